"""Checks the three properties of a two-timescale set for one split. Nothing is integrated."""

from dataclasses import dataclass

import numpy as np

from ftla_core.analysis.envelope import Extreme
from ftla_core.analysis.evidence import Evidence
from ftla_core.analysis.gaps import Bounds, bounds_of, suggested_start, window
from ftla_core.analysis.split import Split
from ftla_core.analysis.splitting import SplittingSurvey
from ftla_core.arrays import Floats

# A marker may miss a curve by this, relative to β, since fields and files round it.
MARKER_SLACK = 1e-9
# The final transient is looked for in the last few convergence time constants.
FINAL_TIME_CONSTANTS = 3.0
# It has begun when a subspace's own rate has moved by this share of the gap.
FINAL_DRIFT = 0.1


@dataclass(frozen=True)
class Markers:
    """The user's choices. None leaves one to the program."""

    t_s: float | None = None
    t_c: float | None = None
    alpha: float | None = None
    beta: float | None = None
    t_f: float | None = None  # the time span of interest


@dataclass(frozen=True)
class Properties:
    """The state of each property for one split and one set of markers."""

    split: Split
    t_s: float
    t_c: float
    alpha: float
    beta: float
    spectral: Bounds  # the tightest α and β
    subspace: Bounds | None  # σ and ν; None when no point has a splitting
    cuts: tuple[Extreme, ...]  # the worst curve that each of the markers α and β cuts
    splitting_holds: bool

    @property
    def gap(self) -> float:
        return self.beta - self.alpha

    @property
    def gap_holds(self) -> bool:
        return not self.cuts and self.gap > self.spectral.noise

    @property
    def timescales_hold(self) -> bool:
        return self.subspace is not None and self.subspace.separated

    @property
    def all_hold(self) -> bool:
        return self.gap_holds and self.splitting_holds and self.timescales_hold


def check_properties(evidence: Evidence, split: Split, markers: Markers) -> Properties:
    times, envelope = evidence.spectra.times, evidence.spectra.envelope
    survey = evidence.surveys[split]
    t_s = markers.t_s
    if t_s is None:
        t_s = suggested_start(envelope, times, split)
        if markers.t_c is not None and t_s >= markers.t_c:
            t_s = float(times[times < markers.t_c].max(initial=0))
    spectral = bounds_of(envelope, split, window(times, t_s, times[-1]), evidence.noise)
    t_c = markers.t_c
    if t_c is None:
        t_c = suggested_cutoff(survey, times, t_s, spectral.gap)
    alpha = spectral.slow.bound if markers.alpha is None else markers.alpha
    beta = spectral.fast.bound if markers.beta is None else markers.beta
    slack = MARKER_SLACK * abs(beta) + evidence.noise
    cuts = (spectral.slow,) * (spectral.slow.bound > alpha + slack)
    cuts += (spectral.fast,) * (spectral.fast.bound < beta - slack)
    subspace = None
    if not survey.envelope.is_empty:
        subspace = bounds_of(survey.envelope, split, window(times, t_s, t_c), evidence.noise)
    splits = subspace is not None and not len(survey.degenerate) and survey.continuity.jump is None
    return Properties(split, t_s, t_c, alpha, beta, spectral, subspace, cuts, splits)


def suggested_cutoff(survey: SplittingSurvey, times: Floats, t_s: float, gap: float) -> float:
    """The start of the final transient, in which a subspace turns away from its limit.

    That shows as a change in the momentary rate d(ln σ)/dt of a subspace that is unstable in that
    direction of time, from its value a few convergence time constants before T̄.
    """
    t_bar = float(times[-1])
    if gap <= 0 or survey.envelope.is_empty:
        return t_bar
    late = window(times, max(t_bar - FINAL_TIME_CONSTANTS / gap, (t_s + t_bar) / 2), t_bar)
    n, split, envelope = sum(survey.split), survey.split, survey.envelope
    forward = envelope.high[0, late, : n - (split.unstable or split.center)]
    backward = -envelope.low[1, late, split.stable or split.center :]
    growth = np.hstack([forward, backward]) * times[late, None]
    momentary = np.diff(growth, axis=0) / np.diff(times[late])[:, None]
    drifted = (np.abs(momentary - momentary[:1]) > FINAL_DRIFT * gap).any(axis=1)
    onset = float(times[late][drifted.argmax()]) if drifted.any() else t_bar
    return onset if onset > t_s else t_bar
