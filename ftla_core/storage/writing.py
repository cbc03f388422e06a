"""Results as named arrays: the layout of the results file, and of the arrays for MATLAB."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ftla_core.formats.hdf5 import Arrays, write_arrays
from ftla_core.integrate.status import OrbitStatus
from ftla_core.lyapunov.spectra import Spectra
from ftla_core.lyapunov.splitting import SplittingSurvey
from ftla_core.manifold.result import Manifold
from ftla_core.storage.timeline_arrays import timeline_tree
from ftla_core.study.study import Study
from ftla_core.workflow.results import Results
from ftla_core.workflow.sweep import FIGURES, Sweep

RESULTS_FORMAT = 1

# The names are spelt out, so that renaming an attribute cannot change the file in silence.
_ENVELOPE = "low high low_point high_point"
_DIAGNOSIS = (
    "two_timescale strength reason scope warnings split fast_states t_bar t_s t_c alpha beta gap "
    "sigma nu time_constants least_angle"
)
_MANIFOLD = (
    "label kind method independent suggested_independent points t_forward t_backward error "
    "exact_error status reasons notes grid_shape joins"
)
_CURVES = "indices eigenvalues qr_forward qr_backward subspace_forward subspace_backward"


def save_results(path: Path, study: Study, results: Results | None) -> None:
    """Write the file in one step: a failure raises `OSError` and leaves the old file whole."""
    write_arrays(path, _flattened(tree_of(study, results), ""), RESULTS_FORMAT)


def tree_of(study: Study, results: Results | None) -> dict[str, Any]:
    """Nested tables of values. None stands for what does not exist."""
    if results is None:
        return {"study": study.to_toml()}
    analysis, evidence = results.analysis, results.analysis.diagnosis.evidence
    timeline = analysis.timeline
    return {
        "study": study.to_toml(),
        "analysed_study": None if analysis.study == study else analysis.study.to_toml(),
        "states": analysis.system.states,
        "timeline": timeline and timeline_tree(timeline),
        "phase": timeline.phases.index(analysis.phase) if timeline and analysis.phase else None,
        "spectra": _spectra(analysis.spectra),
        "diagnosis": _picked(analysis.diagnosis, _DIAGNOSIS),
        "evidence": _picked(evidence, "noise divergence_error greatest_growth laws"),
        "tracks": _picked(evidence.domain.tracks, "knots spans origins"),
        "chosen_scale": evidence.domain.scale if evidence.domain.scale_was_chosen else None,
        "left_out": evidence.domain.left_out or None,
        "escapes": evidence.domain.escapes or None,
        "splittings": {str(k): _survey(s) for k, s in enumerate(evidence.surveys.values())},
        "curves": _picked(analysis.curves, _CURVES),
        "convergence": analysis.convergence and dict(analysis.convergence.distances),
        "cones": _picked(analysis.cones, "angle start t_s checked skipped"),
        "manifold": analysis.manifold and _manifold(analysis.manifold),
        "alternatives": {str(k): _manifold(m) for k, m in enumerate(analysis.alternatives)},
        "sweep": _sweep(analysis.sweep) if analysis.sweep and analysis.sweep.cells else None,
        "pictures": _picked(results, "drawn exponents orbits seconds"),
        "remedies": json.dumps([asdict(remedy) for remedy in results.remedies]),
    }


def _picked(source: object, names: str) -> dict[str, Any]:
    return {} if source is None else {name: getattr(source, name) for name in names.split()}


def _spectra(spectra: Spectra) -> dict[str, Any]:
    return {
        **_picked(spectra, "points times extent"),
        **_picked(spectra.summary, "reach step_error mean_divergence"),
        "status": spectra.summary.status.astype(np.int64),
        "rungs": spectra.summary.rungs.astype(np.int64),
        "status_names": [status.word for status in OrbitStatus],
        "forward": spectra.summary.final[0],
        "backward": -spectra.summary.final[1],
        "exponents": spectra.kept_exponents,
        "envelope": _picked(spectra.envelope, _ENVELOPE),
    }


def _survey(survey: SplittingSurvey) -> dict[str, Any]:
    return {
        **_picked(survey, "split bases angles degenerate shares"),
        "continuity": _picked(survey.continuity, "turns jump hole"),
        "envelope": _picked(survey.envelope, _ENVELOPE),
    }


def _manifold(manifold: Manifold) -> dict[str, Any]:
    return {
        **_picked(manifold, _MANIFOLD),
        "normal_angles": _picked(manifold.normal_angles, "times degrees"),
        "invariance": _picked(manifold.invariance, "times backward forward paths estimates"),
    }


def _sweep(sweep: Sweep) -> dict[str, Any]:
    def column(name: str, kind: type) -> Any:
        return np.array([getattr(cell, name) for cell in sweep.cells], kind)

    return {
        "parameters": sweep.parameters,
        "values": {str(k): values for k, values in enumerate(sweep.values)},
        "points": column("values", float),
        **{name: column(name, np.int64) for name in ("two_timescale", "has_verdict")},
        **{name: column(name, float) for name in FIGURES},
        "split": np.array([cell.split or (0, 0, 0) for cell in sweep.cells], np.int64),
        "strength": tuple(cell.strength for cell in sweep.cells),
        "reason": tuple(cell.reason for cell in sweep.cells),
    }


def _flattened(tree: Mapping[str, Any], prefix: str) -> Arrays:
    arrays: dict[str, Any] = {}
    for name, value in tree.items():
        if isinstance(value, Mapping):
            arrays |= _flattened(value, f"{prefix}{name}/")
        elif value is not None:
            is_empty_text = isinstance(value, tuple) and not value
            kind = (
                str if is_empty_text else np.int64 if isinstance(value, bool | np.bool_) else None
            )
            arrays[prefix + name] = np.asarray(value, kind)
    return arrays
