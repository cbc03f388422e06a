"""Equations in LaTeX. Letters side by side are multiplied, as they are in print."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple, NoReturn

from ftla_core.errors import EquationError
from ftla_core.model.computation import FUNCTIONS
from ftla_core.model.dialects.reading import Reading
from ftla_core.model.notation import (
    Call,
    Chain,
    Equation,
    Expression,
    Name,
    Negation,
    Number,
    all_of,
    chained,
    choice,
    code_lines,
    combined,
    is_name,
    name,
    number,
    transformed,
)

_TOKEN = re.compile(
    r"(?P<skip>\s+|\\[,;:! ]|~|\\(?:left|right|[bB]igg?[lr]?)\b\.?"
    r"|\\(?:displaystyle|nonumber|notag)\b|\\(?:label|tag)\{[^{}]*\})"
    r"|(?P<begin>\\begin\{[dr]?cases\})|(?P<end>\\end\{[dr]?cases\})"
    r"|(?P<row>\\\\(?:\[[\w. -]*\])?"
    r"|\\(?:begin|end)\{(?:align|eq|gather|split|array|subeq|flalign)[a-z*]*\}"
    r"(?:\{[lcr\d]+\})?|\$+|\\[\[\]()]|\\q?quad\b)"
    r"|\\(?:mathrm|text|textrm|mathit|mathsf|operatorname|mbox|textit) *\{(?P<word>[\w ,]*)\}"
    r"|(?P<number>\d+\.\d+|\.\d+|\d+)|\\[A-Za-z]+|\\?.",
)
_SAME = {
    **dict.fromkeys((r"\cdot", r"\times", r"\ast"), "*"),
    **dict.fromkeys((r"\le", r"\leq", r"\leqslant", "≤"), "<="),
    **dict.fromkeys((r"\ge", r"\geq", r"\geqslant", "≥"), ">="),
    **dict.fromkeys((r"\dfrac", r"\tfrac", r"\cfrac"), r"\frac"),
    **dict.fromkeys((r"\lvert", r"\rvert", r"\vert"), "|"),
    r"\neq": "!=",
    r"\lt": "<",
    r"\gt": ">",
    r"\equiv": "=",
    r"\sgn": "sign",
    "sgn": "sign",
}
_CLOSING = {"(": ")", "[": "]", "{": "}", r"\{": r"\}", "|": "|"}
_COMPARISONS = ("<", "<=", ">", ">=", "!=")
_ACCENTS = (r"\bar", r"\hat", r"\tilde", r"\overline")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    column: int


def read_latex(text: str, parameters: Collection[str]) -> Reading:
    rows = _rows(text)
    # The first pass finds the states and the functions, as f(x) is otherwise a product.
    lefts = [_Parser(row, parameters, None).equation().left for row in rows]
    functions = {left.function for left in lefts if isinstance(left, Call)}
    equations = [_Parser(row, parameters, functions).equation() for row in rows]
    return Reading(tuple(equations), "LaTeX", (), {r[0].line: r[-1].line for r in rows})


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for line, code, _ in code_lines(text):
        for found in _TOKEN.finditer(code):
            kind = found.lastgroup or "sign"
            word = found["word"].strip(" ,") if kind == "word" else found[0]
            word = _SAME.get(word, word)
            if word.lstrip("\\") in FUNCTIONS and word != "if":
                kind, word = "function", word.lstrip("\\")
            elif _is_greek(word) or word == r"\infty" or (kind == "sign" and word.isalpha()):
                kind, word = "word", word.lstrip("\\").replace("infty", "inf")
            if kind != "skip" and word:
                tokens.append(_Token(kind, word, line, found.start() + 1))
    return tokens


def _is_greek(word: str) -> bool:
    letter = word.removeprefix("\\").removeprefix("var").upper().replace("LAMBDA", "LAMDA")
    try:
        return word.startswith("\\") and bool(unicodedata.lookup(f"GREEK SMALL LETTER {letter}"))
    except KeyError:
        return word == r"\ell"


def _rows(text: str) -> list[list[_Token]]:
    """The tokens of each equation. A row with no '=' continues the one before."""
    pieces: list[list[_Token]] = [[]]
    environments: list[bool] = []  # whether each holds values, and not whole equations
    depth, line = 0, 0
    for token in _tokens(text):
        if token.kind == "begin":
            environments.append(any(each.text == "=" for each in pieces[-1]))
        is_inside = any(environments)
        if token.kind == "end" and environments:
            environments.pop()
        depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        is_break = token.kind in ("row", "begin", "end") or (token.text in ",;" and not depth)
        if not is_inside and (is_break or (token.line != line and not depth)):
            pieces.append([])
        if is_inside or not (is_break or token.text == "&"):
            pieces[-1].append(token)
        line = token.line
    rows: list[list[_Token]] = []
    for piece in pieces:
        piece = piece[:-1] if piece and piece[-1].text == "." else piece
        is_open = rows and "=" not in (each.text for each in rows[-1])
        if rows and (is_open or "=" not in (each.text for each in piece)):
            rows[-1] += piece if [each.text for each in piece] != [r"\{"] else []
        elif piece and [each.text for each in piece] != [r"\{"]:
            rows.append(piece)
    return rows


class _Parser:
    def __init__(
        self, tokens: list[_Token], parameters: Collection[str], functions: Collection[str] | None
    ) -> None:
        self._tokens, self._parameters, self._functions = list(tokens), parameters, functions
        self._tokens.append(tokens[-1]._replace(kind="stop", text=""))
        self._at, self._bars = 0, 0

    def equation(self) -> Equation:
        line, left = self._next.line, self._sum()
        self._expect("=")
        if self._functions is None:
            return Equation(line, left, left)
        right = self._sum()
        self._expect("")
        return Equation(line, left, right)

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self) -> _Token:
        self._at += self._next.kind != "stop"
        return self._tokens[self._at - 1]

    def _takes(self, *texts: str) -> bool:
        """Passes over these tokens, if they come next."""
        is_next = (
            tuple(each.text for each in self._tokens[self._at : self._at + len(texts)]) == texts
        )
        self._at += len(texts) * (is_next and texts != ("",))
        return is_next

    def _expect(self, text: str) -> None:
        if not self._takes(text):
            self._refuse(f"'{text}' should stand here" if text else "")

    def _refuse(self, cause: str = "") -> NoReturn:
        token = self._next
        own = f"'{token.text}' cannot be read here" if token.text else "the equation ends too soon"
        raise EquationError(cause or own, token.line, token.column)

    def _condition(self) -> Expression:
        first, links = self._sum(), []
        while self._next.text in (*_COMPARISONS, "="):
            sign, second = self._take().text, self._sum()
            links.append(combined(first, "==" if sign == "=" else sign, second))
            first = second
        return all_of(links) if links else first

    def _sum(self) -> Expression:
        terms: list[tuple[str, Expression]] = []
        while not terms or self._next.text in ("+", "-"):
            sign = self._take().text if self._next.text in ("+", "-") else "+"
            terms.append((sign, self._product()))
        (sign, first), *rest = terms
        return chained(Negation(first.column, first) if sign == "-" else first, rest)

    def _product(self) -> Expression:
        first, rest = self._power(), list[tuple[str, Expression]]()
        while (sign := self._next.text) in ("*", "/") or self._starts_factor():
            if sign in ("*", "/"):
                self._take()
            elif rest and rest[-1][0] == "/":
                self._refuse("after '/', a product can be read two ways. Write \\frac or brackets")
            factor = Negation(0, self._power()) if self._takes("-") else self._power()
            rest.append(("/" if sign == "/" else "*", factor))
        return chained(first, rest)

    def _starts_factor(self) -> bool:
        kind, text, *_ = self._next
        if text == "|":
            return not self._bars
        is_command = text[:1] == "\\" and text[1:].isalpha()
        return kind in ("word", "number", "function", "begin") or text in _CLOSING or is_command

    def _power(self) -> Expression:
        base = self._atom()
        if not self._takes("^"):
            return base
        if isinstance(base, Name) and base.text == "e" and "e" not in self._parameters:
            return Call(base.column, "exp", (self._argument(),))
        return Chain(base.column, base, (("^", self._argument()),))

    def _argument(self) -> Expression:
        """A group in braces, or one letter or digit."""
        self._check_one_digit()
        return self._atom() if self._next.kind != "word" else name(self._take().text)

    def _check_one_digit(self) -> None:
        token = self._next
        if token.kind == "number" and len(token.text) > 1:
            self._refuse(f"TeX takes only the first digit here. Write {{{token.text}}}")

    def _atom(self) -> Expression:
        token = self._next
        if token.kind == "number":
            return Number(self._take().column, float(token.text))
        if token.kind == "function":
            return self._function()
        if token.kind == "begin":
            return self._cases()
        if token.text == r"\frac":
            return self._fraction()
        if (symbol := self._symbol()) is not None:
            return self._applied(Name(token.column, symbol))
        if token.text not in _CLOSING:
            self._refuse()
        self._bars += self._take().text == "|"
        inner = self._condition()
        self._expect(_CLOSING[token.text])
        self._bars -= token.text == "|"
        if token.text == "|":
            return Call(token.column, "abs", (inner,))
        return _whole(inner)

    def _symbol(self) -> str | None:
        """A name with its accent, its subscript and its primes."""
        start, marks = self._at, ""
        if self._next.text in (r"\dot", r"\ddot", *_ACCENTS):
            accent, is_braced = self._take().text, self._takes("{")
            stem = (self._symbol() if is_braced else self._take().text) or self._refuse()
            if is_braced:
                self._expect("}")
            marks = "'" * accent.count("d") * accent.endswith("dot")
            stem += f"_{accent[1:]}" * (not marks)
        elif self._takes("["):  # a concentration
            stem = ""
            while self._next.kind == "word":
                stem += self._take().text + self._subscript()
            if not (stem and self._takes("]")):
                self._at = start
                return None
        elif self._next.kind == "word":
            stem = self._take().text.replace(" ", "_")
        else:
            return None
        marks += "'" * self._primes()
        stem = self._known(stem + self._subscript())
        marks += "'" * self._primes()
        if not is_name(stem):
            self._refuse(f"'{stem}' cannot be a name")
        return stem + marks

    def _known(self, spelt: str) -> str:
        """As the parameters have it: k1 for k_1, and ε or eps for \\varepsilon."""
        stem, _, index = spelt.partition("_")
        stems = [stem]
        if _is_greek(f"\\{stem}") and stem != "ell":
            stems = [stem := stem.removeprefix("var"), f"var{stem}", *["eps"] * (stem == "epsilon")]
            size = "CAPITAL" if stem[0].isupper() else "SMALL"
            stems += unicodedata.lookup(f"GREEK {size} LETTER {stem.replace('mbda', 'mda')}")
        joints = ("", "_") if index.isdigit() or not index else ("_", "")
        options = [each + joint + index for each in stems for joint in joints]
        return next((each for each in options if each in self._parameters), options[0])

    def _primes(self) -> int:
        count = 0
        while (
            self._takes("'") or self._takes("^", r"\prime") or self._takes("^", "{", r"\prime", "}")
        ):
            count += 1
        return count

    def _subscript(self) -> str:
        if not self._takes("_"):
            return ""
        if not self._takes("{"):
            self._check_one_digit()
            return "_" + self._take().text
        text = ""
        while not self._takes("}"):
            if self._next.kind == "stop":
                self._refuse()
            text += self._take().text
        return "_" + re.sub("[, _{]+", "_", text).replace("-", "m").replace("+", "p")

    def _applied(self, symbol: Name) -> Expression:
        """x(t) is x, x(0) is its start, and f(x) is a call if f is defined so."""
        if self._takes("(", "t", ")"):
            return symbol
        if self._takes("(", "0", ")"):
            return Call(symbol.column, symbol.text, (number(0),))
        start = self._at
        if self._next.text == "(" and (self._functions is None or symbol.text in self._functions):
            given = self._arguments()
            is_left = self._next.text == "=" and all(isinstance(each, Name) for each in given)
            if self._functions is not None or is_left:
                return Call(symbol.column, symbol.text, given)
            self._at = start
        elif [each.text for each in self._tokens[start : start + 3]] == ["(", "t", "-"]:
            cause = f"{symbol.text}(t - …) is a delay, which is not supported"
            self._refuse(rf"{cause}. To multiply, write \cdot")
        return symbol

    def _arguments(self) -> tuple[Expression, ...]:
        closing = _CLOSING[self._take().text]
        given = [self._condition()]
        while self._takes(","):
            given.append(self._condition())
        self._expect(closing)
        return tuple(given)

    def _function(self) -> Expression:
        token = self._take()
        function, power = token.text + self._subscript().lstrip("_"), None
        if function == "sqrt" and self._next.text == "[":
            degree = self._arguments()[0]
            return combined(self._argument(), "^", combined(number(1), "/", degree))
        if self._takes("^") and isinstance(power := self._argument(), Negation | Chain):
            self._refuse(
                f"this power of {function} can be read two ways. Write \\arc{function}, say"
            )
        if self._next.text in ("(", "[", "{", r"\{"):
            given = self._arguments()
        else:  # \sin \omega t, up to the next function or operator
            factors = [self._power()]
            while self._next.kind == "word" and function != "sqrt":
                factors.append(self._power())
            given = (chained(factors[0], (("*", each) for each in factors[1:])),)
        called = Call(token.column, function, given)
        return combined(called, "^", power) if power else called

    def _fraction(self) -> Expression:
        column = self._take().column
        start = self._at
        if self._takes("{", "d") and (rate := self._derivative()):
            return Name(column, rate)
        self._at = start
        if self._next.kind == "number" and len(self._next.text) == 2:  # \frac12
            above, below = (number(int(digit)) for digit in self._take().text)
        else:
            above, below = self._argument(), self._argument()
        return _whole(Chain(column, above, (("/", below),)))

    def _derivative(self) -> str | None:
        """The rest of {d^2 x}{dt^2}, or of {d}{dt} x."""
        order = self._order()
        state = self._symbol()
        self._takes("(", "t", ")")
        if not (self._takes("}", "{", "d", "t") and self._order() == order and self._takes("}")):
            return None
        if state is None and not isinstance(inner := _bare(self._atom()), Name):
            self._refuse("only a name can be differentiated. Apply the chain rule")
        return (state or inner.text) + "'" * order  # type: ignore[union-attr]

    def _order(self) -> int:
        found = _bare(self._argument()) if self._takes("^") else number(1)
        return int(found.value) if isinstance(found, Number) and found.value < 10 else 0

    def _cases(self) -> Expression:
        self._take()
        parts: list[Expression] = []
        while True:
            value = self._sum()
            while self._next.text in (",", "&", "if", "for", "when") or "quad" in self._next.text:
                self._take()
            is_last = self._takes("otherwise") or self._takes("else")
            parts += [value] if is_last else [self._condition(), value]
            while self._next.kind == "row" or self._next.text in (",", ".", ";"):
                self._take()
            if is_last or self._next.kind == "end":
                break
        if self._take().kind != "end":
            self._refuse("the cases go on after 'otherwise'")
        if not is_last:  # what no case covers has no value
            parts.append(Call(0, "sqrt", (combined(parts[-2], "-", number(1)),)))
        return choice(*parts)


def _whole(inner: Expression) -> Expression:
    return Chain(inner.column, inner, ())


def _bare(expression: Expression) -> Expression:
    return transformed(expression, lambda e: e.first if isinstance(e, Chain) and not e.rest else e)
