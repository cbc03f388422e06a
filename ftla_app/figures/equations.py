"""The equations and the Jacobian as SVG pictures. Slow, so never call it on the GUI thread."""

import functools
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ftla_app.figures.parts import LIGHT
from ftla_core import Reduction, System
from ftla_core.execution import ExecutionContext
from ftla_core.model import Statement, parse_statements, statement_latex
from ftla_core.workflow import outcome_of

MAX_LINES = 40
MAX_LATEX_CHARACTERS = 1500
FONT_SIZE = 16
INK = LIGHT.text
_lock = threading.Lock()  # ziamath keeps its font's state in the module


class TypesetLine(NamedTuple):
    text: str
    svg: bytes = b""  # empty for a remark


def typeset(system: System) -> Iterator[TypesetLine]:
    yield from _lines(list(parse_statements(system.equations)), system.equations.splitlines())
    if jacobian := _jacobian(system.equations, tuple(system.parameters)):
        yield TypesetLine("The Jacobian", _svg(jacobian))
    else:
        yield TypesetLine("The Jacobian is too large to show.")


def typeset_reduction(reduction: Reduction) -> Iterator[TypesetLine]:
    model = outcome_of(reduction).model
    yield from _lines(model.equations, model.lines)


def gathered(lines: Iterator[TypesetLine], context: ExecutionContext) -> list[TypesetLine]:
    found = []
    for line in lines:
        context.report("Typesetting", 0.0)  # a chance to be cancelled
        found.append(line)
    return found


def _lines(statements: Sequence[Statement], typed: list[str]) -> Iterator[TypesetLine]:
    for statement in statements[:MAX_LINES]:
        text = typed[min(statement.line, len(typed)) - 1].strip()
        try:
            latex = statement_latex(statement)
        except RecursionError:
            latex = ""
        if 0 < len(latex) <= MAX_LATEX_CHARACTERS:
            yield TypesetLine(text, _svg(latex))
        else:
            yield TypesetLine(f"Line {statement.line} is too long to typeset.")
    if len(statements) > MAX_LINES:
        yield TypesetLine(f"{len(statements) - MAX_LINES:,} more lines are not shown.")


@functools.lru_cache(maxsize=8)
def _jacobian(equations: str, parameters: tuple[str, ...]) -> str | None:
    from ftla_core.model.symbolic import jacobian_latex

    return jacobian_latex(System.parse(equations, dict.fromkeys(parameters, 1.0)))


@functools.lru_cache(maxsize=4 * MAX_LINES)
def _svg(latex: str) -> bytes:
    import ziamath

    with _lock:
        ziamath.config.svg2 = False  # Qt cannot read SVG 2
        try:
            return str(ziamath.Latex(latex, size=FONT_SIZE, color=INK).svg()).encode()
        except RecursionError:
            return b""
