"""XPPAUT's `global sign {condition} {name=value; name=value}`, as a `when` statement."""

import re

from ftla_core.formats.importers.xpp.formulas import Translator
from ftla_core.formats.importers.xpp.lines import Line
from ftla_core.formats.importers.xpp.statements import Contents, Entry
from ftla_core.model import CLOCK, Event, Expression, Name, combined, name, number, substituted

_GLOBAL = re.compile(r"\s*\w+\s+([+-]?[01])\s+(?:\{([^{}]*)\}|([^{}]*?))\s*\{([^{}]*)\}\s*(?:#.*)?")
_COMPARISONS = {1: ">=", -1: "<=", 0: "=="}
_SWITCHES = ("out_put", "no_interp", "arret")  # of XPPAUT's own output and solver


def read_global(line: Line, contents: Contents, translator: Translator) -> Event:
    if not (found := _GLOBAL.fullmatch(line.text)):
        raise line.error("write global 1 x-1 {x=0}, with a sign of 1, -1 or 0")

    def formula(start: int, end: int) -> Expression:
        return translator.read(Entry("fixed", "", line, start, end=end)).body

    sign, height = int(found[1]), formula(*found.span(2 if found[2] is not None else 3))
    condition = combined(height, _COMPARISONS[sign], number(0))
    if not sign and height == name(CLOCK) and not contents.start_time:  # to set start values
        condition = combined(height, ">", number(0))
    elif not sign:
        contents.note(line, "with the sign 0, this fires whenever its condition passes through 0")
    values: dict[str, Expression] = {}
    states: dict[str, Expression] = {}
    for item in re.compile(r"[^;\s][^;]*").finditer(line.text, *found.span(4)):
        target, equals, _ = item[0].partition("=")
        entry = contents.entries.get(key := target.strip().lower())
        if key in _SWITCHES and not entry:
            contents.note(line, f"{key} is ignored")
            continue
        if not (equals and entry and entry.kind in ("state", "parameter")):
            raise line.error(
                f"'{target.strip()[:30]}' is no state or parameter to set", item.start()
            )
        # XPPAUT sets the states one by one, so a later formula sees the earlier ones' new values.
        value = substituted(formula(item.start() + len(target) + 1, item.end()), states)
        values[entry.name] = value
        states |= {entry.name: value} if entry.kind == "state" else {}
    return Event(0, condition, tuple((Name(0, key), value) for key, value in values.items()))
