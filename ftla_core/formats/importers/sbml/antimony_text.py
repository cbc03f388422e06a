"""Antimony text, which its own library turns into SBML."""

import re
import threading

from ftla_core.errors import EquationError, InputError
from ftla_core.model import check_brackets, check_size

MAX_LENGTH, MAX_STATEMENT, MAX_PARTS = 300_000, 4000, 2000
_COMMENT = re.compile(r'/\*.*?(?:\*/|\Z)|```.*?(?:```|\Z)|(?://|#)[^\n]*|"[^"\n]*"', re.DOTALL)
_lock = threading.Lock()  # the library keeps its models in the module


def sbml_of_antimony(text: str) -> str:
    _screen(text)
    import antimony

    with _lock:
        try:
            if antimony.loadAntimonyString(text + "\n") < 0:
                cause = " ".join(antimony.getLastError().split())[:400]
                raise InputError(f"this is not valid Antimony: {cause}")
            return str(antimony.getSBMLString(antimony.getMainModuleName()) or "")
        finally:
            antimony.clearPreviousLoads()


def _screen(text: str) -> None:
    """So that the library is given nothing that could harm or stall it."""
    if len(text) > MAX_LENGTH or "\0" in text:
        raise InputError(f"Antimony is read as text of up to {MAX_LENGTH:,} characters")
    code = _COMMENT.sub(lambda found: " " + "\n" * found[0].count("\n"), text)
    # Also in what looks like a comment, as the library may see that otherwise.
    if found := re.search(r"\bimport\b", code) or re.search(r'\bimport\s*["/\\\\]', text):
        line = found.string.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line}: this imports another file, and no other file is ever read")
    try:
        check_size(code)
        check_brackets(code.replace("\n", " "), 0)
    except EquationError as error:
        line = code.count("\n", 0, error.column - 1) + 1
        raise InputError(f"line {line}: {error.cause}") from None
    if max(map(len, re.split("[;\n]", re.sub(r"\\\s*\n", " ", code)))) > MAX_STATEMENT:
        raise InputError(f"a statement is longer than the limit of {MAX_STATEMENT:,} characters")
    sizes: dict[str, int] = {}
    for part in re.split(r"\b(?:model|module)\s+\*?\s*", code):
        used = re.findall(r":\s*(\w+)\s*\(", part)
        size = sizes[re.split(r"\W", part, maxsplit=1)[0]] = 1 + sum(sizes.get(u, 0) for u in used)
        if size > MAX_PARTS:
            raise InputError(f"the model has more than the limit of {MAX_PARTS:,} parts")
