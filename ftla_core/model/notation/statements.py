"""A text of equations, line by line."""

from collections.abc import Iterator
from typing import TypeAlias

from ftla_core.model.notation.reactions import (
    ARROW,
    SPECIES,
    Reaction,
    Species,
    parse_reaction,
    parse_species,
)
from ftla_core.model.notation.syntax import Equation, code_lines, parse_equation

Statement: TypeAlias = Equation | Reaction | Species


def parse_statements(text: str) -> Iterator[Statement]:
    for line, code in code_lines(text):
        if arrow := ARROW.search(code):
            yield parse_reaction(code, line, arrow)
        elif keyword := SPECIES.match(code):
            yield parse_species(code, line, keyword.end())
        else:
            yield parse_equation(code, line)
