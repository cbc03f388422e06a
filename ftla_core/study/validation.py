"""Turns pydantic's findings on a study into messages that name the key and the mend."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from ftla_core.errors import did_you_mean
from ftla_core.study.schema import Table

MAX_REPORTED_FAULTS = 5
_CONTAINERS = {"tuple_type": "a list", "model_type": "a table", "dict_type": "a table"}


def describe_faults(error: ValidationError, root: type[Table]) -> str:
    # A misspelt key also shows up as a missing one, and a bad item as too short a list.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
    return "\n".join(f"{_place(f['loc'])}: {_cause(f, root)}" for f in faults[:MAX_REPORTED_FAULTS])


def _place(path: tuple[int | str, ...]) -> str:
    return "".join(f", item {p + 1}" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def _cause(fault: Mapping[str, Any], root: type[Table]) -> str:
    kind, given = fault["type"], repr(fault["input"])[:60]
    if kind == "extra_forbidden":
        return f"unknown key.{_key_hint(fault['loc'], root)}"
    if kind == "missing":
        return "this is required"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind in ("too_short", "too_long"):
        return f"the list {given} is {kind.replace('_', ' ')}"
    if kind in _CONTAINERS:
        return f"must be {_CONTAINERS[kind]}, not {given}"
    return f"{fault['msg'].replace('Input should', 'must')}, not {given}"


def _key_hint(path: tuple[str, ...], root: type[Table]) -> str:
    tables = {
        name: field.annotation
        for name, field in root.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Table)
    }
    known = list((tables[path[0]] if len(path) > 1 else root).model_fields)
    homes = [name for name, table in tables.items() if path[-1] in table.model_fields]
    if homes:
        return f" It belongs under [{homes[0]}]."
    return did_you_mean(path[-1], known) or f" The keys here are {', '.join(known)}."
