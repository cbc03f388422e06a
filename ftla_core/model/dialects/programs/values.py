"""What a program's variables stand for: formulas, lists of them, functions, and inputs."""

import ast
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from typing import TypeAlias

from ftla_core.errors import EquationError
from ftla_core.model.declarations import MAX_STATES
from ftla_core.model.dialects.linear import ZERO, plus, times
from ftla_core.model.notation import Expression, Name


class Refusal(Exception):
    """What cannot be read. The caller knows the line."""


@dataclass(eq=False)
class Input:
    """The state, or a parameter, that the program is given. Its use shows if it is a vector."""

    name: str
    base: int  # the first index
    length: int | None = None
    entries: dict[int, Name] = field(default_factory=dict)  # by index, from 0

    def entry(self, place: int) -> Name:
        if not 0 <= place < (self.length or MAX_STATES):
            raise Refusal(f"'{self.name}' has no entry {place + self.base}")
        return self.entries.setdefault(place, Name(0, f"{self.name}#{place + self.base}"))


@dataclass(frozen=True, eq=False)
class Function:
    tree: ast.FunctionDef | ast.Lambda
    scope: "Scope"


@dataclass(frozen=True)
class Unknown:
    """What could not be read. That is an error once it is used."""

    error: EquationError


Value: TypeAlias = (
    Expression | list["Value"] | dict[str, "Value"] | Input | Function | Unknown | str | None
)
Scope: TypeAlias = MutableMapping[str, Value]


def scalar(value: Value) -> Expression:
    if isinstance(value, Input) and not (value.entries or value.length):
        return Name(0, f"{value.name}#")
    if isinstance(value, Input) or (isinstance(value, list) and len(value) == 1):
        (value,) = (entries := listed(value))[:1]
        if len(entries) == 1:
            return scalar(value)
    elif isinstance(value, Expression):
        return value
    raise Refusal("one number is needed here")


def listed(value: Value, length: int | None = None) -> list[Value]:
    if isinstance(value, Input):
        if not (length := value.length or length):
            raise Refusal(f"the length of '{value.name}' is not known. Write its entries out")
        return [value.entry(k) for k in range(length)]
    return value if isinstance(value, list) else [scalar(value)]


def is_vector(value: Value) -> bool:
    return isinstance(value, list) or (
        isinstance(value, Input) and bool(value.entries or value.length)
    )


def is_matrix(value: Value) -> bool:
    return isinstance(value, list) and any(isinstance(each, list) for each in value)


def entrywise(build: Callable[..., Expression], *values: Value) -> Value:
    if not any(map(is_vector, values)):
        return build(*map(scalar, values))
    length = max((len(each) for each in values if isinstance(each, list)), default=None)
    lists = [listed(each, length) if is_vector(each) else [each] for each in values]
    if {len(each) for each in lists} - {1, length := max(map(len, lists))}:
        raise Refusal("these vectors differ in length")
    if len({is_matrix(each) for each in lists if len(each) > 1}) > 1:
        raise Refusal("a matrix and a vector are combined entry by entry. Write them out")
    return [entrywise(build, *(each[k % len(each)] for each in lists)) for k in range(length)]


def transposed(value: Value) -> Value:
    if isinstance(value, list) and is_matrix(value):
        return [list(column) for column in zip(*map(listed, value), strict=False)]
    return value


def product(first: Value, second: Value, is_strict: bool) -> Value:
    """Of matrices and vectors. Unless `is_strict`, an input may be a number."""
    if isinstance(first, list) and isinstance(second, Input) and (is_strict or is_vector(second)):
        second = listed(second, len(listed(first[0])) if is_matrix(first) else len(first))
    if not (is_vector(first) and is_vector(second)):
        return entrywise(times, first, second)
    if is_matrix(first):
        return [product(row, second, True) for row in listed(first)]
    if is_matrix(second):
        return [product(first, column, True) for column in listed(transposed(second))]
    right = listed(second, len(first) if isinstance(first, list) else None)
    if len(left := listed(first, len(right))) != len(right):
        raise Refusal("the sizes in this product do not agree")
    return total([times(scalar(a), scalar(b)) for a, b in zip(left, right, strict=True)])


def total(values: list[Value]) -> Expression:
    found = ZERO
    for value in values:
        found = plus(found, scalar(value))
    return found


def joined_rows(rows: list[Value]) -> Value:
    """Of a matrix in brackets. One row, or one column, is a vector."""
    flat = [
        [entry for each in listed(row) for entry in (listed(each) if is_vector(each) else [each])]
        for row in rows
        if row
    ]
    if len(flat) > 1 and any(len(listed(row)) > 1 for row in rows):
        return list(flat)
    return [entry for row in flat for entry in row]
