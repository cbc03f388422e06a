"""The times at which a stimulus switches. An adaptive solver would step over a short pulse."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ftla_core.arrays import Floats
from ftla_core.integrate.vector_field import VectorField
from ftla_core.model import PIECEWISE_CONSTANT, System, operand_count

SCAN_SAMPLES = 20_001
MAX_SWITCHES = 100_000
MAX_PASSES = 200
_CHUNK = 1024


def switching_times(system: System, low: float, high: float, check: Callable[[], None]) -> Floats:
    """(switches, 2): the clock just before and just after each, ascending.

    Each comparison and floor of the clock alone is watched by itself. So a pulse made of two
    steps is found however short it is.
    """
    if (values_at := clock_conditions(system)) is None:
        return np.empty((0, 2))
    times = np.linspace(low, high, SCAN_SAMPLES)
    values = values_at(times)
    finest = np.spacing(max(abs(low), abs(high)))
    for _ in range(MAX_PASSES):
        check()
        changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=1))
        wide = changes[times[changes + 1] - times[changes] > finest]
        if not len(wide) or len(changes) > MAX_SWITCHES:
            break
        middles = (times[wide] + times[wide + 1]) / 2
        times = np.insert(times, wide + 1, middles)
        values = np.insert(values, wide + 1, values_at(middles), axis=0)
        kept = np.flatnonzero((values[1:] != values[:-1]).any(axis=1))
        kept = np.union1d(kept, kept + 1)
        times, values = times[kept], values[kept]
    changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=1))
    return np.stack([times[changes], times[changes + 1]], axis=1)


def clock_conditions(system: System) -> Callable[[Floats], Floats] | None:
    """From times (k,) to the values (k, conditions) of all that switches with time alone."""
    if not (registers := _condition_registers(system)):
        return None
    none = np.zeros(0, np.int64)
    tape = replace(
        system.tape,
        outputs=np.array(registers),
        row_starts=np.zeros(len(registers) + 1, np.int64),
        columns=none,
        entries=none,
    )
    conditions = VectorField(system, tape=tape)

    def values_at(times: Floats) -> Floats:
        states = np.zeros((len(times), len(system.states)))
        states[:, -1] = times
        parts = np.split(states, np.arange(_CHUNK, len(times), _CHUNK))
        return np.nan_to_num(np.vstack([conditions.rates(part) for part in parts]))

    return values_at


def _condition_registers(system: System) -> list[int]:
    if not (system.has_clock and system.tape.has_corners):
        return []
    moved, found = set(range(len(system.states) - 1)), []  # registers that other states reach
    for op, result, *operands in system.tape.code.tolist():
        if moved.intersection(operands[: operand_count(op)]):
            moved.add(result)
        elif op in PIECEWISE_CONSTANT:
            found.append(result)
    return found
