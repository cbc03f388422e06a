"""Tells the dialects apart."""

import functools
import re
from dataclasses import replace

from ftla_core.errors import EquationError
from ftla_core.model.dialects.implicit import made_explicit
from ftla_core.model.dialects.reading import Reading
from ftla_core.model.dialects.typed import read_typed
from ftla_core.model.notation import code_lines

MAX_PASTED_LENGTH = 200_000

_RATES = r"(?:d\w*+|\w+(?:dot|prime)|[fF]|[xyz]p)"
# The first that is found decides. None can stand in the plain form.
_SIGNS = {
    "LaTeX": r"\\(?:d?dot|[dt]?frac|begin)\b",
    "Python": r"^ *+def +\w+ *\(|= *lambda +\w[\w, ]*+:",
    "Julia": r"^ *+(?:function +\w+!? *\((?!.*\) *=[^=])|\w+!\()",
    "MATLAB": rf"^ *+function +[\w\[]|@ *\([\w~, ]*\)"
    rf"|^ *+{_RATES}(?:\([1-9][\d, :]*\) *=| *= *\[.*\w\(\d)",
    "Python ": r"^ *+return +[\w\[]|^ *+\w+\[0\] *=",
    "Julia ": rf"^ *+(?:{_RATES}\[\d+\] *=|\w+\([\w, ]+\) *= *(?:begin\b|\[))",
    "LaTeX ": r"\\[A-Za-z]|&=|[_^]\{",
}


@functools.lru_cache(maxsize=8)
def read(text: str, parameters: tuple[str, ...]) -> Reading:
    """Raises `EquationError`."""
    code = "\n".join(line.expandtabs(1) for _, line, _ in code_lines(text))
    found = (name for name, sign in _SIGNS.items() if re.search(sign, code, re.MULTILINE))
    dialect = next(found, "").strip()
    if dialect and len(text) > MAX_PASTED_LENGTH:
        raise EquationError(f"{dialect} is read up to {MAX_PASTED_LENGTH:,} characters", 1, 1)
    try:
        reading = _translated(text, dialect, parameters)
        statements, solved = made_explicit(reading.statements, parameters)
    except RecursionError:
        raise EquationError("the text is nested too deeply", 1, 1) from None
    rewritten = {line: line for line in solved} | reading.rewritten
    return replace(reading, statements=statements, rewritten=rewritten)


def _translated(text: str, dialect: str, parameters: tuple[str, ...]) -> Reading:
    if not dialect:
        return read_typed(text, parameters)
    if dialect == "LaTeX":
        from ftla_core.model.dialects.latex import read_latex

        return read_latex(text, parameters)
    from ftla_core.model.dialects.programs import read_program

    return read_program(text, dialect)
