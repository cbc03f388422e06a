"""Everything that a verdict needs and that takes integration. Markers are then judged at once."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ftla_core.analysis.blocks import chunks_of
from ftla_core.analysis.conservation import conservation_laws
from ftla_core.analysis.domain import Domain
from ftla_core.analysis.gaps import RELATIVE_ACCURACY, possible_splits, rate_noise
from ftla_core.analysis.horizon import (
    HOPELESS_SHARE,
    SAFE_SHARE_OF_REACH,
    choose_horizon,
    first_failure,
    sample_times,
)
from ftla_core.analysis.spectra import Spectra, compute_spectra
from ftla_core.analysis.split import Split
from ftla_core.analysis.splitting import SplittingSurvey, survey_splittings
from ftla_core.arrays import Floats, spread_indices
from ftla_core.flow.checked import FULL_EFFORT, Effort
from ftla_core.flow.field import Field
from ftla_core.flow.layout import WIDTH
from ftla_core.flow.status import OrbitStatus
from ftla_core.monitor import Monitor

MAX_SURVEYED_SPLITS = 8
# A point that needs far more steps than the pilot's did is a reason to choose a shorter T̄.
CHOSEN_HORIZON_EFFORT = Effort(step_limit=10_000)


@dataclass(frozen=True)
class Failures:
    """The orbits that did not last, and the one that failed first."""

    count: int
    point: int
    direction: int
    status: OrbitStatus
    reach: float


@dataclass(frozen=True, eq=False)
class Evidence:
    domain: Domain
    spectra: Spectra
    noise: float
    failures: Failures | None
    surveys: dict[Split, SplittingSurvey]
    divergence_error: float  # the worst miss of Σμ on the mean divergence, over what is allowed
    greatest_growth: float  # T̄ times the largest entry of Df, at a few points
    given_split: Split | None
    t_bar_was_chosen: bool
    laws: Floats  # (laws, n): the weights of the conserved totals


def gather_evidence(
    flow: Field,
    domain: Domain,
    t_bar: float | None,
    earliest: tuple[float, float],
    samples: int,
    split: Split | None,
    monitor: Monitor,
) -> Evidence:
    """With no `t_bar`, one is chosen, past the `earliest` (t_s, t_c) that the user set."""
    t_s, t_c = earliest
    horizon = t_bar or max(choose_horizon(flow, domain.points, samples, split, monitor), t_c)
    if horizon <= t_s:
        horizon = 2 * t_s
    is_free = t_bar is None and horizon > max(t_c, 2 * t_s) and flow.tracks is None
    effort = CHOSEN_HORIZON_EFFORT if is_free else FULL_EFFORT
    spectra_at = partial(compute_spectra, flow, domain.points, extent=True, watched=True)
    spectra = spectra_at(sample_times(horizon, samples), monitor, effort=effort)
    shorter = SAFE_SHARE_OF_REACH * first_failure(spectra, HOPELESS_SHARE * horizon)
    if t_bar is None and max(t_s, t_c) < shorter < horizon:
        # The pilot did not include the point that fails first.
        spectra = spectra_at(sample_times(shorter, samples), monitor)
    splits = list(dict.fromkeys(([split] if split else []) + possible_splits(spectra)))
    surveys = survey_splittings(spectra, domain, splits[:MAX_SURVEYED_SPLITS], monitor)
    return Evidence(
        domain=domain,
        spectra=spectra,
        noise=rate_noise(spectra),
        failures=failures_of(spectra),
        surveys={survey.split: survey for survey in surveys},
        divergence_error=_divergence_error(spectra),
        greatest_growth=monitor.run("Spectra", lambda: _greatest_growth(spectra)),
        given_split=split,
        t_bar_was_chosen=t_bar is None,
        laws=monitor.run("Spectra", lambda: conservation_laws(flow.system, domain.points)),
    )


def failures_of(spectra: Spectra) -> Failures | None:
    status = spectra.summary.status
    if not status.any():
        return None
    reach = np.where(status != 0, spectra.summary.reach, np.inf)
    direction, point = map(int, np.unravel_index(reach.argmin(), reach.shape))
    count = int(status.any(axis=0).sum())
    cause = OrbitStatus(status[direction, point])
    return Failures(count, point, direction, cause, float(reach[direction, point]))


def _greatest_growth(spectra: Spectra) -> float:
    some = spectra.points[spread_indices(len(spectra.points), WIDTH)]
    return float(
        np.abs(spectra.flow.evaluate(some / spectra.flow.scale)[1]).max() * spectra.times[-1]
    )


def _divergence_error(spectra: Spectra) -> float:
    summary, n = spectra.summary, spectra.flow.dimension
    floor, worst = n * rate_noise(spectra), 0.0
    for here in chunks_of(len(spectra.points), n):
        lasted = summary.status[:, here] == 0
        rates, divergence = summary.final[:, here][lasted], summary.mean_divergence[:, here][lasted]
        allowed = RELATIVE_ACCURACY * np.abs(rates).sum(axis=1) + floor
        worst = (np.abs(rates.sum(axis=1) - divergence) / allowed).max(initial=worst)
    return float(worst)
