"""Threads, progress and cancellation for one computation."""

import copy
import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ftla_core.errors import Cancelled, InputError

Progress: TypeAlias = Callable[[str, float], object]
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

REPORT_INTERVAL_S = 0.05
TASKS_AHEAD_PER_THREAD = 3


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Monitor:
    """Runs tasks on worker threads while the calling thread reports and stays interruptible.

    `progress(stage, fraction)` is called on the calling thread, at least every 50 ms of waiting.
    Whatever it raises, like Ctrl-C, sets `stop_flag`, which running kernels poll.
    Workers call `give_way` between kernels, and it may hold them up for a moment.
    """

    def __init__(
        self,
        threads: int | None = None,
        progress: Progress | None = None,
        give_way: Callable[[], object] = lambda: None,
    ) -> None:
        if threads is not None and (not isinstance(threads, int | np.integer) or threads < 1):
            raise InputError(f"threads must be a whole number of at least 1, not {threads!r}")
        self.threads = int(threads or available_cores())
        self.stop_flag = np.zeros(1, dtype=np.int64)
        self._progress, self._give_way = progress, give_way

    def report(self, stage: str, fraction: float) -> None:
        if self._progress is not None:
            self._progress(stage, fraction)

    def limited(self, seconds: float, stage: str) -> "Monitor":
        """A monitor for optional work, which raises `TimeoutError` once `seconds` have passed."""
        deadline = time.monotonic() + seconds

        def report(*_: object) -> None:
            self.report(stage, 0.0)
            if time.monotonic() > deadline:
                raise TimeoutError

        return Monitor(self.threads, report, self._give_way)

    def part(self, stage: str, fraction: float) -> "Monitor":
        """A monitor for one step of many. It reports as that step, and may fail on its own."""
        part = copy.copy(self)
        part.stop_flag = np.zeros_like(self.stop_flag)
        part._progress = lambda *_: self.report(stage, fraction)
        return part

    def raise_if_stopped(self) -> None:
        """For worker threads: end the task if the computation was stopped."""
        self._give_way()
        if self.stop_flag[0]:
            raise Cancelled

    def wait_for(self, future: Future[Any], stage: str, fraction: float) -> None:
        self.report(stage, fraction)
        while not wait([future], REPORT_INTERVAL_S).done:
            self.report(stage, fraction)

    def map(
        self, stage: str, work: Callable[[Task], Outcome], tasks: Sequence[Task]
    ) -> Iterator[Outcome]:
        """Yield `work(task)` in order. Only a few outcomes wait in memory at a time."""
        ahead = self.threads * TASKS_AHEAD_PER_THREAD
        with ThreadPoolExecutor(self.threads, thread_name_prefix="ftla") as pool:
            try:
                pending = deque(pool.submit(_quietly, work, task) for task in tasks[:ahead])
                for done in range(len(tasks)):
                    self.wait_for(pending[0], stage, done / len(tasks))
                    if done + ahead < len(tasks):
                        pending.append(pool.submit(_quietly, work, tasks[done + ahead]))
                    yield pending.popleft().result()
            except BaseException:
                self.stop_flag[0] = 1
                pool.shutdown(cancel_futures=True)
                raise

    def run(self, stage: str, work: Callable[[], Outcome]) -> Outcome:
        """One task, off the calling thread so that it can be stopped."""
        (outcome,) = self.map(stage, lambda _: work(), [None])
        return outcome


def _quietly(work: Callable[[Task], Outcome], task: Task) -> Outcome:
    # Failed points travel as NaN and are given a status, so NumPy's warnings would be noise.
    with np.errstate(all="ignore"):
        return work(task)
