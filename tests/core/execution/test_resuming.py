"""Runs that are stopped or killed, and carried on."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
from models import example, study_of
from numpy.testing import assert_array_equal
from same_results import assert_same_results
from test_cli import ftla

from ftla_core import Cancelled, Sweep
from ftla_core.execution import checkpoints as journal
from ftla_core.execution.checkpoints import Journal
from ftla_core.execution.context import Monitor
from ftla_core.integrate.kernels import orbit as orbit_kernel
from ftla_core.workflow.analysis import continued, diagnose_study, with_manifold

STUDY = study_of(
    "x' = -x\ny' = -k*(y - x^2)",
    {"x": [0, 1, 40], "y": [0, 1, 12]},
    parameters={"k": 12},
    diagnosis={"t_bar": 0.6},
)
# Seconds of work, in many blocks.
LONG = example("spring", diagnosis={"samples": 400}).with_changes(
    domain={
        "points": None,
        "box": {"x1": [0, 3, 9], "x2": [-4, -2, 9], "lambda1": [8, 12, 9], "lambda2": [1, 4, 9]},
    },
)
ONE_SWEEP = """
import pathlib, sys
from ftla_core import Study, Sweep, journal, monitor, pipeline
journal.IN_MEMORY_SECONDS, watcher = 0, monitor.Monitor()
watcher.journal = journal.Journal(pathlib.Path(sys.argv[2]))
list(pipeline.continued(Sweep.planned(Study.load(sys.argv[1])), watcher))
"""


@pytest.fixture
def followed(monkeypatch):
    """The number of orbits in each call of the kernel."""
    counts, real = [], orbit_kernel.follow_blocks

    def spy(program, scheme, points, *rest):
        counts.append(len(points))
        real(program, scheme, points, *rest)

    monkeypatch.setattr(orbit_kernel, "follow_blocks", spy)
    return counts


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "IN_MEMORY_SECONDS", 0)
    return tmp_path / "blocks"


def figures(study, folder=None, stop_in=None):
    def progress(stage, fraction):
        if stage == stop_in and fraction >= 0.5:
            raise Cancelled

    monitor = Monitor(2, progress)
    monitor.journal = Journal(folder) if folder else None
    found = with_manifold(diagnose_study(study, monitor), monitor)
    arrays = found.spectra.forward, found.splitting.bases, found.splitting.envelope.low_point
    return np.concatenate([a.ravel() for a in (*arrays, found.manifold.points)])


@pytest.mark.parametrize("stage", ["Spectra", "Splitting", "Manifold"])
def test_a_stopped_run_carries_on_to_the_same_result_with_less_work(stage, folder, followed):
    expected = figures(STUDY)
    whole = sum(followed)
    with pytest.raises(Cancelled):
        figures(STUDY, folder, stop_in=stage)
    followed.clear()
    assert_array_equal(figures(STUDY, folder), expected)
    halves_done = {"Spectra": 1, "Splitting": 3, "Manifold": 4.1}[stage]
    assert sum(followed) <= whole - halves_done * 480


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters": {"k": 12.000001}},
        {"system": {"equations": "x' = -x\ny' = -k*(y - x^3)"}},
        {"diagnosis": {"t_bar": 0.61}},
        {"domain": {"scale": {"y": 2}}},
        {"domain": {"box": {"x": [0, 1, 40], "y": [0, 1.1, 12]}}},
        {"manifold": {"t_backward": 0.2}},
        {"manifold": {"method": "ildm"}},
    ],
)
def test_the_blocks_of_another_study_are_not_taken(changes, folder):
    first, other = figures(STUDY, folder), STUDY.with_changes(**changes)
    assert_array_equal(resumed := figures(other, folder), figures(other))
    assert not np.array_equal(resumed, first)


def test_the_blocks_of_another_version_are_not_taken(folder, monkeypatch):
    figures(STUDY, folder)
    count = len(Journal(folder).files())
    monkeypatch.setattr(journal, "source_digest", lambda: "another")
    figures(STUDY, folder)
    assert len(Journal(folder).files()) == 2 * count


def test_damaged_blocks_are_computed_again(folder):
    expected = figures(STUDY, folder)
    for k, path in enumerate(sorted(folder.iterdir())):
        data, middle = path.read_bytes(), path.stat().st_size // 2
        flipped = data[:middle] + bytes(255 - b for b in data[middle:][:64]) + data[middle + 64 :]
        path.write_bytes((b"", data[:middle], flipped)[k % 3])
    assert_array_equal(figures(STUDY, folder), expected)


def test_a_journal_that_cannot_be_written_does_not_end_the_run(folder):
    folder.write_text("a file is in the way")
    assert_array_equal(figures(STUDY, folder), figures(STUDY))


def test_clearing_leaves_other_files_alone(folder):
    figures(STUDY, folder)
    (folder / "notes.txt").write_text("mine")
    Journal(folder).clear()
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


def test_a_sweep_resumes_by_whole_cells_in_another_process(tmp_path, folder, followed):
    study = STUDY.with_changes(sweep={"k": [1, 12, 3]})
    study.save(tmp_path / "s.toml")
    command = [sys.executable, "-c", ONE_SWEEP, tmp_path / "s.toml", folder]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": "1"})
    *_, last = sorted(Journal(folder).files())
    last.unlink()
    monitor = Monitor()
    monitor.journal = Journal(folder)
    *_, resumed = continued(Sweep.planned(study), monitor)
    work = sum(followed)
    *_, whole = continued(Sweep.planned(study), Monitor())
    assert resumed.cells == whole.cells and 0 < work < sum(followed) / 3


def test_a_killed_command_resumes_with_the_same_result(tmp_path, followed):
    LONG.save(study := tmp_path / "long.toml")
    blocks = Journal(tmp_path / "killed.h5.unfinished")
    command = ["analyze", study, "--threads", "1", "--out", tmp_path / "killed.h5"]
    with subprocess.Popen([sys.executable, "-m", "ftla_app", *command]) as run:
        while len(blocks.files()) < 3 and run.poll() is None:
            time.sleep(0.01)
        run.kill()
    assert not (tmp_path / "killed.h5").exists()
    resumed = ftla(*command)
    work = sum(followed)
    whole = ftla("analyze", study, "--out", tmp_path / "whole.h5")
    assert resumed.stderr.startswith("Resuming") and not whole.stderr
    assert resumed.stdout == whole.stdout and work < sum(followed) - work
    assert_same_results(tmp_path / "killed.h5", tmp_path / "whole.h5")
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "killed.h5",
        "long.toml",
        "whole.h5",
    ]


def test_the_window_fills_in_and_keeps_what_a_stop_leaves(user, monkeypatch, followed):
    from ftla_app.gui.state import resumable_run as unfinished

    window, document = user.window, user.document
    user.wait_for_results()
    expected = diagnose_study(STUDY, Monitor())
    monkeypatch.setattr(unfinished, "GLIMPSE_INTERVAL_S", 0)
    real, is_held, starts = orbit_kernel.follow_blocks, True, []

    def halting(program, scheme, points, *rest):
        while is_held and points[0, 0, 0] > 0.5 and not rest[-1][0]:
            time.sleep(0.005)
        if len(points) > 1 and not rest[3].right.size:
            starts.append(points[0, 0, 0])
        real(program, scheme, points, *rest)

    monkeypatch.setattr(orbit_kernel, "follow_blocks", halting)
    document.open(STUDY)
    filling = window.spectra.filling
    user.wait_until(lambda: document.runs.glimpse and document.runs.glimpse.done >= 240)
    user.click(window.status.stop)
    user.wait_for_idle()
    done = document.runs.glimpse.done
    user.wait_until(filling.isVisible)
    assert not window.spectra.has_picture
    assert f"{done} of 480 points" in filling.caption.text() and "Run" in filling.caption.text()
    edges = filling.canvas.shown[0].layers[1].y
    assert_array_equal(edges[2:].T, expected.spectra.forward[:done].max(axis=0))
    document.edit("parameter", parameters={"k": 13})
    assert not filling.isVisible()
    document.history.undo()
    assert filling.isVisible()
    is_held = False
    starts.clear()
    user.click(window.status.run)
    user.wait_for_results()
    assert starts[0] > 0.5 and not filling.isVisible()
    assert_array_equal(document.results.analysis.spectra.forward, expected.spectra.forward)
