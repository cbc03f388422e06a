"""The names in a text of equations, for an editor. Lines that cannot be read are passed over."""

import contextlib
import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from ftla_core.errors import EquationError
from ftla_core.model.declarations import CLOCK, PI, Formula, declare, names_in
from ftla_core.model.notation import NAME_PATTERN, Species, is_name, parse_statements, plain

_NUMBER = r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]{1,2})?"
_CONSTANT = re.compile(
    rf"^[ \t]*+(?P<name>{NAME_PATTERN})[ \t]*+=[ \t]*+(?P<number>{_NUMBER})[ \t]*+(?=;|[#%\r]|$)",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Names:
    states: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    used: tuple[str, ...] = ()  # on the right of some statement, line by line

    def undefined(self, parameters: Collection[str]) -> list[str]:
        known = {CLOCK, *PI, *self.states, *self.values, *self.functions, *parameters}
        return [name for name in self.used if name not in known and is_name(name)]


def names_of(text: str, parameters: Collection[str] = ()) -> Names:
    """A species that is one of the `parameters` is no state."""
    states: list[str] = []
    values: list[str] = []
    functions: list[str] = []
    used: list[str] = []
    species: set[str] = set()
    for line in text.splitlines():
        with contextlib.suppress(EquationError):
            found = declare(statements := list(parse_statements(line)), ())
            states += found.rates
            values += filter(is_name, found.values)
            functions += found.functions
            species |= found.species.keys()
            sizes = [Formula(0, s.size) for s in statements if isinstance(s, Species) and s.size]
            rates = [rate for name, rate in found.rates.items() if name not in found.species]
            for formula in (*rates, *found.values.values(), *found.functions.values(), *sizes):
                used += reversed(list(names_in(formula)))
    held = species & {*values, *parameters}
    states = [name for name in states if name not in held]
    return Names(*(tuple(dict.fromkeys(names)) for names in (states, values, functions, used)))


def free_name(wanted: str, *taken: Collection[str]) -> str:
    """`wanted`, or the same with as little added as makes it new."""
    endings = itertools.chain(["", "_"], (f"_{k}" for k in itertools.count(2)))
    return next(wanted + end for end in endings if not any(wanted + end in t for t in taken))


class Constant(NamedTuple):
    value: float
    start: int  # of its number, in the text
    end: int


def constants_in(text: str) -> dict[str, Constant]:
    """The statements such as `I = 10`, whose number an editor can change in place."""
    found = (each for each in _CONSTANT.finditer(plain(text)) if each["name"])
    return {each["name"]: Constant(float(each["number"]), *each.span("number")) for each in found}
