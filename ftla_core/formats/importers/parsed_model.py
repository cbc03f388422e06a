"""A model from another program's file, on its way to becoming equations and parameters."""

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass, field

from ftla_core.errors import EquationError, InputError
from ftla_core.model import MAX_STATES, Expression, Formula, System, needed_by, text_of
from ftla_core.phrases import printable


@dataclass(frozen=True)
class Definition:
    place: str  # where the file has it, for messages
    body: Expression
    arguments: tuple[str, ...] = ()
    remark: str = ""

    @property
    def formula(self) -> Formula:
        return Formula(0, self.body, self.arguments)


@dataclass
class ParsedModel:
    """Names are already those of the equation language. A function's key ends in '()'."""

    rates: dict[str, Definition] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    initial: dict[str, float] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)  # where the reading is not the obvious one
    left_out: list[str] = field(default_factory=list)
    title: str = ""
    start_time: float = 0.0
    duration: float | None = None  # of a simulation, as the file suggests it

    @property
    def formulas(self) -> dict[str, Formula]:
        rates = {f"{state}'": rate.formula for state, rate in self.rates.items()}
        return rates | {name: each.formula for name, each in self.definitions.items()}

    def drop_unused(self) -> None:
        """Keep only what the rates need."""
        needed = needed_by([rate.formula for rate in self.rates.values()], self.formulas)
        self.left_out += [n for n in (*self.definitions, *self.parameters) if n not in needed]
        self.definitions = {n: each for n, each in self.definitions.items() if n in needed}
        self.parameters = {n: value for n, value in self.parameters.items() if n in needed}

    def system(self) -> System:
        """Raises `InputError` with the place in the original file."""
        for kind, values in (("parameter", self.parameters), ("initial value of", self.initial)):
            for name, value in values.items():
                if not math.isfinite(value):
                    raise InputError(f"the {kind} '{name}' is missing, or is not a finite number")
        written = [(f"{state}'", rate) for state, rate in self.rates.items()]
        written += self.definitions.items()
        lines = [_line(left, definition) for left, definition in written]
        places = [definition.place for _, definition in written]
        if self.definitions:
            lines.insert(len(self.rates), "")
            places.insert(len(self.rates), "")
        try:
            return System.parse("\n".join(lines) + "\n", self.parameters)
        except EquationError as error:
            raise InputError(f"{places[error.line - 1]}: {error.cause}") from None


def _line(left: str, definition: Definition) -> str:
    left = left.replace("()", f"({', '.join(definition.arguments)})")
    remark = " ".join(printable(definition.remark, " ").split())[:120]
    return f"{left} = {text_of(definition.body)}" + f"  # {remark}" * bool(remark)


def check_state_count(count: int) -> None:
    if count > MAX_STATES:
        raise InputError(f"the model has {count:,} states, more than the limit of {MAX_STATES}")


def free_name(wanted: str, *taken: Collection[str]) -> str:
    """`wanted`, or the same with as little added as makes it new."""
    endings = itertools.chain(["", "_"], (f"_{k}" for k in itertools.count(2)))
    return next(wanted + end for end in endings if not any(wanted + end in t for t in taken))


def refusal(features: dict[str, str]) -> InputError:
    """`features` gives the place of each."""
    found = "; ".join(f"{feature}, at {place}" for feature, place in features.items())
    return InputError(
        f"the model has {found}. The analysis needs ordinary differential equations with nothing "
        "else, so take that out of the file to study the rest"
    )
