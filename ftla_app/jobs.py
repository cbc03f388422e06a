"""Runs computations in QThreads: a frozen request goes in, and frozen results come out."""

import traceback
from collections.abc import Callable, Iterator
from typing import TypeAlias

from PySide6.QtCore import QObject, QThread, Signal, Slot

from ftla_core import Cancelled, InputError
from ftla_core.monitor import Progress

# Given a progress callback, yields each result as soon as it exists.
Work: TypeAlias = Callable[[Progress], Iterator[object]]


class _Job(QThread):
    # Each signal carries the request's number.
    progressed = Signal(int, str, float)
    produced = Signal(int, object)
    ended = Signal(int, object)

    def __init__(self, number: int, work: Work) -> None:
        super().__init__()
        self._number, self._work = number, work

    def run(self) -> None:
        fault: Exception | None = None
        try:
            for result in self._work(self._report):
                self.produced.emit(self._number, result)
        except (Cancelled, InputError) as error:
            fault = error
        except Exception as error:  # a defect must reach the user, and not end the program
            traceback.print_exc()
            fault = error
        self.ended.emit(self._number, fault)

    def _report(self, stage: str, fraction: float) -> None:
        if self.isInterruptionRequested():
            raise Cancelled
        self.progressed.emit(self._number, stage, fraction)


class Runner(QObject):
    """Runs one request at a time. A new one cancels the last, whose late signals are dropped."""

    progressed = Signal(str, float)
    produced = Signal(object)
    ended = Signal(object)  # None, or the exception that ended it

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.busy = False
        self._number = 0
        self._jobs: list[_Job] = []

    def start(self, work: Work) -> None:
        self.cancel()
        job = _Job(self._number, work)
        job.progressed.connect(self._relay_progress)
        job.produced.connect(self._relay_result)
        job.ended.connect(self._relay_end)
        job.finished.connect(self._forget_finished)
        self._jobs.append(job)
        self.busy = True
        job.start()

    def cancel(self) -> None:
        self._number += 1
        self.busy = False
        for job in self._jobs:
            job.requestInterruption()

    def shut_down(self) -> None:
        """Cancel, and return when no thread is left."""
        self.cancel()
        for job in self._jobs:
            job.wait()
        self._jobs.clear()

    @property
    def has_threads(self) -> bool:
        return any(job.isRunning() for job in self._jobs)

    @Slot(int, str, float)
    def _relay_progress(self, number: int, stage: str, fraction: float) -> None:
        if number == self._number:
            self.progressed.emit(stage, fraction)

    @Slot(int, object)
    def _relay_result(self, number: int, result: object) -> None:
        if number == self._number:
            self.produced.emit(result)

    @Slot(int, object)
    def _relay_end(self, number: int, fault: object) -> None:
        if number == self._number:
            self.busy = False
            self.ended.emit(fault)

    @Slot()
    def _forget_finished(self) -> None:
        self._jobs = [job for job in self._jobs if not (job.isFinished() and job.wait())]
