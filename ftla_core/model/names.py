"""The names in a text of equations, for an editor. Lines that cannot be read are passed over."""

import contextlib
from collections.abc import Collection
from dataclasses import dataclass

from ftla_core.errors import EquationError
from ftla_core.model.declarations import CLOCK, PI, declare
from ftla_core.model.lowering import names_in
from ftla_core.model.notation.syntax import is_name, parse_statements


@dataclass(frozen=True)
class Names:
    states: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    used: tuple[str, ...] = ()  # on the right of some statement, line by line

    def undefined(self, parameters: Collection[str]) -> list[str]:
        known = {CLOCK, *PI, *self.states, *self.values, *self.functions, *parameters}
        return [name for name in self.used if name not in known and is_name(name)]


def names_of(text: str) -> Names:
    states: list[str] = []
    values: list[str] = []
    functions: list[str] = []
    used: list[str] = []
    for line in text.splitlines():
        with contextlib.suppress(EquationError):
            found = declare(parse_statements(line), ())
            for names, table in zip((states, values, functions), vars(found).values(), strict=True):
                names += table
                for formula in table.values():
                    used += reversed(list(names_in(formula)))
    return Names(*(tuple(dict.fromkeys(names)) for names in (states, values, functions, used)))
