"""What a run has finished before it ends: the blocks to resume from, and the spectra so far."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ftla_core import Study, Timeline
from ftla_core.execution.checkpoints import Journal
from ftla_core.execution.context import Monitor
from ftla_core.integrate.warmup import ensure_kernels
from ftla_core.lyapunov.spectra import Glimpse
from ftla_core.study.problem import problem_of
from ftla_core.timescales.timeline import NoOrbit
from ftla_core.workflow.computed_domain import has_start, timeline_of
from ftla_core.workflow.results import Results, advised, compute

# A run shorter than this shows nothing but its results.
GLIMPSE_INTERVAL_S = 0.4


class Simulated(NamedTuple):
    """The timeline, which is on show before the verdict is; or why there is none."""

    study: Study
    timeline: Timeline | None
    fault: str = ""


def _simulated(study: Study, monitor: Monitor) -> Simulated:
    problem_of(study)
    try:
        return Simulated(study, timeline_of(study, monitor.apart()))
    except NoOrbit as error:
        return Simulated(study, None, str(error))


class Unfinished:
    """One study's run, through any number of stops. `stages` runs on a worker."""

    def __init__(self, study: Study, announce: Callable[[], object]) -> None:
        self.study = study
        self.glimpse: Glimpse | None = None
        self._announce, self._journal = announce, Journal()
        self._seconds = self._announced = 0.0  # spent before the last stop; when last announced

    def stages(
        self, study: Study, earlier: Results | None, timeline: Timeline | None, monitor: Monitor
    ) -> Iterator[Simulated | Results]:
        if timeline is None and has_start(study):
            ensure_kernels(monitor)
            start = time.monotonic()
            yield (simulated := _simulated(study, monitor))
            timeline, self._seconds = simulated.timeline, self._seconds + time.monotonic() - start
        monitor.journal, monitor.watch = self._journal, self._watch
        start = self._announced = time.monotonic()
        before = 0.0 if earlier else self._seconds
        stages = compute(study, earlier, monitor, timeline)
        try:
            results = next(stages)
        except BaseException:
            self._seconds += time.monotonic() - start
            raise
        monitor.watch = None
        yield (results := replace(results, seconds=results.seconds + before))
        for later in stages:
            yield (results := replace(later, seconds=results.seconds))
        self._journal.clear()
        monitor.journal, self._seconds = None, 0.0
        if earlier is None:
            yield from advised(results, monitor)

    def _watch(self, glimpse: Glimpse) -> None:
        known, now = self.glimpse, time.monotonic()
        if known and known.times[-1] == glimpse.times[-1] and glimpse.done < known.done:
            return  # the blocks from before the stop are being read back
        is_last = glimpse.done == glimpse.total
        if now > self._announced + GLIMPSE_INTERVAL_S or (known and is_last):
            self.glimpse, self._announced = glimpse, now
            self._announce()
