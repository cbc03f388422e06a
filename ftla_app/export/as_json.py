"""An analysis as strict JSON: null stands for every number that is not finite."""

import json
from typing import Any

import numpy as np

from ftla_core import Analysis, Manifold, Spectra
from ftla_core.arrays import Floats

JSON_FORMAT = 1
MAX_LISTED_POINTS = 10_000
_DIAGNOSIS_KEYS = (
    "two_timescale", "reason", "split", "t_bar", "t_s", "t_c", "alpha", "beta", "gap", "sigma",
    "nu", "time_constants", "least_angle", "fast_states", "warnings", "chosen",
)  # fmt: skip


def to_json(analysis: Analysis) -> str:
    document = {
        "format": JSON_FORMAT,
        "states": analysis.system.states,
        "notes": analysis.system.notes,
        "spectra": _spectra(analysis.spectra),
        "diagnosis": {key: getattr(analysis.diagnosis, key) for key in _DIAGNOSIS_KEYS},
        "manifold": analysis.manifold and _manifold(analysis.manifold),
    }
    return json.dumps(document, allow_nan=False)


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
        "forward": _rows_or_null(forward),
        "backward": _rows_or_null(-minus_backward),
    }


def _manifold(manifold: Manifold) -> dict[str, Any]:
    words = ("kind", "method", "independent", "status", "reasons", "notes")
    arrays = ("points", "t_forward", "t_backward", "error")
    return {key: getattr(manifold, key) for key in words} | {
        key: _numbers(getattr(manifold, key)) for key in arrays
    }
