"""A study: the whole question, as it is kept in a TOML file."""

from __future__ import annotations

import os
import re
import tomllib
import typing
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Annotated, Any

import tomlkit
from pydantic import PrivateAttr, ValidationError

from ftla_core.errors import InputError, did_you_mean
from ftla_core.files.schema import (
    FORMAT,
    ByName,
    Count,
    DiagnosisTable,
    DomainTable,
    ManifoldTable,
    Number,
    SystemTable,
    Table,
)
from ftla_core.files.text import read_text, write_text

MAX_REPORTED_FAULTS = 5


class Study(Table):
    """The equations, the domain and the settings. Attributes mirror the file's tables and keys.

    A study is immutable: `with_changes` makes an edited copy. Loading checks the form of the file.
    The equations, and how the rest fits them, are checked when the study is analysed, so that
    unfinished work can still be opened and saved.
    """

    format: Count = FORMAT
    name: str = ""
    notes: str = ""
    system: SystemTable
    parameters: Annotated[dict[str, Number], ByName] = {}  # noqa: RUF012
    initial: Annotated[dict[str, Number], ByName] = {}  # noqa: RUF012
    domain: DomainTable = DomainTable()
    diagnosis: DiagnosisTable = DiagnosisTable()
    manifold: ManifoldTable = ManifoldTable()

    _source: str = PrivateAttr(default="")  # the text it was read from, for its comments

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Study:
        """Read a study file. Raises `InputError`, naming the file and the key or line."""
        try:
            return cls.from_toml(read_text(Path(path)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_toml(cls, text: str) -> Study:
        try:
            data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid TOML: {error}") from None
        version = data.get("format", FORMAT)
        if version != FORMAT:
            newer = isinstance(version, int) and version > FORMAT
            advice = "The file was saved by a newer FTLA" if newer else f"Write format = {FORMAT}"
            raise InputError(
                f"format: this version reads format {FORMAT}, not {version!r}. {advice}"
            )
        return _validated(data, text)

    def with_changes(self, **changes: Any) -> Study:
        """A copy with some keys changed, as in `with_changes(diagnosis={"t_bar": 3.0})`.

        A table is merged into the present one, key by key. None removes a key.
        """
        data = self._data()
        for key, change in changes.items():
            if isinstance(change, Mapping):
                merged = {**data.get(key, {}), **change}
                data[key] = {name: value for name, value in merged.items() if value is not None}
            elif change is None:
                data.pop(key, None)
            else:
                data[key] = change
        return _validated(data, self._source)

    def to_toml(self) -> str:
        """The file's text. Comments and layout of the text that it was read from are kept."""
        document = tomlkit.parse(self._source)
        # Defaults that the user wrote out stay written.
        _update(document, {"format": FORMAT} | self._data(), self.model_dump(exclude_none=True))
        return tomlkit.dumps(document)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file in one step: a failure raises `OSError` and leaves the old file whole."""
        write_text(Path(path), self.to_toml())

    def locate(self, line: int) -> int | None:
        """The line of the file that holds this line of the equations, if that is plain to see."""
        opening = re.search(r"""equations\s*=\s*("{3}\n|'{3}\n|"+|'+)""", self._source)
        if opening and self._source.startswith(self.system.equations, opening.end()):
            return self._source.count("\n", 0, opening.end()) + line
        return None

    def _data(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and self.__dict__ == other.__dict__

    __hash__ = None  # type: ignore[assignment]


def _validated(data: Mapping[str, Any], source: str) -> Study:
    try:
        study = Study.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        faults = [f for f in faults if f["type"] != "too_short"] or faults
        raise InputError("\n".join(map(_describe, faults[:MAX_REPORTED_FAULTS]))) from None
    study._source = source
    return study


def _describe(fault: Mapping[str, Any]) -> str:
    path, kind = fault["loc"], fault["type"]
    place = "".join(f", item {p + 1}" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    if kind == "extra_forbidden":
        return f"{place}: unknown key.{_key_hint(path)}"
    if kind == "missing":
        return f"{place}: this is required"
    if kind == "value_error":
        return f"{place}: {fault['ctx']['error']}"
    wanted = {"tuple_type": "a list", "model_type": "a table", "dict_type": "a table"}.get(kind)
    message = f"must be {wanted}" if wanted else fault["msg"].replace("Input should", "must")
    message = message.replace("Tuple should", "must").replace(" after validation", "")
    return (
        f"{place}: {message}, not {repr(fault['input'])[:60]}"
        if "not " not in message
        else (f"{place}: {message}")
    )


def _key_hint(path: tuple[str, ...]) -> str:
    tables = {
        name: kind
        for name, kind in typing.get_type_hints(Study).items()
        if isinstance(kind, type) and issubclass(kind, Table)
    }
    known = list((tables[path[0]] if len(path) > 1 else Study).model_fields)
    homes = [name for name, table in tables.items() if path[-1] in table.model_fields]
    if homes:
        return f" It belongs under [{homes[0]}]."
    return did_you_mean(path[-1], known) or f" The keys here are {', '.join(known)}."


def _as_toml(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_as_toml(item) for item in value]
    return value


def _update(table: MutableMapping[str, Any], wanted: Mapping[str, Any], full: Any) -> None:
    """Make the TOML table hold `wanted`, touching only what differs from `full`."""
    for key in list(table):
        if key not in full:
            del table[key]
    for key in [key for key in full if key in wanted or key in table]:
        value = _as_toml(full[key])
        if isinstance(value, Mapping):
            if key not in table:
                table[key] = tomlkit.table()
            _update(table[key], wanted.get(key, {}), value)
        elif key not in table or table[key] != value:
            table[key] = _item(value)


def _item(value: Any) -> Any:
    if isinstance(value, str) and "\n" in value and "\r" not in value:
        item = tomlkit.string(value, multiline=True).as_string()
        # A newline after the opening quotes is not part of the value.
        body = (
            item[4:] if item[3] == "\n" and tomllib.loads(f"v={item}")["v"] == value else item[3:]
        )
        return tomlkit.value('"""\n' + body)
    if isinstance(value, list) and len(value) > 1 and isinstance(value[0], list):
        return tomlkit.item(value).multiline(True)
    return value
