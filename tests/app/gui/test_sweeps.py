"""The Sweep view, as a user drives it."""

import threading

import numpy as np
import pytest
from driving import labels
from models import study_of
from numpy.testing import assert_allclose
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from ftla_core.storage import load
from ftla_core.workflow import sweep as pipeline

Key = Qt.Key
DIAGONAL = study_of("x' = -a*x\ny' = -b*y", [[1, 1]], parameters={"a": 1, "b": 10})


def open_sweep(user, **table):
    user.open(DIAGONAL.with_changes(sweep=table))
    user.show_view(user.window.sweep)
    user.wait_for_helpers()
    return user.window.sweep


def run(user):
    user.click(user.window.sweep.run)
    user.wait_for_helpers()
    return user.session.sweeping.current


@pytest.fixture
def gate(monkeypatch):
    """Holds each cell from b = 4 on until it is set. `values` lists the cells that were run."""
    gate, real = threading.Event(), pipeline._cell_of
    gate.values = []

    def held(values, study, context):
        assert threading.current_thread() is not threading.main_thread()
        while study.parameters["b"] >= 4 and not gate.wait(0.01):
            context.report("Held", 0.0)
        gate.values.append(study.parameters["b"])
        return real(values, study, context)

    monkeypatch.setattr(pipeline, "_cell_of", held)
    return gate


def test_a_sweep_is_set_up_read_and_adopted_by_clicking(user):
    document, tabs = user.document, user.window.tabs
    user.show_view(view := user.window.sweep)
    user.wait_for_results()
    assert "this model has none" in view.hint.text() and not view.rows[0].isVisible()
    assert tabs.tabBar().sizeHint().width() <= tabs.width()
    open_sweep(user)
    results, (first, second) = document.results, view.rows
    user.choose(first.parameter, "b")
    assert document.study.sweep == {"b": (1, 100, 9, "log")}
    user.fill(first.count, "3")
    user.fill(first.low, "0")
    assert "cannot reach 0" in view.errors.text() and first.low.text() == "1"
    run(user)
    assert labels(view.canvas) == ["two timescales", "not two timescales"]
    assert_allclose(view.canvas.items[0]["two timescales"].getData(), [[1, 2], [9, 99]], rtol=1e-6)

    user.choose(second.parameter, "a")
    assert view.notice.isVisible() and user.session.snapshot().analysis.sweep is None
    user.choose(second.spacing, "Listed")
    user.fill(second.values, "1, 2")
    assert run(user).shape == (3, 2) and not view.notice.isVisible()
    assert document.results is results
    plot = view.canvas.plots[0]
    user.click_in_plot(plot, 2, 1)
    QTest.qWait(15)  # pyqtgraph drops mouse moves that come quicker
    QTest.mouseMove(view.canvas.graphics.viewport(), user.pixel(plot, 0, 0))
    assert view.figures.text().startswith("✘ b = 1, a = 1")
    assert view.reason.text() == user.session.sweeping.sweep.cells[0].reason
    user.click(view.adopt)
    assert document.study.parameters == {"a": 2, "b": 100}
    user.wait_for_results()
    assert document.diagnosis.gap == user.session.sweeping.current.gap[2, 1]
    user.control(Key.Key_Z)
    assert document.study.parameters == DIAGONAL.parameters

    user.choose(first.parameter, "a")
    assert list(document.study.sweep) == ["a", "b"] and view.notice.isVisible()
    user.control(Key.Key_Z)
    assert not view.notice.isVisible()
    user.fill(first.low, "1000")
    assert document.study.sweep["b"] == (1000, 100_000, 3, "log")


def test_stop_keeps_the_cells_and_no_edit_waits_for_a_sweep(user, gate, tmp_path, name_file):
    view, document = open_sweep(user, b=[2, 5, 4]), user.document
    user.click(view.run)
    user.wait_until(lambda: view.summary.text().startswith("2 of 4 cells"))
    for label, cell in (("barely", [[2], [1]]), ("two timescales", [[3], [2]])):
        assert_allclose(view.canvas.items[0][label].getData(), cell, rtol=1e-6)
    assert user.window.toolbar.text.text().startswith("Sweep")
    document.edit("parameter", parameters={"b": 20})
    user.keys(Key.Key_F5)
    user.wait_for_results()
    assert document.diagnosis.gap == pytest.approx(19) and user.session.sweeping.running
    user.keys(Key.Key_Escape)
    user.wait_for_idle()
    assert view.run.text() == "Continue"
    path = name_file(tmp_path / "part.h5")
    user.control(Key.Key_S)
    user.window.files.open_path(path)
    user.wait_for_helpers()
    assert len(user.session.sweeping.current.cells) == 2 and not user.session.modified

    user.click(view.run)
    user.fill(user.window.verdict.fields["alpha"], "1.5")
    assert view.notice.isVisible() and not user.session.sweeping.running
    user.control(Key.Key_Z)
    user.wait_for_idle()
    gate.set()
    sweep = run(user)
    assert gate.values == [2, 3, 4, 5] and user.session.modified
    assert user.window.recovery.write_now()
    assert user.window.recovery.copy.read()[1].analysis.sweep.cells == sweep.cells
    user.control(Key.Key_S)
    assert load(path)[1].analysis.sweep.cells == sweep.cells and not user.session.modified


def test_a_rectangle_is_swept_and_a_parameter_that_goes_takes_its_sweep(user):
    view, document = open_sweep(user, b=[1, 1e4, 2, "log"], a=[0, 1, 2]), user.document
    run(user)
    user.drag_in_plot(view.canvas.plots[0], (1, 0.2), (np.log10(300), 0.8))
    user.wait_for_helpers()
    (b, a), before = user.session.sweeping.current.values, document.study
    assert_allclose([*b, *a], [10, 300, 0.2, 0.8], rtol=0.06)
    user.type_equations("u' = -b*u")
    user.wait_until(lambda: not document.parsing)
    assert list(document.study.parameters) == list(document.study.sweep) == ["b"]
    assert user.session.sweeping.current is None
    user.control(Key.Key_Z)
    assert document.study == before and user.session.sweeping.current
