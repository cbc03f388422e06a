"""The manifold's error on a log axis: estimated, or against the user's formula."""

import numpy as np

from ftla_app.figures.parts.axis import Axis, log10_above
from ftla_app.figures.parts.figure_data import Subject
from ftla_app.figures.parts.plot import GROUP_DASHES, Curves, Dots, Layer, Picks, Plot, Rule
from ftla_app.figures.parts.table import Column, Table
from ftla_app.figures.space.mesh import varying_states
from ftla_app.figures.space.series import series_of
from ftla_core.arrays import spread_indices
from ftla_core.lyapunov.split import DIRECTION_NAMES

LEAST_DEGREES = 1e-13
MAX_DOTS = 1500


def error_plot(subject: Subject, across: int) -> Plot:
    main, theme = subject.manifold, subject.theme
    worst = np.nan_to_num(main.error).argmax()
    rows = np.union1d(spread_indices(len(main.points), MAX_DOTS), [worst])
    rows = rows[np.argsort(main.points[rows, across], kind="stable")]
    x, picks, is_curve = (
        main.points[rows, across],
        Picks(rows, True),
        len(varying_states(main)) == 1,
    )
    layers: list[Layer] = []
    for series in series_of(subject):
        manifold, colour = series.manifold, series.colour
        errors = manifold.error if manifold.exact_error is None else manifold.exact_error
        y = log10_above(errors[rows], 0)
        layers += [Curves(x, y[None], 1, series.dashes, colour=colour)] * is_curve
        layers.append(Dots(x, y, series.symbol, colour=colour, label=manifold.label, picks=picks))
    name = "Estimated distance to the invariant manifold"
    if main.exact_error is not None:
        name, y = "Distance to the formula", log10_above(main.error[rows], 0)
        layers.append(Dots(x, y, "plus", colour=theme.text, label=f"estimate for {main.label}"))
    heights = np.concatenate([layer.y for layer in layers if isinstance(layer, Dots)])
    if (state := subject.selected_state) is not None:
        layers.append(Rule(state[across], True, 1, "dashed", colour=theme.muted, key="selected"))
    return Plot(Axis.around(subject.names[across], x), Axis.of_logs(name, heights), layers)


def normals_plot(subject: Subject) -> Plot:
    angles = subject.manifold.normal_angles
    assert angles is not None
    logs = log10_above(angles.degrees, LEAST_DEGREES)
    layers = [
        Curves(
            angles.times,
            logs[direction],
            1,
            GROUP_DASHES[group],
            colour=subject.theme.groups[group],
            label=f"{DIRECTION_NAMES[direction]} vectors",
        )
        for direction, group in ((0, 2), (1, 0))
        if np.isfinite(logs[direction]).any()
    ]
    y = Axis.of_logs("Angle to the exact normal space (degrees)", logs)
    return Plot(Axis.around("Averaging time T", angles.times), y, layers)


def error_table(subject: Subject) -> Table:
    main = subject.manifold
    columns = [Column(subject.names[k], main.points[:, k]) for k in main.chart.independent]
    for manifold, *_ in series_of(subject):
        columns.append(Column(f"{manifold.label}, estimated", manifold.error, ".2e"))
        if manifold.exact_error is not None:
            columns.append(Column(f"{manifold.label}, to the formula", manifold.exact_error, ".2e"))
    return Table("error", columns)
