"""The manifold as a domain: its points, each with its orbit segment as its track."""

import numpy as np

from ftla_core.arrays import Floats, spread_indices
from ftla_core.diagnosis.choices import WANTED_TIME_CONSTANTS
from ftla_core.domain.points import Domain
from ftla_core.errors import InputError
from ftla_core.execution.context import Monitor
from ftla_core.integrate.reference import Tracks
from ftla_core.integrate.vector_field import Field
from ftla_core.lyapunov.split import Split, separation
from ftla_core.manifold.bvp.lengthening import Settled, settle
from ftla_core.manifold.bvp.segment import Unsolved
from ftla_core.manifold.chart import Chart, ChartAdvice, default_targets
from ftla_core.manifold.eigenspaces import local_rates
from ftla_core.manifold.methods.newton import state_sizes
from ftla_core.manifold.search import USELESS_ERROR, Search
from ftla_core.manifold.seeding import locate
from ftla_core.manifold.settings import DEFAULT_TOLERANCE, Request

STAGE = "Bringing the domain to the manifold"
MAX_POINTS = 400
SPARE_TIME = 2.0  # segments are this many times as long as T̄ is likely to be


def manifold_domain(
    flow: Field,
    seeds: Domain,
    split: Split,
    request: Request,
    t_bar: float | None,
    monitor: Monitor,
) -> Domain:
    """The center manifold over the independent values of `seeds`. Points that fail are left out."""
    names, center = flow.system.states, np.arange(split.stable, split.stable + split.center)
    chosen = [names.index(name) for name in request.independent or ()]
    if len(chosen) != split.center:
        chosen = monitor.run(STAGE, lambda: ChartAdvice.local(flow, seeds, split, center).best())
    chart = Chart.over(np.array(chosen), len(names))
    targets = default_targets(seeds, chart)[0]
    targets = targets[spread_indices(len(targets), MAX_POINTS)] / flow.scale[chart.independent]
    known = seeds.points / flow.scale
    search = Search.over(flow, split, "center", chart, known, DEFAULT_TOLERANCE, monitor)
    found = locate(search, search.ftla, known, targets)
    states = found.states[found.usable]
    gaps = separation(local_rates(flow.evaluate(states)[1], split).real_parts, split)
    span = t_bar or SPARE_TIME * WANTED_TIME_CONSTANTS / gaps[gaps > 0].min(initial=np.inf)

    def segment_through(state: Floats) -> Settled | None:
        sizes = state_sizes(state[None], search.typical)[0]
        try:
            settled = settle(search.conditions, state, sizes, search.tolerance, span)
        except Unsolved:
            return None
        return settled if (settled.error <= USELESS_ERROR * sizes).all() else None

    segments = list(filter(None, monitor.map(STAGE, segment_through, list(states))))
    if not segments:
        raise InputError(
            f"domain.on_manifold: there is no manifold with {split.describe()} over this domain. "
            "Choose another split, or other ranges"
        )
    points = np.array([segment.state for segment in segments]) * flow.scale
    tracks = Tracks.of(points / flow.scale, [s.track for s in segments], np.zeros(len(points)))
    return Domain(points, flow.scale, tracks=tracks, left_out=len(targets) - len(points))
