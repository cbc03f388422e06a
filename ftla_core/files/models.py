"""A model from an XPPAUT or SBML file, as an ordinary study."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ftla_core.analysis.first_domain import ranges_around, short_orbit
from ftla_core.analysis.horizon import affordable_points
from ftla_core.analysis.units import are_unlike, suggested_scale
from ftla_core.errors import InputError
from ftla_core.files.draft import Draft, listed
from ftla_core.files.problem import DEFAULT_POINTS, default_count, start_of, system_of
from ftla_core.files.study import Study
from ftla_core.files.text import MODEL_SUFFIXES, read_text
from ftla_core.flow.field import Field
from ftla_core.flow.warmup import ensure_kernels
from ftla_core.model.declarations import CLOCK
from ftla_core.monitor import Monitor

MAX_NOTICES = 20


class Imported(NamedTuple):
    study: Study
    notices: tuple[str, ...]  # where the reading is not the obvious one; also in the study's notes
    duration: float | None  # of a simulation, as the file suggests it


def read_model(path: Path) -> Imported:
    """Equations, parameters and start, with no domain. Raises `InputError`, naming the file."""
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
    )
    return Imported(study, tuple(notices), draft.duration)


def import_model(path: Path, monitor: Monitor) -> Imported:
    """The same, with the box around a short simulation as its domain."""
    model = read_model(path)
    system = system_of(model.study)
    flow, start = Field(system), start_of(model.study, system)
    ensure_kernels(monitor)
    orbit = monitor.run("Simulating", lambda: short_orbit(flow, start, model.duration, monitor))
    remark = f"The domain is the box around its orbit up to t = {orbit.times[-1]:.3g}."
    if orbit.broke_down:
        remark = (
            f"At t = {orbit.times[-1]:.3g} its orbit {orbit.status.meaning}. The domain is the "
            "box around the first half."
        )
    names = system.states[: len(system.states) - system.has_clock]
    domain = _domain(dict(zip(names, ranges_around(orbit), strict=False)), flow)
    if system.has_clock:
        domain["box"][CLOCK] = float(start[-1])
    first, _, rest = model.study.notes.partition("\n")
    notes = f"{first} {remark}\n{rest}".strip()
    return model._replace(study=model.study.with_changes(notes=notes, domain=domain))


def _draft_of(path: Path) -> Draft:
    text = read_text(path)
    if MODEL_SUFFIXES[path.suffix.lower()] == "SBML":
        from ftla_core.files.sbml.reading import read_sbml

        return read_sbml(text)
    from ftla_core.files.xpp.reading import read_xpp

    return read_xpp(text)


def _domain(ranges: dict[str, tuple[float, float]], flow: Field) -> dict[str, Any]:
    count = default_count(len(ranges))
    domain: dict[str, Any] = {"box": {name: (*ends, count) for name, ends in ranges.items()}}
    if count ** len(ranges) > (most := affordable_points(flow, DEFAULT_POINTS)):
        domain["sobol"] = most
    ends = np.array(list(ranges.values())).T
    # At least a tenth of its size, as a state may happen not to move on this one orbit.
    if are_unlike(scale := suggested_scale(np.vstack([ends, 0.9 * ends]))):
        domain["scale"] = dict(zip(ranges, scale.tolist(), strict=True))
    return domain


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)
