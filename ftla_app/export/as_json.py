"""An analysis as strict JSON: null stands for every number that is not finite."""

import dataclasses
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from ftla_core import Analysis, Manifold, Spectra, Sweep, Timeline
from ftla_core.arrays import Floats
from ftla_core.execution.context import Monitor
from ftla_core.timescales.moments import Moment

JSON_FORMAT = 1
MAX_LISTED_POINTS = 10_000
_DIAGNOSIS_KEYS = (
    "two_timescale", "reason", "split", "t_bar", "t_s", "t_c", "alpha", "beta", "gap", "sigma",
    "nu", "time_constants", "least_angle", "fast_states", "warnings", "chosen", "t_f",
    "t_f_reading", "orbit_ranges", "conserved", "scale", "strength", "scope",
)  # fmt: skip
_MANIFOLD_KEYS = (
    "label", "kind", "method", "independent", "suggested_independent", "points", "t_forward",
    "t_backward", "error", "exact_error", "status", "reasons", "notes",
)  # fmt: skip
_TIMELINE_KEYS = "states", "until", "span_reason", "conserved", "totals", "notes"
_GAP_KEYS = "stable", "unstable", "fast_rate", "slow_rate", "ratio", "pointer"
_PHASE_KEYS = "start", "end", *_GAP_KEYS, "least_fast_rate", "least_ratio", "states", "combination"


def to_json(analysis: Analysis, curves: bool = False) -> str:
    """`curves` adds the values at every sampled time for a few points."""
    document = {
        "format": JSON_FORMAT,
        "states": analysis.system.states,
        "notes": analysis.system.notes,
        "timeline": analysis.timeline and _timeline(analysis.timeline),
        "phase": analysis.phase and _attributes(analysis.phase, _PHASE_KEYS),
        "spectra": _spectra(analysis.spectra),
        "diagnosis": _attributes(analysis.diagnosis, _DIAGNOSIS_KEYS)
        | {"splits": [ranked._asdict() for ranked in analysis.diagnosis.splits]},
        "splitting": _splitting(analysis),
        "cones": analysis.cones and dataclasses.asdict(analysis.cones),
        "convergence": _convergence(analysis),
        "manifold": analysis.manifold and _manifold(analysis.manifold),
        "alternatives": [_manifold(other) for other in analysis.alternatives],
        "sweep": analysis.sweep and _sweep(analysis.sweep),
        "curves": _curves(analysis) if curves else None,
    }
    return json.dumps(document, allow_nan=False)


def timeline_json(timeline: Timeline, moments: Iterable[Moment]) -> str:
    listed = [
        _attributes(moment, ("time", "rates"))
        | {"gaps": [_attributes(gap, _GAP_KEYS) for gap in moment.gaps]}
        for moment in moments
    ]
    document = {"format": JSON_FORMAT, **_timeline(timeline), "moments": listed}
    return json.dumps(document, allow_nan=False)


def _timeline(timeline: Timeline) -> dict[str, Any]:
    phases, default = timeline.phases, timeline.default_phase
    return _attributes(timeline, _TIMELINE_KEYS) | {
        "phases": [_attributes(phase, _PHASE_KEYS) for phase in phases],
        "default_phase": phases.index(default) if default else None,
    }


def _numbers(values: Floats) -> Any:
    return np.where(np.isfinite(values), values + 0.0, np.array(None)).tolist()


def _rows_or_null(values: Floats) -> list[Any]:
    return [None if None in row else row for row in _numbers(values)]


def _spectra(spectra: Spectra) -> dict[str, Any]:
    count = len(spectra.points)
    totals = {"count": count, "failed": count - len(spectra.complete)}
    if count > MAX_LISTED_POINTS:
        return totals
    forward, minus_backward = spectra.summary.final
    return totals | {
        "points": _numbers(spectra.points),
        "status": spectra.status,
        "estimated": spectra.estimated.tolist(),
        "forward": _rows_or_null(forward),
        "backward": _rows_or_null(-minus_backward),
    }


def _attributes(result: object, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(result, name) for name in names}
    return {k: _numbers(v) if isinstance(v, np.ndarray) else v for k, v in values.items()}


def _splitting(analysis: Analysis) -> dict[str, Any] | None:
    listed = ("angles", "turns") if len(analysis.spectra.points) <= MAX_LISTED_POINTS else ()
    return _attributes(analysis.splitting, ("shares", *listed)) if analysis.splitting else None


def _convergence(analysis: Analysis) -> dict[str, Any] | None:
    convergence, accuracy = analysis.convergence, analysis.study.diagnosis.accuracy
    if convergence is None:
        return None
    return {
        "accuracy": accuracy,
        "fitted_rate": {name: convergence.fitted_rate(name) for name in convergence.distances},
        "time_needed": {
            name: convergence.time_needed(name, accuracy) for name in convergence.distances
        },
    }


def _curves(analysis: Analysis) -> dict[str, Any]:
    curves, spectra = analysis.curves, analysis.spectra
    forward, backward = spectra.exponents_of(curves.indices, Monitor())
    distances = analysis.convergence.distances if analysis.convergence else {}
    return {
        "indices": curves.indices.tolist(),
        "times": _numbers(spectra.times),
        "forward": _numbers(forward),
        "backward": _numbers(backward),
        **_attributes(curves, (name for name in vars(curves) if name != "indices")),
        "distances": {name: _numbers(values) for name, values in distances.items()},
    }


def _sweep(sweep: Sweep) -> dict[str, Any]:
    return {
        "parameters": sweep.parameters,
        "values": [_numbers(values) for values in sweep.values],
        "cells": [dataclasses.asdict(cell) for cell in sweep.cells],
    }


def _manifold(manifold: Manifold) -> dict[str, Any]:
    invariance, angles = manifold.invariance, manifold.normal_angles
    return _attributes(manifold, _MANIFOLD_KEYS) | {
        "invariance": invariance and _attributes(invariance, vars(invariance)),
        "normal_angles": angles and _attributes(angles, vars(angles)),
    }
