"""MATLAB and Julia, statement by statement. Each expression is respelt as Python, and parsed."""

import ast
import keyword
import re
from collections.abc import Iterator
from typing import NamedTuple

from ftla_core.model.dialects.programs.trees import ROWS, TRANSPOSE, Unreadable, mangled, parsed
from ftla_core.model.notation import NAME_PATTERN, plain

_COMMENTS = {
    "MATLAB": r"(?m:^[ \t]*%\{[ \t]*$)(?s:.*?)(?:%\}|\Z)|[%#].*|\.\.\..*\n?",
    "Julia": r'#=(?s:.*?)(?:=#|\Z)|#.*|"""(?s:.*?)(?:"""|\Z)'
    r"|@(?:inbounds|views|fastmath|inline)\b|@\.|::\w+(?:\{[\w, ]*\})?",
}
_OTHERS = (
    r"(?P<number>(?:\d+(?:\.(?![*/^.])\d*)?|\.\d+)(?:[eEdf][+-]?\d+)?)"
    rf"|(?P<name>{NAME_PATTERN}(?:!(?=\())?)"
    r"""|(?P<prime>(?<=[\w)\]])\.?')|(?P<text>'[^'\n]*'|"[^"\n]*")"""
    r"|(?P<sign>&&|\|\||->|\.?[-+*/^~!<>=]=|\.[-+*/^=<>]|\.(?=\()|\n|.)"
)
_SIGNS = {
    "*": "@",
    ".*": "*",
    "^": "**",
    ".^": "**",
    "\\": "//",
    "~=": "!=",
    "!": "~",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "{": "[",
    "}": "]",
    **dict.fromkeys(("&&", "&"), " and "),
    **dict.fromkeys(("||", "|"), " or "),
}
_BLOCKS = {
    **dict.fromkeys(("for", "while", "parfor"), "a loop cannot be read. Write its equations out"),
    "switch": "'switch' cannot be read. Write it with 'if'",
    "try": "'try' cannot be read",
    "struct": "a type cannot be read",
}
_ENDS = ("end", "endif", "endfor", "endwhile", "endfunction", "endswitch")
_PASSED = ("global", "using", "import", "clear", "clc", "close", "format", "hold", "figure", "@")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int
    is_spaced: bool  # a blank comes before it

    @property
    def ends_value(self) -> bool:
        return self.kind != "sign" or self.text in (")", "]", "}")


def program_tree(text: str, language: str) -> list[ast.stmt]:
    top: list[ast.stmt] = []
    # Each open block's list of statements, and the statement that it belongs to.
    blocks: list[tuple[list[ast.stmt], ast.stmt | None]] = [(top, None)]
    for tokens in _statements(text, language):
        word, line, (body, owner) = tokens[0].text, tokens[0].line, blocks[-1]
        if word in _ENDS and len(tokens) == 1:
            del blocks[max(len(blocks) - 1, 1) :]
        elif word in ("else", "elseif") and isinstance(owner, ast.If):
            blocks[-1] = owner.orelse, None
            if word == "elseif":
                owner.orelse.append(inner := _opened(tokens, language))
                blocks[-1] = getattr(inner, "body", []), inner
        elif word in ("function", "if", *_BLOCKS) or tokens[-1].text == "begin":
            body.append(block := _opened(tokens, language))
            blocks.append((getattr(block, "body", []), block))
        elif word not in _PASSED:
            body += _simple(tokens, language)
            for _, around in blocks:
                if isinstance(around, Unreadable):
                    around.assigned |= _assigned(tokens)
        elif word == "@" and tokens[1:] and tokens[1].text != "unpack":
            body.append(Unreadable(f"the macro @{tokens[1].text} cannot be read", line, set()))
    return top


def _tokens(text: str, language: str) -> Iterator[_Token]:
    line, is_spaced = 1, False
    for found in re.finditer(rf"(?P<skip>[^\S\n]+|{_COMMENTS[language]})|{_OTHERS}", plain(text)):
        if found.lastgroup != "skip":
            yield _Token(found.lastgroup or "", found[0], line, is_spaced)
        line, is_spaced = line + found[0].count("\n"), found.lastgroup == "skip"


def _statements(text: str, language: str) -> Iterator[list[_Token]]:
    current: list[_Token] = []
    depth = 0
    for token in _tokens(text, language):
        if token.kind == "sign":
            depth += (token.text in "([{") - (token.text in ")]}")
        is_end = token.text in ("\n", ";") or (token.text == "," and language == "MATLAB")
        goes_on = language == "Julia" and current and not current[-1].ends_value
        if is_end and depth <= 0 and not goes_on:
            yield from [current] if current else []
            current, depth = [], 0
        elif token.text != "\n" or (depth > 0 and not goes_on):
            current.append(token)
            if [each.text for each in current[:2]] == ["else"] and language == "MATLAB":
                yield current
                current = []
    yield from [current] if current else []


def _assigned(tokens: list[_Token]) -> set[str]:
    equals = next((k for k, each in enumerate(tokens) if re.fullmatch(r"[.+*/-]?=", each.text)), 0)
    return {each.text for each in tokens[:equals] if each.kind == "name"}


def _opened(tokens: list[_Token], language: str) -> ast.stmt:
    word, line = tokens[0].text, tokens[0].line
    if word in _BLOCKS:
        return Unreadable(_BLOCKS[word], line, set())
    if word in ("if", "elseif"):
        (test,) = _simple(tokens[1:] or tokens, language)
        return ast.If(test.value, [], [], lineno=line) if isinstance(test, ast.Expr) else test
    texts = [each.text for each in tokens if each.text not in ("function", "begin", "\n")]
    if not texts:
        return ast.If(ast.Constant(1), [], [], lineno=line)
    opening = texts.index("(") if "(" in texts else len(texts)
    results = [each for each in texts[: opening - 1] if each.isidentifier()]
    names = [b for a, b in zip(texts[opening:], texts[opening + 1 :], strict=False) if a in "(,;"]
    arguments = [ast.arg(mangled(each)) for each in names if each not in ("(", ")")]
    return ast.FunctionDef(
        mangled(texts[opening - 1]),
        ast.arguments([], arguments, None, [], [], None, []),
        [],
        [],
        ast.Name(mangled(results[0])) if results else None,
        lineno=line,
    )


def _simple(tokens: list[_Token], language: str) -> list[ast.stmt]:
    line, texts = tokens[0].line, [each.text for each in tokens]
    if texts[0] in ("const", "local") and len(tokens) > 1:
        return _simple(tokens[1:], language)
    if texts[:2] == ["(", ";"]:  # (; a, b) = p
        return [ast.Pass(lineno=line)]
    if language == "Julia" and texts[1:2] == ["("] and ") =" in " ".join(texts) + " ":
        equals = texts.index("=") if "=" in texts else 0
        if equals and isinstance(short := _opened(tokens[:equals], language), ast.FunctionDef):
            short.body = _simple(tokens[equals + 1 :] or tokens[:1], language)
            return [short]
    try:
        is_return = texts[0] == "return"
        found = parsed("return " * is_return + _Respelling(tokens[is_return:], language).whole())
    except SyntaxError as error:
        cause = f"this {language} statement cannot be read" + f": {error.msg}" * (not error.text)
        return [Unreadable(cause, line, _assigned(tokens))]
    for node in (each for statement in found for each in ast.walk(statement)):
        node.lineno = line  # type: ignore[attr-defined]
    return found or [ast.Pass(lineno=line)]


class _Respelling:
    """Raises `SyntaxError`."""

    def __init__(self, tokens: list[_Token], language: str) -> None:
        self._tokens, self._is_matlab, self._at = tokens, language == "MATLAB", 0

    def whole(self) -> str:
        return self._until("").strip()

    def _until(self, closing: str, is_matrix: bool = False) -> str:
        parts: list[str] = []
        last: _Token | None = None
        while self._at < len(self._tokens):
            token = self._tokens[self._at]
            self._at += 1
            if token.text == closing:
                break
            follows = last is not None and last.ends_value
            if is_matrix and token.text in (";", "\n"):
                parts.append("], [")
            elif token.text != "\n":
                if is_matrix and follows and self._starts_entry(token):
                    parts.append(",")
                    follows = False
                self._add(parts, token, last if follows else None)
            last = self._tokens[self._at - 1]
        return _with_choices(parts)

    def _starts_entry(self, token: _Token) -> bool:
        """In brackets, a blank parts entries: [a -b] has two, and [a - b] one."""
        after = self._tokens[self._at : self._at + 1]
        is_sign = token.text in ("+", "-") and not any(each.is_spaced for each in after)
        return token.is_spaced and (token.kind != "sign" or token.text in "([" or is_sign)

    def _add(self, parts: list[str], token: _Token, value: _Token | None) -> None:
        """`value` is the token before, if that ends one."""
        text = token.text
        if value and value.kind == "number" and (token.kind == "name" or text == "("):
            if parts[-2:-1] in (["/"], ["**"]) or self._is_matlab:
                raise SyntaxError("write * between a number and what it multiplies")
            parts.append("*")
            value = None
        if (
            _SIGNS.get(text) == "**"
            and self._is_matlab
            and "**" in parts[-3:-1]
            and _is_power(parts)
        ):
            raise SyntaxError("write brackets in a^b^c")
        if token.kind == "sign" and text in "([{":
            parts.append(self._bracketed(text, value is not None))
        elif text == "@" and self._is_matlab:
            parts.append(self._handle())
        elif text == "." and self._next_text() == "(":  # Julia's sin.(x)
            self._at += 1
            parts.append(self._bracketed("(", True))
        elif text == "~" and self._next_text() in (",", ")", "]"):
            parts.append("_")
        elif token.kind == "sign":
            bare = text[1:] if len(text) > 1 and text[0] == "." and text not in _SIGNS else text
            parts.append(_SIGNS.get(bare, bare))
        else:
            parts.append(_operand(token))

    def _bracketed(self, opening: str, is_applied: bool) -> str:
        closing = {"(": ")", "[": "]", "{": "}"}[opening]
        if opening != "(" and not is_applied:
            return f"{ROWS}([{self._until(closing, is_matrix=True)}])"
        inside = self._until(closing)
        # MATLAB writes a call and an index alike, and only an index may hold a range.
        is_index = is_applied and (self._is_matlab or opening == "[")
        return f"[{inside or '()'}]" if is_index else f"({inside})"

    def _next_text(self) -> str:
        return self._tokens[self._at].text if self._at < len(self._tokens) else ""

    def _handle(self) -> str:
        if self._next_text() != "(":
            return ""
        self._at += 1
        return f"lambda {self._until(')')}: "


def _is_power(parts: list[str]) -> bool:
    return parts[-2] == "**" or parts[-1].startswith("[") or parts[-2] in ("-", "+")


def _operand(token: _Token) -> str:
    if token.kind == "number":
        return repr(min(float(re.sub("[df]", "e", token.text)), 1e308)).removesuffix(".0")
    if token.kind == "name":
        is_safe = (
            token.text.isascii() and token.text.isidentifier() and not keyword.iskeyword(token.text)
        )
        return f" {token.text if is_safe else mangled(token.text)}"
    return f".{TRANSPOSE}" if token.kind == "prime" else ascii(token.text[1:-1])


def _with_choices(parts: list[str]) -> str:
    """Julia's c ? a : b."""
    if "?" not in parts:
        return "".join(parts)
    mark = parts.index("?")
    start = max((k + 1 for k in range(mark) if parts[k] in ("=", ",", "], [")), default=0)
    end = next((k for k in range(mark, len(parts)) if parts[k] in (",", "], [")), len(parts))
    if ":" not in parts[mark:end]:
        raise SyntaxError("'?' needs a ':'")
    colon = parts.index(":", mark)
    test, yes = "".join(parts[start:mark]), "".join(parts[mark + 1 : colon])
    chosen = f"(({yes}) if ({test}) else ({_with_choices(parts[colon + 1 : end])}))"
    return "".join(parts[:start]) + chosen + _with_choices(parts[end:])
