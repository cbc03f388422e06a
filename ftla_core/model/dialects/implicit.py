"""Solves equations that are linear in their highest derivatives, such as m*x'' + c*x' = F."""

import graphlib
import math
import random
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from ftla_core.errors import EquationError, InputError
from ftla_core.model.declarations import MAX_STATES, Formula, free_name, names_in
from ftla_core.model.dialects.linear import ZERO, Row, Singular, minus, plus, solution, times
from ftla_core.model.evaluation import Evaluator, needed_by
from ftla_core.model.notation import (
    Call,
    Chain,
    Equation,
    Expression,
    Name,
    Negation,
    Number,
    Reaction,
    Statement,
    chained,
    is_name,
    number,
    text_of,
)

MAX_DEFINITIONS = 10_000
_TOO_LARGE = f"solving this mass matrix takes more than {MAX_DEFINITIONS:,} formulas"
_Parts = dict[str, Expression]  # the coefficient of each unknown; the rest is under ""


def made_explicit(
    statements: Sequence[Statement], parameters: Collection[str]
) -> tuple[tuple[Statement, ...], set[int]]:
    """The statements with each derivative on the left, and the lines that were solved for it."""
    reactions = [each for each in statements if isinstance(each, Reaction)]
    species = {name.text for each in reactions for _, name in (*each.reactants, *each.products)}
    equations = [each for each in statements if isinstance(each, Equation)]
    solver = _Solver(equations, parameters, species)
    if not solver.implicit:
        return tuple(statements), set()
    solver.taken |= species | {each.label for each in reactions}
    solved = solver.solved()
    found = tuple(new for each in statements for new in solved.get(id(each), [each]))
    return found, {equation.line for equation in solver.implicit}


def sample_value(expression: Expression, formulas: dict[str, Formula]) -> float:
    """At an arbitrary point. What cannot be worked out there is taken for arbitrary too."""
    free = (key for key in needed_by([Formula(0, expression)], formulas) if key not in formulas)
    values = {key: random.Random(key).uniform(0.3, 0.9) for key in free}
    try:
        value = Evaluator(values, formulas).value_of(expression)
    except (InputError, KeyError, TypeError):
        value = math.nan
    return value if math.isfinite(value) else random.Random(repr(expression)).uniform(1, 2)


def _names(*expressions: Expression) -> list[str]:
    return [name for each in expressions for name in reversed(list(names_in(Formula(0, each))))]


def _defined(left: Expression) -> str | None:
    """What an equation in the plain form defines. A function ends in '()', and a start in '(0)'."""
    match left:
        case Name(text=text):
            return text
        case Chain(first=Name(text=top), rest=(("/", Name(text="dt")),)) if top.startswith("d"):
            return f"{top[1:]}'" if is_name(top[1:]) else None
        case Call(function=name, arguments=(Number(value=0),)):
            return f"{name}(0)"
        case Call(function=name, arguments=given) if not any("'" in n for n in _names(*given)):
            return f"{name}()"
    return None


class _Solver:
    def __init__(
        self, equations: list[Equation], parameters: Collection[str], species: set[str]
    ) -> None:
        lefts = {id(each): _defined(each.left) for each in equations}
        uses = {id(each): _names(each.left, each.right) for each in equations}
        self.taken = {*parameters, *(n.rstrip("'()") for each in uses.values() for n in each)}
        self._new: list[tuple[str, Expression]] = []
        self._count, self._line = 0, 1
        orders: dict[str, int] = {}
        for name in (n for names in uses.values() for n in names if n.endswith("'")):
            base = name.rstrip("'")
            orders[base] = max(orders.get(base, 0), name.count("'"))
        given = Counter(key for key in lefts.values() if key)
        bound = species | {key.rstrip("'") for key in given if key.endswith("'")}
        self._unknowns = {base + "'" * k for base, k in orders.items() if base not in bound}

        def is_implicit(equation: Equation) -> bool:
            if (key := lefts[id(equation)]) is None:
                return True
            is_known = key in parameters or key in orders or given[key] > 1
            return is_known and not self._unknowns.isdisjoint(uses[id(equation)])

        self.implicit = list(filter(is_implicit, equations))
        marked = set(map(id, self.implicit))
        plain = {key: e for e in equations if (key := lefts[id(e)]) and id(e) not in marked}
        self._formulas = {
            key: Formula(e.line, e.right, tuple(_names(e.left)[:-1]) * key.endswith("()"))
            for key, e in plain.items()
        }
        for key in self._coupled_rates():
            self._unknowns.add(key)
            marked.add(id(plain[key]))
            del self._formulas[key]
        self.implicit = [each for each in equations if id(each) in marked]
        self._reaching = self._leading_to(self._unknowns) if self.implicit else set()
        self._expanded: dict[str, _Parts] = {}

    def _coupled_rates(self) -> list[str]:
        """Those that need each other, as in x' = -x + y'/2 and y' = x' - y."""
        rates = [key for key in self._formulas if key.endswith("'")]
        used = {name for formula in self._formulas.values() for name in names_in(formula)}
        return [
            key
            for key in rates
            if key in used and key in needed_by([self._formulas[key]], self._formulas)
        ]

    def _leading_to(self, names: Iterable[str]) -> set[str]:
        reached = set(names)
        needs = {key: list(names_in(each)) for key, each in self._formulas.items()}
        try:
            for key in graphlib.TopologicalSorter(needs).static_order():
                reached |= {key} if reached.intersection(needs.get(key, ())) else set()
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"these definitions need each other: {' → '.join(cycle)}"
            raise EquationError(cause, self._formulas[cycle[0]].line, 1) from None
        return reached

    def solved(self) -> dict[int, list[Equation]]:
        """What takes the place of each implicit equation, by its identity."""
        if len(self.implicit) > MAX_STATES:
            cause = f"there are more states than the limit of {MAX_STATES}"
            raise EquationError(cause, self.implicit[MAX_STATES].line, 1)
        parts = {id(each): self._balance(each) for each in self.implicit}
        if sum(map(len, parts.values())) > MAX_DEFINITIONS:
            raise EquationError(_TOO_LARGE, self.implicit[0].line, 1)
        found: dict[int, list[Equation]] = {}
        for block in _blocks([each for each in self.implicit if parts[id(each)]], parts):
            self._line, self._new = block[0].line, []
            unknowns = _matched(block, parts)
            columns = {key: k for k, key in enumerate([*unknowns, ""])}
            rows: list[Row] = [{columns[k]: v for k, v in parts[id(e)].items()} for e in block]
            try:
                rates = solution(rows, self._define, lambda c: sample_value(c, self._formulas))
            except Singular:
                cause = (
                    f"the equations do not determine {', '.join(unknowns)[:80]}: their mass matrix "
                    "is singular, so they hide an algebraic constraint, which is not supported"
                )
                raise EquationError(cause, self._line, 1) from None
            for equation, key, rate in zip(block, unknowns, rates, strict=True):
                found[id(equation)] = [Equation(equation.line, Name(1, key), rate)]
            last = block[-1]
            found[id(last)] += [Equation(last.line, Name(1, k), body) for k, body in self._new]
        return found

    def _define(self, hint: str, body: Expression) -> Expression:
        if isinstance(body.operand if isinstance(body, Negation) else body, Name | Number):
            return body
        self._count += 1
        if self._count > MAX_DEFINITIONS:
            raise EquationError(_TOO_LARGE, self._line, 1)
        self.taken.add(name := free_name(hint, self.taken))
        self._new.append((name, body))
        return Name(1, name)

    def _balance(self, equation: Equation) -> _Parts:
        """Σ coefficient × unknown = the rest. Empty if it holds no unknown."""
        self._line = equation.line
        left = equation.left
        if (key := _defined(left)) and key.endswith("'"):
            left = Name(left.column, key)
        first, second = self._parts(left), self._parts(equation.right)
        if first.keys() <= {""}:
            first, second = second, first
        if first.keys() <= {""}:
            if rate := next((n for n in _names(left, equation.right) if n.endswith("'")), None):
                cause = (
                    f"this holds {rate}, but {rate.rstrip(chr(39))} has its equation on another "
                    "line. Keep one of the two, or solve this one for a name"
                )
                raise EquationError(cause, self._line, 1)
            if re.search(r"(?<!\w)d\*?\w+/\(?d\*?\w+\)*$", text_of(left)):
                cause = "only derivatives by t can be read. Call the independent variable t"
                raise EquationError(cause, self._line, 1)
            return {}
        found = _sum(first, {key: minus(value) for key, value in second.items()})
        return found | {"": plus(second.get("", ZERO), minus(first.get("", ZERO)))}

    def _parts(self, expression: Expression) -> _Parts:
        if self._reaching.isdisjoint(_names(expression)):
            return {"": expression}
        match expression:
            case Name(text=text) if text in self._unknowns:
                return {text: number(1)}
            case Name(text=text):
                if text not in self._expanded:
                    self._expanded[text] = self._parts(self._formulas[text].body)
                    self._check_size(self._expanded[text])
                return self._expanded[text]
            case Negation(operand=operand):
                return {key: minus(value) for key, value in self._parts(operand).items()}
            case Chain(first=first, rest=rest) if all(sign in "+-" for sign, _ in rest):
                total = self._parts(first)
                for sign, term in rest:
                    total = _sum(total, self._parts(term if sign == "+" else Negation(0, term)))
                return total
            case Chain(first=first, rest=rest) if all(sign in "*/" for sign, _ in rest):
                factors = [("*", first), *rest]
                own = [
                    k for k, f in enumerate(factors) if self._reaching.intersection(_names(f[1]))
                ]
                if len(own) == 1 and factors[own[0]][0] == "*":
                    inner = self._parts(factors.pop(own[0])[1])
                    (sign, lead), *others = factors
                    weight = chained(*((lead, others) if sign == "*" else (number(1), factors)))
                    return {key: times(weight, value) for key, value in inner.items()}
        name = next(each for each in _names(expression) if each in self._reaching)
        cause = f"the equation is not linear in {name}, so it cannot be solved for that"
        raise EquationError(cause, self._line, max(expression.column, 1))

    def _check_size(self, parts: _Parts) -> None:
        """Definitions that use each other twice over would double it each time."""
        if sum(len(_names(each)) for each in parts.values()) > MAX_DEFINITIONS:
            cause = f"written out, this is longer than the limit of {MAX_DEFINITIONS:,} terms"
            raise EquationError(cause, self._line, 1)


def _sum(first: _Parts, second: _Parts) -> _Parts:
    return first | {key: plus(first.get(key, ZERO), value) for key, value in second.items()}


def _blocks(equations: list[Equation], parts: dict[int, _Parts]) -> list[list[Equation]]:
    """Those that share unknowns, in the order of the text."""
    blocks: list[tuple[set[str], set[int]]] = []
    for place, equation in enumerate(equations):
        unknowns, members = parts[id(equation)].keys() - {""}, {place}
        for block in [each for each in blocks if each[0] & unknowns]:
            blocks.remove(block)
            unknowns, members = unknowns | block[0], members | block[1]
        blocks.append((unknowns, members))
    return [[equations[k] for k in sorted(members)] for _, members in blocks]


def _matched(block: list[Equation], parts: dict[int, _Parts]) -> list[str]:
    """The unknowns, in the order in which they first appear."""
    unknowns = list(dict.fromkeys(key for each in block for key in parts[id(each)] if key))
    if len(unknowns) != len(block):
        lines = ", ".join(str(each.line) for each in block[:8])
        cause = (
            f"{', '.join(unknowns)[:80]} need{'s' * (len(unknowns) == 1)} {len(unknowns)} "
            f"equation{'s' * (len(unknowns) > 1)}, not {len(block)} (line {lines})"
        )
        raise EquationError(cause, block[-1].line, 1)
    return unknowns
