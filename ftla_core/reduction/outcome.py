"""What a reduction finds."""

from dataclasses import dataclass
from typing import Annotated

from ftla_core.arrays import Floats, Integers
from ftla_core.records import Shape
from ftla_core.reduction.smaller_model import SmallerModel


@dataclass(frozen=True)
class Step:
    """The best model that was found with so many differential equations."""

    order: int
    error: float
    eliminated: tuple[str, ...]  # in balance here, and not in the step before
    fast: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Validity:
    """The tolerance holds at `low` and `high`, with one quantity moved at a time."""

    names: Annotated[tuple[str, ...], Shape("checked")]  # parameters, then states
    starts: int  # how many of the names are states, whose start is meant
    values: Annotated[Floats, Shape("checked")]
    low: Annotated[Floats, Shape("checked")]
    high: Annotated[Floats, Shape("checked")]
    # The greater error at half and at twice the value; at a quarter of the peak for a start at 0.
    errors: Annotated[Floats, Shape("checked")]
    unchecked: int  # quantities that were left out, as the model is too large

    @property
    def labels(self) -> list[str]:
        first = len(self.names) - self.starts
        return [f"start of {name}" if k >= first else name for k, name in enumerate(self.names)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    model: SmallerModel
    until: float
    tolerance: float
    is_kept: Annotated[Integers, Shape("n", below=2)]
    is_fast: Annotated[Integers, Shape("n", below=2)]
    errors: Annotated[Floats, Shape("n")]  # of each state, over its peak
    period_error: float | None  # relative; None unless the full model oscillates
    amplitude_error: float | None
    step_orders: Annotated[Integers, Shape("steps")]
    step_errors: Annotated[Floats, Shape("steps")]
    step_is_fast: Annotated[Integers, Shape("steps", "n", below=2)]
    times: Annotated[Floats, Shape("samples")]
    full_orbit: Annotated[Floats, Shape("samples", "n")]
    orbit: Annotated[Floats, Shape("samples", "n")]  # every state, by the smaller model
    validity: Validity | None  # None if no state is in balance
    obstacle: str  # why the steps end before one equation is left
