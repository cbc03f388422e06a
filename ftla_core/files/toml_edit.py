"""Writes values into existing TOML text, keeping its comments and layout."""

import tomllib
from collections.abc import Mapping, MutableMapping
from typing import Any

import tomlkit


def updated_toml(source: str, wanted: Mapping[str, Any], full: Mapping[str, Any]) -> str:
    """Text that holds the keys of `wanted`. Other keys of `full` stay only if `source` has them."""
    document = tomlkit.parse(source)
    _update(document, wanted, full)
    return tomlkit.dumps(document)


def _as_toml(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_as_toml(item) for item in value]
    return value


def _update(table: MutableMapping[str, Any], wanted: Mapping[str, Any], full: Any) -> None:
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
        rows = tomlkit.array()
        rows.extend(value)
        return rows.multiline(True)
    return value
