"""A timeline as named arrays, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ftla_core.formats.hdf5 import Damaged
from ftla_core.storage.group import Group
from ftla_core.timescales.moments import Gap, Moment
from ftla_core.timescales.phases import Phase
from ftla_core.timescales.timeline import Timeline

_COUNTS = "stable", "unstable"
_RATES = "fast_rate", "slow_rate", "ratio"
_OF_PHASES = "start", "end", "least_fast_rate", "least_ratio"
_FLAGS = "combination", "shifts"


def timeline_tree(timeline: Timeline) -> dict[str, Any]:
    moments, phases, n = timeline.moments, timeline.phases, len(timeline.states)
    owners = [k for k, moment in enumerate(moments) for _ in moment.gaps]
    named = [[name in phase.states for name in timeline.states] for phase in phases]
    return {
        "until": timeline.until,
        "span_reason": timeline.span_reason,
        "notes": timeline.notes,
        "laws": timeline.laws,
        "times": timeline.times,
        "orbit": timeline.orbit,
        "moments": {
            "time": np.array([moment.time for moment in moments]),
            "rates": np.array([moment.rates for moment in moments]),
        },
        "gaps": {
            "moment": np.array(owners, np.int64),
            **_columns([gap for moment in moments for gap in moment.gaps], n),
        },
        "phases": {
            **{name: np.array([getattr(p, name) for p in phases], float) for name in _OF_PHASES},
            **{name: np.array([getattr(p, name) for p in phases], np.int64) for name in _FLAGS},
            "is_named": np.array(named, np.int64).reshape(-1, n),
            **_columns(phases, n),
        },
    }


def _columns(rows: Sequence[Gap | Phase], n: int) -> dict[str, Any]:
    return {
        **{name: np.array([getattr(row, name) for row in rows], np.int64) for name in _COUNTS},
        **{name: np.array([getattr(row, name) for row in rows], float) for name in _RATES},
        "pointer": np.array([row.pointer for row in rows], float).reshape(-1, n),
    }


def read_timeline(group: Group, states: tuple[str, ...]) -> Timeline:
    laws, until = group.floats("laws", "laws", "n"), group.floats("until")
    times = group.floats("moments/time", "moments")
    rates = group.floats("moments/rates", "moments", len(states) - len(laws))
    samples = group.floats("times", "samples")
    if not (0 < until < np.inf and len(times) and len(samples)):
        raise Damaged("its timeline is empty")
    gaps: list[list[Gap]] = [[] for _ in times]
    owners = (listed := group.group("gaps")).counts("moment", "rows", below=len(times))
    for owner, row in zip(owners, _rows(listed, rates.shape[1]), strict=True):
        gaps[owner].append(Gap(**row))
    return Timeline(
        states=states,
        until=until,
        span_reason=group.words("span_reason"),
        laws=laws,
        phases=_phases(group.group("phases"), states, rates.shape[1]),
        moments=tuple(map(Moment, times.tolist(), rates, map(tuple, gaps))),
        notes=group.words("notes", "notes"),
        times=samples,
        orbit=group.floats("orbit", "samples", "n"),
    )


def _phases(group: Group, states: tuple[str, ...], modes: int) -> tuple[Phase, ...]:
    columns = {name: group.floats(name, "rows") for name in _OF_PHASES}
    columns |= {name: group.counts(name, "rows", below=2) > 0 for name in _FLAGS}
    named = group.counts("is_named", "rows", "n", below=2)
    if not ((columns["start"] < columns["end"]) & (columns["least_fast_rate"] > 0)).all():
        raise Damaged("a phase of its timeline has no length or no rate")
    return tuple(
        Phase(
            states=tuple(states[state] for state in np.flatnonzero(named[k])),
            **{name: column[k].item() for name, column in columns.items()},
            **row,
        )
        for k, row in enumerate(_rows(group, modes))
    )


def _rows(group: Group, modes: int) -> list[dict[str, Any]]:
    columns = {name: group.counts(name, "rows") for name in _COUNTS}
    columns |= {name: group.floats(name, "rows") for name in _RATES}
    fast = columns["stable"] + columns["unstable"]
    if not (
        (fast > 0) & (fast < modes) & (columns["ratio"] > 1) & (columns["fast_rate"] > 0)
    ).all():
        raise Damaged("a gap of its timeline does not fit its rates")
    return [
        {"pointer": pointer, **{name: column[k].item() for name, column in columns.items()}}
        for k, pointer in enumerate(group.floats("pointer", "rows", "n"))
    ]
