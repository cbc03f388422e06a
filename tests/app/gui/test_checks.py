"""The views that check a verdict and a manifold."""

import numpy as np
import pytest
from driving import cell, curves_of, labels, marker
from models import bare, linear, study_of
from numpy.testing import assert_allclose


def test_the_timescales_view_shares_its_markers(user):
    user.open_example("seven-states")
    view = user.window.timescales
    user.show_view(view)
    assert marker(view.canvas, 0, "sigma").value == pytest.approx(0.3104, abs=1e-4)
    assert marker(view.canvas, 1, "-nu").value == pytest.approx(-3.2907, abs=1e-4)
    times, slow = curves_of(view.canvas.items[0]["curves 1"], 120)
    _, slow_back = curves_of(view.canvas.items[1]["curves 1"], 120)
    counted = (times > 2.04) & (times < 5.51)
    assert np.abs([slow, slow_back])[..., counted].max() == pytest.approx(0.3104, abs=1e-4)
    user.drag_in_plot(view.canvas.plots[0], (5.5, -1.5), (6.1, -1.5))
    assert marker(view.canvas, 0, "sigma").value > 0.43
    user.fill(view.t_f, "0.5")
    assert "too short" in view.reading.text()
    user.show_view(user.window.spectra)
    assert marker(user.window.spectra.canvas, 1, "t_c").value == 6


def test_t_f_offers_the_split_that_suits_it(user):
    user.session.open(
        study_of(linear(np.diag([-1000.0, -30, -1])), [[0, 0, 0]], diagnosis={"t_bar": 0.2})
    )
    user.wait_for_results()
    user.show_view(user.window.splitting)
    assert "(Δμ = 970); 2 fast stable, 1 slow (Δμ = 29)" in user.window.splitting.words.text()
    user.show_view(user.window.timescales)
    user.fill(user.window.timescales.t_f, "2")
    user.click(user.window.verdict.findings[1].link)
    user.wait_for_results()
    assert user.document.manifold.independent == ("x2",)


def test_the_splitting_view_and_its_cone_test_follow_t_s(user):
    user.open_example("davis-skodje")
    view, manifold = user.window.splitting, user.document.manifold
    user.show_view(view)
    x, degrees = view.canvas.items[0]["stable to slow"].getData()
    assert_allclose(degrees, 90 - np.degrees(np.arctan(1 / (1 + x) ** 2)), atol=1.5)
    assert_allclose(view.canvas.items[1]["fast stable"].opts["width"], [0, 1], atol=0.01)
    assert "ψ = 0.52°" in view.words.text()
    assert "x1 from 0 to 14.8" in view.words.text()
    user.fill(user.window.verdict.fields["t_s"], "1")
    user.wait_for_results()
    assert user.document.results.analysis.cones.t_s == 1
    assert user.document.manifold is manifold


def test_the_convergence_table_answers_the_wanted_accuracy(user):
    user.open_example("davis-skodje")
    view = user.window.convergence
    user.show_view(view)
    assert float(cell(view.table, 1, 1)) == pytest.approx(2, abs=0.05)
    before = float(cell(view.table, 1, 3))
    user.fill(view.accuracy, "1e-9")
    assert float(cell(view.table, 1, 3)) - before == pytest.approx(np.log(1e3) / 2, abs=0.1)


def test_other_tools_exponents_are_overlaid_on_request(user):
    user.open_example("seven-states")
    view = user.window.spectra
    assert labels(view.canvas) == []
    user.click(view.eigenvalues)
    user.click(view.plain_qr)
    diagonal = np.array([-5.4, -5.2, -0.3, -0.1, 0.2, 4, 4.6])
    for sign, items in zip((1, -1), view.canvas.items, strict=True):
        for name, samples in (("plain QR", 120), ("Jacobian eigenvalues", 2)):
            # The matrix is triangular, so both agree.
            assert_allclose(curves_of(items[name], samples)[1][:7, -1], sign * diagonal, atol=1e-7)


def test_a_typed_formula_plots_each_methods_error(user):
    user.session.open(bare("davis-skodje"))
    user.wait_for_results()
    view = user.window.error
    user.show_view(view)
    assert labels(view.canvas) == ["FTLA"]
    user.fill(view.formula, "x2 = x1/(1 + x1")
    user.wait_until(lambda: "never closed" in user.window.run_error.text())
    user.fill(view.formula, "x2 = x1/(1 + x1)")
    user.fill(view.times, "0.2, 2")
    user.wait_for_results()
    assert labels(view.canvas)[:6] == [
        "FTLA",
        "ILDM",
        "CSP, 2 refinements",
        "QSSA",
        "FTLA, T = 0.2",
        "FTLA, T = 2",
    ]
    x, y = view.canvas.items[0]["ILDM"].getData()
    assert_allclose(10**y, x**2 / (3 * (1 + x) ** 3), rtol=1e-8)
    user.choose(view.shown, "Angle of the normals against T")
    assert "degrees" in view.canvas.plots[0].getAxis("left").labelText


def test_table_1_is_a_few_clicks_from_the_spring(user):
    user.open_example("spring")
    user.show_input(user.window.model.manifold)
    user.choose(user.window.model.manifold.points, "The domain's own")
    user.show_view(user.window.invariance)
    user.wait_for_results()
    ildm_forward = [float(cell(user.window.invariance.table, row, 3)) for row in range(5)]
    assert_allclose(ildm_forward, [5.7, 6.5, 22, 41, 62], rtol=0.025)


def test_invariance_times_are_suggested(user):
    user.open_example("davis-skodje")
    view = user.window.invariance
    user.show_view(view)
    user.click(view.suggest)
    user.wait_for_results()
    assert [field.text() for field in view.times] == ["1.7", "1.7"]
    assert float(cell(view.table, 10, 1)) < 1e-5 < 1 < float(cell(view.table, 10, 2))


def test_sheets_kinds_and_a_better_choice_of_states(user):
    user.open_example("saddle")
    panel, viewer = user.window.model.manifold, user.window.manifold.viewer
    user.show_input(panel)
    user.show_view(user.window.manifold)
    assert labels(user.window.manifold.space) == [
        "center-stable",
        "center-unstable",
        "FTLA",
        "ILDM",
    ]
    user.click(panel.sheets)
    user.fill(panel.independent, "x2")
    user.wait_for_results()
    assert not viewer.stage.scene.surfaces
    assert "poor choice" in user.window.manifold.troubles.text()
    user.click(panel.suggestion)
    user.wait_for_results()
    assert set(user.document.manifold.status) == {"ok"}
    user.choose(panel.kind, "Center-stable")
    user.wait_for_results()
    assert len(viewer.stage.scene.surfaces[0].triangles) == 2 * 20 * 2
