"""An orbit through a chosen state, in both directions of time."""

from typing import NamedTuple

import numpy as np

from ftla_core.arrays import Floats, typical_sizes
from ftla_core.execution.context import Monitor
from ftla_core.integrate.simulation import simulate
from ftla_core.integrate.status import OrbitStatus
from ftla_core.timescales.span import LEAST_RATE_SHARE
from ftla_core.workflow.analysis import Analysis

# In multiples of a state's size in the domain and on the manifold: an orbit that goes FAR_AWAY is
# kept only up to where it last was NEAR. One that comes back, like an oscillation, is kept whole.
NEAR, FAR_AWAY = 4.0, 1e4
ERROR_MARGIN = 10.0
LEAST_SAMPLES, LEAST_MOVE = 400, 2e-3
SLOW_TIME_CONSTANTS = 2.0
MOST_HORIZONS = 200.0


class Half(NamedTuple):
    times: Floats  # (samples,), from 0
    states: Floats  # (samples, n)
    status: OrbitStatus


class Launch(NamedTuple):
    forward: Half
    backward: Half
    span: float  # the time that was asked for, each way

    @property
    def halves(self) -> tuple[Half, Half]:
        return self.forward, self.backward


def launch(analysis: Analysis, start: Floats, span: float | None, monitor: Monitor) -> Launch:
    """With no `span`, long enough to show the slow motion."""
    known = analysis.spectra.points
    if manifold := analysis.manifold:  # a value within its error of zero says nothing of size
        is_telling = np.abs(manifold.points) > ERROR_MARGIN * manifold.error[:, None]
        known = np.vstack([known, np.where(is_telling, manifold.points, 0.0)])
    sizes = typical_sizes(known)
    span = span or _slow_span(analysis, start)

    def follow(sign: float) -> Half:
        flow = analysis.spectra.flow
        orbit = simulate(flow, start, sign * span, sizes, monitor, escape=FAR_AWAY)
        steps = len(orbit.times)
        times = orbit.spread_times((steps - 1) * (1 + LEAST_SAMPLES // steps) + 1)
        states = orbit.at(times)
        # The solver's first, tiny steps would pass for a fast transient.
        has_moved = (np.abs(states - start) > LEAST_MOVE * np.ptp(states, axis=0)).any(axis=1)
        kept = np.append(0, np.arange(max(has_moved.argmax(), 1), len(times)))
        times, states = times[kept], states[kept]
        if orbit.ending is OrbitStatus.ESCAPED:
            near = (np.abs(states) <= NEAR * np.maximum(sizes, np.abs(start))).all(axis=1)
            end = np.flatnonzero(near)[-1] + 2
            times, states = times[:end], states[:end]
        return Half(times, states, orbit.ending)

    forward, backward = monitor.map("Orbits", follow, (1.0, -1.0))
    return Launch(forward, backward, span)


def _slow_span(analysis: Analysis, start: Floats) -> float:
    """The time of the domain's orbit, or two slow time constants at the nearest point."""
    spectra, t_bar, domain = analysis.spectra, analysis.diagnosis.t_bar, analysis.problem.domain
    if analysis.timeline and analysis.study.domain.is_phase:
        return analysis.timeline.until
    if domain.tracks and domain.is_orbit:
        return float(np.abs(domain.tracks.origins).max())
    if not len(spectra.complete):
        return t_bar
    offsets = (spectra.points[spectra.complete] - start) / typical_sizes(spectra.points)
    nearest = spectra.complete[np.abs(offsets).sum(axis=1).argmin()]
    slow_count = analysis.diagnosis.split.center if analysis.diagnosis.split else 1
    # Not the exponents: over a stiff system's short T̄, the slow ones are mostly transient.
    jacobian = spectra.flow.evaluate(spectra.points[[nearest]] / spectra.flow.scale)[1][0]
    rates = np.sort(np.abs(np.linalg.eigvals(jacobian)))
    rate = rates[slow_count - 1]
    span = (
        SLOW_TIME_CONSTANTS / rate if rate > LEAST_RATE_SHARE * rates[-1] else MOST_HORIZONS * t_bar
    )
    return float(f"{max(span, t_bar):.2g}")
