import numpy as np
import pytest
from driving import labels
from models import started

from ftla_app.gui.views import OptimalView


def cost_of(user):
    user.wait_until(
        lambda: (
            user.document.current and user.document.analysis.optimum and not user.session.running
        )
    )
    return user.document.analysis.optimum.cost


def test_a_problem_is_posed_in_the_window_and_solved(user):
    user.open(started("x' = -x^3 + u", {"x": 1.0}, parameters={"u": 0.0}))
    window, view = user.window, user.window.view(OptimalView)
    assert not window.tabs.isTabVisible(window.tabs.index_of(view))
    user.pick_from_menu(window.menus.analysis, "Optimal")
    fields = view.fields
    for field, text in (
        (fields.controls, "u"),
        (fields.cost, "x^2 + u^2"),
        (fields.until, "1e6"),
        (fields.final, "x = 1.5"),
    ):
        user.fill(field, text)
        user.wait_until(lambda: not user.document.parsing)
    user.wait_until(lambda: user.document.current and user.document.analysis.study.control.final)
    assert cost_of(user) == pytest.approx(6.72411381)
    assert user.document.states == ("x", "lambda_x") and user.document.study.initial == {"x": 1}
    assert "6.724114" in window.answer.headline.text()
    user.wait_until(lambda: view.has_picture and view.canvas.shown)
    (_, curve) = view.canvas.shown[0].layers
    assert (curve.x[np.abs(curve.y[0]) > 0.1] < 0.5).sum() and curve.x[
        np.abs(curve.y[0]) > 0.1
    ].max() == 1
    assert curve.x[np.argmax(curve.y[0] < 0.1)] > 0.15  # the first layer is a millionth of the time

    user.fill(fields.bounds, "-1 <= u <= 1")
    user.wait_until(lambda: user.session.runs.error)
    assert "unreachable" in window.run_error.text() and view.hint.isVisible()
    user.fill(fields.bounds, "u ~ 3")
    assert "cannot be read" in view.errors.text()
    user.document.history.undo()
    assert cost_of(user) == pytest.approx(6.72411381)


def test_the_example_opens_on_its_trajectory_which_is_a_layer_of_state_space(user):
    user.open_example("climb")
    window = user.window
    assert window.tabs.current_view is window.view(OptimalView)
    user.wait_until(lambda: "turnpike" in labels(window.view(OptimalView).canvas))
    window.system.typeset.setChecked(True)
    user.wait_until(
        lambda: any("lambda_h'" in line.text for line in window.system.preview.sheet.lines)
    )
    user.click(window.answer.main)
    user.wait_for_helpers()
    names = " ".join(each.label for each in window.manifold.viewer.stage.scene.legend)
    assert "center-stable" in names and "center-unstable" in names
    assert "timescales" in window.answer.headline.text()
