"""Finds the function that gives the rates, and writes what it computes as equations."""

import ast
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ftla_core.errors import EquationError
from ftla_core.model.declarations import CLOCK, PI, Formula, free_name, names_in
from ftla_core.model.dialects.programs.matlab_julia import program_tree
from ftla_core.model.dialects.programs.tracing import Tracer
from ftla_core.model.dialects.programs.trees import Unreadable, python_tree, unmangled
from ftla_core.model.dialects.programs.values import (
    Function,
    Input,
    Refusal,
    Scope,
    Unknown,
    Value,
    is_vector,
    listed,
    scalar,
)
from ftla_core.model.dialects.reading import Reading
from ftla_core.model.evaluation import needed_by
from ftla_core.model.notation import (
    Equation,
    Expression,
    Name,
    call,
    is_name,
    name,
    number,
    substituted,
)

# Where each solver takes the start, after the function.
_SOLVERS = {r"ode\d+[a-z]*|solve_ivp": 2, "odeint|ODEProblem|lsode": 1}
_TIMES = ("t", "time", "_", "~", "_t", "tt")
_UNREAD_OPTIONS = re.compile(r"""['"](?:Mass|Events)['"]|\b(?:events|mass_matrix|callback) *=""")


class _Solve(NamedTuple):
    """What a program's call of a solver shows."""

    function: Function
    start: Value = None
    extras: tuple[Value, ...] = ()


def read_program(text: str, language: str) -> Reading:
    if option := _UNREAD_OPTIONS.search(re.sub("[#%].*", "", text)):
        cause = (
            f"the solver's option {option[0].rstrip(' =')} cannot be read. Take it out, and write "
            "a mass matrix as m*x' = …, or an event as when …: …, in the plain form"
        )
        raise EquationError(cause, option.string.count("\n", 0, option.start()) + 1, 1)
    body = python_tree(text) if language == "Python" else program_tree(text, language)
    tracer = Tracer(language)
    try:
        solve = _surveyed(body, tracer) if _functions(body) else _Solve(_wrapped(body, language))
        return Reading(tuple(_equations(solve, tracer)), language)
    except Refusal as refusal:
        raise EquationError(str(refusal), tracer.line, 1) from None


def _functions(body: list[ast.stmt]) -> list[ast.FunctionDef | ast.Lambda]:
    nodes = (node for statement in body for node in ast.walk(statement))
    return [node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)]


def _wrapped(body: list[ast.stmt], language: str) -> Function:
    """The body of a function, pasted without its first line."""
    nodes = [node for statement in body for node in ast.walk(statement)]
    names = [each for each in nodes if isinstance(each, ast.Name)]
    stored = [each.id for each in names if isinstance(each.ctx, ast.Store)]
    indexed = [e for e in nodes if isinstance(e, ast.Subscript) and isinstance(e.value, ast.Name)]
    filled = [e.value.id for e in indexed if isinstance(e.ctx, ast.Store)]  # type: ignore[attr-defined]
    result = (filled or stored or ["dy"])[-1]
    sources = [each.value for each in indexed]
    sources += [
        e.value for e in nodes if isinstance(e, ast.Assign) and isinstance(e.targets[0], ast.Tuple)
    ]
    read = [e.id for e in sources if isinstance(e, ast.Name) and e.id not in (*stored, *filled)]
    own = re.sub("^d|_?(dt|dot|prime|p)$", "", result)
    state = next((each for each in (own, *"yxuz") if each in read), (read or [own])[0])
    returned = ast.Return(ast.Name(result), lineno=body[-1].lineno if body else 1)
    arguments = ast.arguments([], [ast.arg("t"), ast.arg(state)], None, [], [], None, [])
    return Function(ast.FunctionDef("", arguments, [*body, returned], [], lineno=1), {})


def _solver_call(statement: ast.AST) -> tuple[list[ast.expr], dict[str, ast.expr], int] | None:
    """Its arguments, those by name, and the place of the start."""
    for node in ast.walk(statement):
        if isinstance(node, ast.Call):
            target, given, named = (
                node.func,
                node.args,
                {k.arg or "": k.value for k in node.keywords},
            )
        elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Tuple):
            target, given, named = node.value, node.slice.elts, {}
        else:
            continue
        called = getattr(target, "id", None) or getattr(target, "attr", "")
        for pattern, place in _SOLVERS.items():
            if re.fullmatch(pattern, called):
                return given, named, place
    return None


def _script(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """The statements around the functions, with those of a main function or a main block."""
    for statement in body:
        if isinstance(statement, ast.FunctionDef | ast.If) and _solver_call(statement):
            yield from _script(statement.body)
        else:
            yield statement


def _surveyed(body: list[ast.stmt], tracer: Tracer) -> _Solve:
    """Follows the script up to its solver. What it cannot read matters only if it is used."""
    trees = [each for each in _functions(body) if isinstance(each, ast.FunctionDef)]
    scope: Scope = {}
    scope |= {unmangled(tree.name): Function(tree, scope) for tree in trees}  # type: ignore[operator]
    for statement in _script(body):
        tracer.line = statement.lineno
        if (found := _solver_call(statement)) and (solve := _solve_of(*found, scope, tracer)):
            return solve
        try:
            if not isinstance(statement, ast.Expr | ast.ClassDef):
                tracer.run([statement], scope, None)
        except EquationError as error:
            scope.update(dict.fromkeys(_assigned(statement), Unknown(error)))
    functions = {key: each for key, each in scope.items() if isinstance(each, Function)}
    inner = (node for each in functions.values() for node in ast.walk(each.tree))
    used = {unmangled(node.id) for node in inner if isinstance(node, ast.Name)}
    fitting = {k: f for k, f in functions.items() if k not in used and len(f.tree.args.args) > 1}
    if len(fitting) != 1:
        cause = (
            f"any of {', '.join(fitting)[:80]} may be the right-hand side. Keep one"
            if fitting
            else "no function here takes the time and the state, as f(t, y) does"
        )
        raise EquationError(cause, max((f.tree.lineno for f in fitting.values()), default=1), 1)
    return _Solve(fitting.popitem()[1])


def _assigned(statement: ast.stmt) -> set[str]:
    found = set()
    for node in ast.walk(statement):
        if isinstance(node, Unreadable):
            found |= node.assigned
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            found |= {unmangled(each.id) for each in ast.walk(node) if isinstance(each, ast.Name)}
    return found


def _solve_of(
    given: list[ast.expr], named: dict[str, ast.expr], place: int, scope: Scope, tracer: Tracer
) -> _Solve | None:
    def read(tree: ast.expr | None) -> Value:
        try:
            return tracer.value(tree, scope) if tree else None
        except (Refusal, EquationError):
            return None

    later = dict(enumerate(given))
    function = read(later.get(0) or named.get("fun"))
    if not isinstance(
        function := scope.get(function) if isinstance(function, str) else function, Function
    ):
        return None
    if tracer.language == "MATLAB":  # after the options
        extras = [read(each) for each in given[4:]]
    else:
        value = read(named.get("args") or (later.get(3) if place == 1 else None))
        is_spread = tracer.language == "Python" and isinstance(value, list)
        extras = listed(value) if is_spread else [value]
    start = read(later.get(place) or named.get("y0"))
    return _Solve(function, start, tuple(extras) if None not in extras else ())


def _arguments(solve: _Solve, tracer: Tracer) -> tuple[list[Value], Input]:
    """For the function, and the state among them."""
    names = [unmangled(each.arg) for each in solve.function.tree.args.args]
    lead: list[Value] = [tracer.input("self")] * (names[:1] == ["self"])
    own = names[len(lead) :]
    if len(own) < 2:
        raise Refusal("the right-hand side must take the time and the state, as f(t, y) does")
    if tracer.language == "Julia" and len(own) in (3, 4):
        state = tracer.input(own[-3])
        given = solve.extras[0] if solve.extras else tracer.input(own[-2])
        return [*([[]] * (len(own) == 4)), state, given, name(CLOCK)], state
    is_time_second = own[1] in _TIMES and own[0] not in _TIMES
    state = tracer.input(own[0] if is_time_second else own[1])
    pair: list[Value] = [state, name(CLOCK)] if is_time_second else [name(CLOCK), state]
    return [*lead, *pair, *solve.extras], state


def _equations(solve: _Solve, tracer: Tracer) -> Iterator[Equation]:
    tracer.line = line = solve.function.tree.lineno
    given, state = _arguments(solve, tracer)
    tracer.state = state
    starts = solve.start if isinstance(solve.start, list | Expression) else []
    state.length = len(starts) if isinstance(starts, list) and len(starts) > 1 else None
    result = tracer.called(solve.function, given)
    rates = listed(result) if is_vector(result) else [result]
    for each in (each for each in rates if isinstance(each, Unknown)):
        raise each.error
    if rates in ([], [None]):
        raise Refusal("the function gives no rates")
    if (count := max(state.length or 0, 1 + max(state.entries, default=0))) > len(rates):
        raise Refusal(f"the function uses {count} states, but gives {len(rates)} rates")
    is_single = len(rates) == 1 and not state.entries
    keys = [scalar(state) if is_single else state.entry(k) for k in range(len(rates))]
    states = [key.text for key in keys if isinstance(key, Name)]
    roots = [Formula(tracer.line, scalar(each)) for each in rates]
    begun = [Formula(line, scalar(each)) for each in listed(starts)]
    yield from _named(states, roots, begun if len(begun) == len(roots) else [], tracer)


def _named(
    states: list[str], rates: list[Formula], starts: list[Formula], tracer: Tracer
) -> Iterator[Equation]:
    """With the program's own names. A variable that only passes on a rate is left out."""
    formulas = tracer.formulas
    needs = needed_by([*rates, *starts], formulas)
    whole = f"{states[0].partition('#')[0]}#"
    if whole in needs and whole not in states:
        raise Refusal(f"'{whole[:-1]}' is used as a whole. Write its entries out")
    uses = Counter(key for each in (*rates, *starts) for key in names_in(each))
    uses.update(key for used in needs.values() for key in used)

    def direct(root: Formula) -> Formula:
        while (
            isinstance(body := root.body, Name) and body.text in formulas and uses[body.text] == 1
        ):
            root = formulas[body.text]
            del needs[body.text]
        return root

    rates, starts = list(map(direct, rates)), list(map(direct, starts))
    values = [key for key in formulas if key in needs]
    inputs = [key for key in needs if "#" in key and key not in formulas]
    spelt: dict[str, Expression] = {}
    taken = {CLOCK, *PI}
    for key in dict.fromkeys(
        [*sorted(inputs, key=lambda k: k not in states), *states, *values[::-1]]
    ):
        stem, _, index = key.partition("#")
        wanted = stem if key in formulas else tracer.aliases.get(key, stem + index)
        taken.add(own := free_name(wanted if is_name(wanted) else "value", taken))
        spelt[key] = name(own)

    def written(left: Expression, formula: Formula) -> Equation:
        return Equation(formula.line, left, substituted(formula.body, spelt))

    names = [getattr(spelt[key], "text", "") for key in states]
    yield from (written(name(f"{x}'"), rate) for x, rate in zip(names, rates, strict=True))
    yield from (written(spelt[key], formulas[key]) for key in values)
    yield from (written(call(x, number(0)), start) for x, start in zip(names, starts, strict=False))
