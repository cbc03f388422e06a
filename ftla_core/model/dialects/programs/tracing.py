"""Follows a program's statements with formulas in place of numbers. Nothing is run."""

import ast
import itertools
from collections import ChainMap
from collections.abc import Sequence

from ftla_core.errors import EquationError
from ftla_core.model.declarations import MAX_STATES, Formula
from ftla_core.model.dialects.implicit import sample_value
from ftla_core.model.dialects.linear import ZERO, Singular, is_zero, minus, solution
from ftla_core.model.dialects.programs.library import (
    BLANKS,
    CONSTANTS,
    MODULES,
    blank,
    is_library_name,
    library_call,
)
from ftla_core.model.dialects.programs.trees import ROWS, TRANSPOSE, Unreadable, unmangled
from ftla_core.model.dialects.programs.values import (
    Function,
    Input,
    Refusal,
    Scope,
    Unknown,
    Value,
    entrywise,
    is_matrix,
    is_vector,
    joined_rows,
    listed,
    product,
    scalar,
    transposed,
)
from ftla_core.model.evaluation import Evaluator
from ftla_core.model.notation import (
    Expression,
    Name,
    Number,
    all_of,
    any_of,
    call,
    choice,
    combined,
    number,
)

MAX_STEPS = 200_000
_SYMBOLS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "^",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_OUTPUTS = ("print", "println", "disp", "fprintf", "display")
_LOOP = "a loop cannot be read. Write its equations out"


class Tracer:
    """Names in its formulas are keys such as k#3, as one variable may take several values."""

    def __init__(self, language: str) -> None:
        self.language, self.base = language, int(language != "Python")
        self.formulas: dict[str, Formula] = {}
        self.aliases: dict[str, str] = {}  # the variable that first held an input's entry
        self.line, self._steps = 1, 0
        self.state: Input | None = None
        self._inputs: dict[str, Input] = {}

    def input(self, name: str) -> Input:
        return self._inputs.setdefault(name, Input(name, self.base))

    def define(self, name: str, body: Expression) -> Expression:
        self.formulas[key := f"{name}#={len(self.formulas)}"] = Formula(self.line, body)
        return Name(0, key)

    def called(
        self, function: Function, given: Sequence[Value], named: Scope | None = None
    ) -> Value:
        tree = function.tree
        names = [unmangled(each.arg) for each in tree.args.args]
        scope: Scope = ChainMap({}, function.scope)
        for name, default in zip(names[::-1], tree.args.defaults[::-1], strict=False):
            self._bind(name, self.value(default, function.scope), scope)
        scope.update(zip(names, given, strict=False), **(named or {}))
        scope.update({name: self.input(name) for name in names if name not in scope.maps[0]})  # type: ignore[attr-defined]
        if isinstance(tree, ast.Lambda):
            return self.value(tree.body, scope)
        result = unmangled(tree.returns.id) if isinstance(tree.returns, ast.Name) else None
        if self.language == "Julia" and len(names) == 4 and isinstance(scope[names[0]], list):
            result = names[0]
        return self.run(tree.body, scope, result if self.language != "Python" else None)

    def run(self, body: Sequence[ast.stmt], scope: Scope, result: str | None) -> Value:
        """What it returns, or else the variable `result`, or in Julia the last value."""
        last: Value = None
        for place, statement in enumerate(body):
            self.line = statement.lineno
            try:
                if isinstance(statement, ast.Return):
                    is_own = statement.value and not result
                    last = (
                        self.value(statement.value, scope) if is_own and statement.value else None
                    )
                    break
                if isinstance(statement, ast.If):
                    is_last = place == len(body) - 1
                    if is_last or any(isinstance(each, ast.Return) for each in ast.walk(statement)):
                        return self._branched(statement, body[place + 1 :], scope, result)
                    self._branched(statement, [], scope, None)
                else:
                    last = self.carry_out(statement, scope)
            except Refusal as refusal:
                raise EquationError(str(refusal), self.line, 1) from None
        return scope.get(result) if result else last

    def _branched(
        self, branch: ast.If, after: Sequence[ast.stmt], scope: Scope, result: str | None
    ) -> Value:
        test = scalar(self.value(branch.test, scope))
        before = {name: _copied(value) for name, value in scope.items()}
        others: Scope = ChainMap(before)
        yes = self.run([*branch.body, *after], scope, result)
        no = self.run([*branch.orelse, *after], others, result)
        self.line = branch.lineno
        for name in [*dict.fromkeys([*scope, *others])]:
            if scope.get(name) != others.get(name):
                scope[name] = self._merged(test, scope.get(name), others.get(name), name)
        return self._merged(test, yes, no, "")

    def _merged(self, test: Expression, yes: Value, no: Value, name: str) -> Value:
        if yes == no:
            return yes
        try:
            if isinstance(yes, list) and isinstance(no, list):
                pairs = itertools.zip_longest(yes, no, fillvalue=ZERO)
                return [self._merged(test, a, b, "") for a, b in pairs]
            chosen = choice(test, scalar(yes), scalar(no))
        except Refusal:
            cause = f"'{name or 'the result'}' has no value in one branch of this 'if'"
            return Unknown(EquationError(cause, self.line, 1))
        return self.define(name, chosen) if name else chosen

    def carry_out(self, statement: ast.stmt, scope: Scope) -> Value:  # noqa: C901
        match statement:
            case ast.Assign(targets=targets, value=right):
                value = self.value(right, scope)
                for target in targets:
                    self._assign(target, value, scope)
                return value
            case ast.AnnAssign(target=target, value=ast.expr() as right):
                self._assign(target, self.value(right, scope), scope)
            case ast.AugAssign(target=target, op=op, value=right):
                self._assign(target, self.value(ast.BinOp(target, op, right), scope), scope)
            case ast.FunctionDef(name=name):
                scope[unmangled(name)] = Function(statement, scope)
            case ast.Expr(
                value=ast.Call(func=ast.Name(id=name)) | ast.Subscript(value=ast.Name(id=name))
            ) if name in _OUTPUTS:
                pass
            case ast.Expr(value=right):
                return self.value(right, scope)
            case ast.For() | ast.While():
                raise Refusal(_LOOP)
            case Unreadable(cause=cause):
                raise Refusal(cause)
            case ast.Pass() | ast.Global() | ast.Import() | ast.ImportFrom() | ast.Assert():
                pass
            case _:
                raise Refusal(f"a '{type(statement).__name__.lower()}' statement cannot be read")
        return None

    def _bind(self, name: str, value: Value, scope: Scope) -> None:
        if isinstance(value, Name) and not value.text.partition("#")[2].startswith("="):
            self.aliases.setdefault(value.text, name)
        elif isinstance(value, Expression):
            value = self.define(name, value)
        elif isinstance(value, list):
            value = self._named_entries(name, value)
        scope[name] = value

    def _named_entries(self, name: str, values: list[Value]) -> list[Value]:
        """So that a formula is written once, however often its entry is used."""
        return [
            self._named_entries(f"{name}{k}_", each)
            if isinstance(each, list)
            else self.define(f"{name}{k}", each)
            if isinstance(each, Expression) and not isinstance(each, Name | Number)
            else each
            for k, each in enumerate(values, self.base)
        ]

    def _assign(self, target: ast.expr, value: Value, scope: Scope) -> None:
        match target:
            case ast.Name(id=name):
                self._bind(unmangled(name), value, scope)
            case (
                ast.Tuple(elts=parts) | ast.List(elts=parts) | ast.Call(args=[ast.List(elts=parts)])
            ):
                if isinstance(value, Input):
                    value.length = value.length or len(parts)
                if len(values := listed(value)) != len(parts):
                    raise Refusal(f"{len(values)} values are unpacked into {len(parts)} names")
                for part, each in zip(parts, values, strict=True):
                    self._assign(part, each, scope)
            case ast.Attribute(value=ast.Name(id=name), attr=key):
                fields = scope.get(name)
                scope[name] = fields = dict(fields) if isinstance(fields, dict) else {}
                self._bind(unmangled(key), value, fields)
            case ast.Subscript(value=ast.Name(id=name), slice=index):
                self._set_entry(unmangled(name), index, value, scope)
            case _:
                raise Refusal("this cannot be assigned to")

    def _set_entry(self, name: str, index: ast.expr, value: Value, scope: Scope) -> None:
        held = scope.get(name, [])
        if isinstance(held, Input):
            raise Refusal(f"an entry of '{name}' is changed, which is an event and no equation")
        if isinstance(held, Unknown):
            raise held.error
        whole = listed(held)
        scope[name] = whole = whole if self.language != "MATLAB" else listed(_copied(whole))
        entries, indices = whole, self._indices(index)
        if is_matrix(whole) and len(indices) == 2:
            entries = listed(_entry(whole, self._place(indices.pop(0), len(whole), scope)))
        index = self._only(indices, scope)
        if isinstance(index, ast.Slice):
            values = listed(value)
            first = self._place(index.lower, len(entries), scope) if index.lower else 0
            values *= len(self._range(index, len(entries), scope)) if len(values) == 1 else 1
        else:
            values, first = [scalar(value)], self._place(index, len(entries), scope)
        entries += [ZERO] * (first + len(values) - len(entries))
        for place, each in enumerate(values, first):
            entries[place] = self.define(f"{name}{place + self.base}", scalar(each))

    def value(self, tree: ast.expr, scope: Scope) -> Value:  # noqa: C901
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise Refusal(f"the program takes more than the limit of {MAX_STEPS:,} steps to follow")
        match tree:
            case ast.Constant(value=int() | float() as value):
                return number(min(value, 1e308))
            case ast.Constant(value=str() | None as text):
                return text
            case ast.Name(id=name):
                return self._named(unmangled(name), scope)
            case ast.UnaryOp(op=op, operand=operand):
                inner = self.value(operand, scope)
                if isinstance(op, ast.Not | ast.Invert):
                    return combined(scalar(inner), "==", ZERO)
                return entrywise(minus, inner) if isinstance(op, ast.USub) else inner
            case ast.BinOp():
                return self._chain(tree, scope)
            case ast.BoolOp(op=op, values=parts):
                join = all_of if isinstance(op, ast.And) else any_of
                return join([scalar(self.value(each, scope)) for each in parts])
            case ast.Compare(left=left, ops=ops, comparators=others):
                return self._compared([left, *others], ops, scope)
            case ast.IfExp(test=test, body=yes, orelse=no):
                return entrywise(choice, *(self.value(each, scope) for each in (test, yes, no)))
            case ast.List(elts=parts) | ast.Tuple(elts=parts):
                return self._all(parts, scope)
            case ast.Dict(keys=keys, values=parts):
                fields: dict[str, Value] = {}
                for key, part in zip(keys, parts, strict=True):
                    self._bind(str(getattr(key, "value", "_")), self.value(part, scope), fields)
                return fields
            case ast.Lambda():
                return Function(tree, dict(scope) if self.language == "MATLAB" else scope)
            case ast.Attribute():
                return self._attribute(tree, scope)
            case ast.Call(func=function, args=given, keywords=keywords):
                return self._call(function, given, keywords, scope)
            case ast.Subscript():
                return self._subscript(tree, scope)
            case ast.ListComp() | ast.GeneratorExp():
                raise Refusal(_LOOP)
        raise Refusal(f"'{ast.unparse(tree)[:40]}' cannot be read")

    def _all(self, trees: Sequence[ast.expr], scope: Scope) -> list[Value]:
        found: list[Value] = []
        for tree in trees:
            is_spread = isinstance(tree, ast.Starred)
            value = self.value(tree.value if isinstance(tree, ast.Starred) else tree, scope)
            found += listed(value) if is_spread else [value]
        return found

    def _named(self, name: str, scope: Scope) -> Value:
        if isinstance(found := scope.get(name), Unknown):
            raise found.error
        if name in scope or name in CONSTANTS:
            return found if name in scope else CONSTANTS[name]
        return self.input(name)

    def _chain(self, tree: ast.expr, scope: Scope) -> Value:
        """Without recursion to the left, as a long sum is nested as deep as it is long."""
        later = []
        while isinstance(tree, ast.BinOp):
            later.append(tree)
            tree = tree.left
        result = self.value(tree, scope)
        for each in reversed(later):
            result = self._operation(each.op, result, self.value(each.right, scope))
        return result

    def _operation(self, op: ast.operator, a: Value, b: Value) -> Value:
        is_python = self.language == "Python"
        if isinstance(op, ast.MatMult):
            return product(a, b, is_python or (is_matrix(a) and b is self.state))
        if isinstance(op, ast.FloorDiv) and not is_python:
            return self._solved(a, b)
        if isinstance(op, ast.FloorDiv):
            return entrywise(lambda x, y: call("floor", combined(x, "/", y)), a, b)
        if isinstance(op, ast.Mod):
            function = "mod" if is_python else "rem"
            return library_call(function, [a, b], self.language)
        if isinstance(op, ast.BitAnd | ast.BitOr):
            return (all_of if isinstance(op, ast.BitAnd) else any_of)([scalar(a), scalar(b)])
        if type(op) not in _SYMBOLS:
            raise Refusal("this operator works on bits. A power is written **")
        if is_matrix(a if isinstance(op, ast.Pow) else b) and isinstance(op, ast.Pow | ast.Div):
            raise Refusal("a power of a matrix, or a division by one, cannot be read")
        if is_python and isinstance(op, ast.Mult) and a == [ZERO] and isinstance(b, Number):
            return blank([b])
        lists = [each for each in (a, b) if isinstance(each, list)]
        a, b = (listed(e, len(lists[0])) if e is self.state and lists else e for e in (a, b))
        return entrywise(lambda x, y: combined(x, _SYMBOLS[type(op)], y), a, b)

    def _solved(self, matrix: Value, right: Value) -> Value:
        if not is_matrix(matrix):
            return entrywise(lambda a, b: combined(b, "/", a), matrix, right)
        rows = [
            [*listed(row), each] for row, each in zip(listed(matrix), listed(right), strict=False)
        ]
        if any(len(row) != len(listed(matrix)) + 1 for row in rows) or len(rows) != len(
            listed(right)
        ):
            raise Refusal("the sizes in this linear system do not agree")
        sparse = [{k: e for k, e in enumerate(map(scalar, row)) if not is_zero(e)} for row in rows]
        try:
            return list(solution(sparse, self.define, lambda c: sample_value(c, self.formulas)))
        except Singular:
            raise Refusal("this matrix is singular") from None

    def _compared(self, trees: list[ast.expr], ops: list[ast.cmpop], scope: Scope) -> Value:
        if not all(type(op) in _SYMBOLS for op in ops):
            raise Refusal("only numbers can be compared")
        if len(ops) > 1 and self.language == "MATLAB":
            raise Refusal("MATLAB does not read a < b < c as it looks. Write a < b && b < c")
        pairs = itertools.pairwise(map(scalar, self._all(trees, scope)))
        return all_of(
            [combined(a, _SYMBOLS[type(op)], b) for op, (a, b) in zip(ops, pairs, strict=True)]
        )

    def _attribute(self, tree: ast.Attribute, scope: Scope) -> Value:
        key = unmangled(tree.attr)
        if _is_module(tree.value, scope):
            if key not in ("pi", "e"):
                raise Refusal(f"the constant '{key}' is not known")
            return CONSTANTS["pi" if key == "pi" else "ℯ"]
        return self._field(self.value(tree.value, scope), key)

    def _field(self, owner: Value, key: str) -> Value:
        if isinstance(owner, dict) and key in owner:
            return self._named(key, owner)
        if key == TRANSPOSE or (key == "T" and (is_vector(owner) or owner is self.state)):
            return transposed(owner)
        if not isinstance(owner, Input | dict) or owner is self.state:
            raise Refusal(f"'.{key}' cannot be read")
        return self.input(key)

    def _call(
        self, tree: ast.expr, given: list[ast.expr], keywords: list[ast.keyword], scope: Scope
    ) -> Value:
        name = unmangled(getattr(tree, "id", None) or getattr(tree, "attr", ""))
        is_method = isinstance(tree, ast.Attribute) and not _is_module(tree.value, scope)
        own = (
            scope.get(name) if isinstance(tree, ast.Name) or (name in scope and is_method) else None
        )
        if isinstance(own, Unknown):
            raise own.error
        named = {each.arg: each.value for each in keywords if each.arg and each.arg != "dtype"}
        if isinstance(own, Function):
            values = {key: self.value(each, scope) for key, each in named.items()}
            line, given = (
                self.line,
                [tree.value, *given] if isinstance(tree, ast.Attribute) else given,
            )
            result = self.called(own, self._all(given, scope), values)
            self.line = line
            return result
        if name in BLANKS:
            try:
                return blank([] if "like" in name else self._all(given, scope))
            except Refusal:
                return []
        if name == "dict":
            return self.value(ast.Dict([ast.Constant(k) for k in named], [*named.values()]), scope)
        if named:
            raise Refusal(f"'{name}' is given {', '.join(named)} by name, which cannot be read")
        values_ = self._all([tree.value, *given] if is_method else given, scope)  # type: ignore[attr-defined]
        if name == ROWS:
            return joined_rows(values_)
        if name in ("solve", "mldivide", "linsolve") and len(values_) == 2:
            return self._solved(*values_)
        if is_method and name == "append" and isinstance(values_[0], list):
            values_[0] += values_[1:]
            return None
        return library_call(name, values_, self.language)

    def _subscript(self, tree: ast.Subscript, scope: Scope) -> Value:
        indices = self._indices(tree.slice)
        if isinstance(tree.value, ast.Name) and self.language == "MATLAB":
            name = unmangled(tree.value.id)
            is_free = name not in scope and not all(isinstance(e, ast.Constant) for e in indices)
            is_known = name not in scope and is_library_name(name)
            if is_free or is_known or isinstance(scope.get(name), Function):
                return self._call(tree.value, indices, [], scope)
        if isinstance(tree.value, ast.Name) and tree.value.id in ("SA", "Float64"):
            return self._all(indices, scope)
        owner = self.value(tree.value, scope)
        if indices and isinstance(key := getattr(indices[0], "value", None), str):
            return self._field(owner, key)
        if is_matrix(owner) and len(indices) == 2:
            owner = _entry(owner, self._place(indices.pop(0), len(listed(owner)), scope))
        elif is_matrix(owner) and self.language != "Python":
            raise Refusal("a matrix needs a row and a column")
        index = self._only(indices, scope)
        length = owner.length if isinstance(owner, Input) else len(listed(owner))
        if not isinstance(index, ast.Slice):
            return _entry(owner, self._place(index, length, scope))
        if not (index.lower or index.upper or index.step):
            return owner
        return [_entry(owner, place) for place in self._range(index, length, scope)]

    def _indices(self, index: ast.expr) -> list[ast.expr]:
        return list(index.elts) if isinstance(index, ast.Tuple) else [index]

    def _only(self, indices: list[ast.expr], scope: Scope) -> ast.expr:
        """Of a vector that is indexed like a matrix, as in y(2, 1) or y(2, :)."""
        telling = [
            each
            for each in indices
            if not isinstance(each, ast.Slice) or each.lower or each.upper
            if getattr(each, "value", None) != self.base
        ]
        if len(telling) > 1 or not indices:
            raise Refusal("a matrix is indexed here, whose entries are not written out")
        plain = [each for each in indices if not isinstance(each, ast.Slice)]
        return (telling or plain or indices)[0]

    def _range(self, index: ast.Slice, length: int | None, scope: Scope) -> range:
        if index.step:
            raise Refusal("a range with a step cannot be read")
        if not index.upper and length is None:
            raise Refusal("the length of this vector is not known. Give the end of the range")
        first = self._place(index.lower, length, scope) if index.lower else 0
        return range(
            first,
            self._place(index.upper, length, scope) + self.base if index.upper else length or 0,
        )

    def _place(self, index: ast.expr, length: int | None, scope: Scope) -> int:
        """From 0."""
        own: Scope = {"end": number(length)} if length else {}
        value = Evaluator({}, self.formulas).value_of(
            scalar(self.value(index, ChainMap(own, scope)))
        )
        if not (abs(value) <= MAX_STATES and value.is_integer()):
            raise Refusal(f"an index must be a known whole number, of at most {MAX_STATES}")
        place = int(value) - self.base + (length or 0) * (value < 0 and not self.base)
        if place < 0:
            raise Refusal(f"the index {value:g} cannot be used here")
        return place


def _entry(owner: Value, place: int) -> Value:
    if isinstance(owner, Input):
        return owner.entry(place)
    if place >= len(entries := listed(owner)):
        raise Refusal("this index is beyond the end")
    if isinstance(found := entries[place], Unknown):
        raise found.error
    return found


def _copied(value: Value) -> Value:
    return [_copied(each) for each in value] if isinstance(value, list) else value


def _is_module(tree: ast.expr, scope: Scope) -> bool:
    name = getattr(tree, "id", None) or getattr(tree, "attr", "")
    return name in MODULES and name not in scope
