"""Times how soon Stop ends the work at each stage of a run, and one step of a marker drag."""

import os
import sys
import time
from functools import partial

import numpy as np
from common import SPRING, SPRING_HIGH, SPRING_LOW, machine, target, timed
from PySide6.QtWidgets import QApplication

from ftla_app.application import open_window, start_qt
from ftla_app.window import MainWindow
from ftla_core import Study

STOP_LIMIT_S = 0.5
DRAG_STEPS = 50


def spring_box(count: int) -> Study:
    names = ("x1", "x2", "lambda1", "lambda2")
    box = {n: (a, b, count) for n, a, b in zip(names, SPRING_LOW, SPRING_HIGH, strict=True)}
    return SPRING.with_changes(manifold=None).with_changes(
        domain={"points": None, "box": box}, diagnosis={"split": (1, 2, 1)}
    )


def chain(n: int) -> Study:
    equations = "\n".join(f"x{k}' = x{(k + 1) % n} - {k + 1}*sin(x{k})" for k in range(n))
    domain = {"points": np.random.default_rng(0).normal(size=(64, n)).tolist()}
    return Study(system={"equations": equations}, domain=domain, diagnosis={"t_bar": 5.0})


def pump(seconds: float = 0.001) -> None:
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        QApplication.processEvents()
        time.sleep(0.001)


def seconds_to_stop(window: MainWindow, study: Study, stage: str) -> float:
    window.document.open(study)
    while not window.status.text.text().startswith(stage):
        assert window.document.running, f"the run ended before {stage}"
        pump()
    pump(0.3)
    start = time.perf_counter()
    window.stop_button.click()
    while window.document.has_threads:
        pump()
    return time.perf_counter() - start


def drag_step_seconds(window: MainWindow, study: Study) -> float:
    window.document.open(study)
    while window.document.running:
        pump()

    def step(beta: float) -> None:
        window.document.move_marker("beta", beta, "drag")
        QApplication.processEvents()
        QApplication.processEvents()  # the repaint that the first round asked for

    steps = [timed(partial(step, b))[0] for b in np.linspace(3, 6, DRAG_STEPS).tolist()]
    window.document.history.setClean()
    return float(np.median(steps))


def main() -> int:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    start_qt()
    window, large = open_window(), spring_box(18)
    window.resize(1366, 768)
    dense = spring_box(3)
    dense = dense.with_changes(manifold={"at": np.linspace([2, 7], [3, 15], 5000).tolist()})
    stops = {
        "spectra of 104,976 points": seconds_to_stop(window, large, "Spectra"),
        "their splitting": seconds_to_stop(window, large, "Splitting"),
        "5,000 manifold points": seconds_to_stop(window, dense, "Manifold"),
        "spectra of 200 states": seconds_to_stop(window, chain(200), "Spectra"),
    }
    print(machine())
    for what, seconds in stops.items():
        print(f"Stop during {what}: {1e3 * seconds:.0f} ms")
    step = drag_step_seconds(window, large.with_changes(manifold={"at": [[3.0, 7.5]]}))
    print(f"A drag step with 104,976 points, verdict and repaint included: {1e3 * step:.1f} ms")
    window.close()
    return 0 if target(f"Stop within {STOP_LIMIT_S} s", max(stops.values()) < STOP_LIMIT_S) else 1


if __name__ == "__main__":
    sys.exit(main())
