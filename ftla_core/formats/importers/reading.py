"""A model from an XPPAUT or SBML file, as an ordinary study."""

import math
from pathlib import Path
from typing import NamedTuple

from ftla_core.errors import InputError
from ftla_core.formats.importers.parsed_model import Draft, listed
from ftla_core.formats.text import MODEL_SUFFIXES, read_text
from ftla_core.model.declarations import CLOCK
from ftla_core.study.study import Study

MAX_NOTICES = 20


class Imported(NamedTuple):
    study: Study
    notices: tuple[str, ...]  # where the reading is not the obvious one; also in the study's notes


def read_model(path: Path) -> Imported:
    """Equations, parameters, start and span; no domain. Raises `InputError`, naming the file."""
    try:
        draft = _draft_of(path)
        system = draft.system()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: a formula is nested too deeply") from None
    notices = list(dict.fromkeys(draft.notices))
    if len(notices) > MAX_NOTICES:
        notices[MAX_NOTICES:] = [f"There are {len(notices) - MAX_NOTICES:,} more such notices."]
    unused = f"Left out, as the rates do not use them: {listed(draft.left_out)}."
    study = Study(
        name=" ".join(draft.title.split()) or _printable(path.stem),
        notes="\n".join(
            [f"Imported from {_printable(path.name)}.", *notices, *[unused] * bool(draft.left_out)]
        ),
        system={"equations": system.equations},
        parameters=draft.parameters,
        initial=draft.initial | ({CLOCK: draft.start_time} if system.has_clock else {}),
        timeline={"until": draft.duration} if 0 < (draft.duration or 0) < math.inf else {},
    )
    return Imported(study, tuple(notices))


def _draft_of(path: Path) -> Draft:
    text = read_text(path)
    if MODEL_SUFFIXES[path.suffix.lower()] == "SBML":
        from ftla_core.formats.importers.sbml.reading import read_sbml

        return read_sbml(text)
    from ftla_core.formats.importers.xpp.reading import read_xpp

    return read_xpp(text)


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
