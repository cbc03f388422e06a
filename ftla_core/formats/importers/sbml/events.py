"""SBML's events, as `when` statements."""

import math
from collections.abc import Callable
from typing import Any

from ftla_core.errors import InputError
from ftla_core.formats.importers.parsed_model import refusal
from ftla_core.formats.importers.sbml.symbols import Symbols
from ftla_core.model import (
    CLOCK,
    Event,
    Expression,
    Name,
    all_of,
    combined,
    name,
    number,
)


def events_of(model: Any) -> list[Any]:
    """Those that can fire."""
    return [e for e in model.getListOfEvents() if e.isSetTrigger() and e.getTrigger().isSetMath()]


def read_events(
    model: Any,
    symbols: Symbols,
    stored: Callable[[str, Expression], Expression],
    constant: Callable[[Expression], float],
) -> list[tuple[str, Event]]:
    """With their places, in the order in which they are carried out.

    `stored` turns an identifier's value into that of its state. `constant` is NaN for what varies.
    """
    found, elements = [], events_of(model)
    for element in elements:
        what = f"the event {element.getId()}".strip()
        trigger = symbols.read(element.getTrigger(), what)
        condition = trigger.body
        if model.getLevel() > 2 and not element.getTrigger().getInitialValue():
            condition = all_of([condition, combined(name(CLOCK), ">", number(0))])
        assignments = {}
        for each in (a for a in element.getListOfEventAssignments() if a.isSetMath()):
            if (key := each.getVariable()) not in symbols.values:
                raise InputError(f"line {each.getLine()}: '{key}' is set here, but is not defined")
            assignments[Name(0, symbols.spelling[key])] = stored(key, symbols.read(each, what).body)
        delay = _optional(element.getDelay(), symbols, what)
        delay = None if delay and delay == number(0) else delay
        is_late = (
            element.isSetUseValuesFromTriggerTime() and not element.getUseValuesFromTriggerTime()
        )
        is_late &= any(math.isnan(constant(value)) for value in assignments.values())
        may_lapse = model.getLevel() > 2 and not element.getTrigger().getPersistent()
        if delay and (is_late or may_lapse):
            kind = "may be called off" if may_lapse else "takes its values at the end"
            raise refusal({f"an event with a delay that {kind}": trigger.place})
        if is_late and len(elements) > 1:
            symbols.notices.append(
                f"{trigger.place}: if another event fires at the same instant, this one still "
                "takes its values from before both."
            )
        priority = _optional(element.getPriority(), symbols, what)
        if math.isnan(rank := constant(priority) if priority else 0.0):
            raise refusal({"an event whose priority varies": trigger.place})
        found.append((-rank, trigger.place, Event(0, condition, tuple(assignments.items()), delay)))
    return [(place, event) for _, place, event in sorted(found, key=lambda each: each[0])]


def _optional(element: Any, symbols: Symbols, what: str) -> Expression | None:
    return symbols.read(element, what).body if element and element.isSetMath() else None
