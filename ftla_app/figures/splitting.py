"""The splitting over the domain: its angles, and which states are fast."""

import numpy as np

from ftla_app.figures.parts.axis import Axis
from ftla_app.figures.parts.colours import GROUP_NAMES
from ftla_app.figures.parts.figure_data import Subject
from ftla_app.figures.parts.plot import Bars, Dots, Layer, Picks, Plot, Symbol, ring
from ftla_core.arrays import spread_indices
from ftla_core.lyapunov.splitting import SplittingSurvey

MAX_DOTS = 1500
MAX_NAMED_STATES = 25
# For each column of the angles: its label, the group whose colour it takes, symbol and size.
# Later symbols are smaller, as equal angles are common.
PAIRS: tuple[tuple[str, int, Symbol, int], ...] = (
    ("stable to slow", 0, "circle", 12),
    ("slow to unstable", 2, "down", 9),
    ("stable to unstable", 1, "square", 5),
)


def splitting_plots(subject: Subject, across: int) -> list[Plot]:
    survey = subject.analysis.splitting
    assert survey is not None
    return [_angles(subject, survey, across), _shares(subject, survey)]


def _angles(subject: Subject, survey: SplittingSurvey, across: int) -> Plot:
    values, theme = subject.analysis.spectra.points[:, across], subject.theme
    rows = spread_indices(len(values), MAX_DOTS)
    worst = (
        np.nan_to_num(survey.least_angles, nan=90).argmin(),
        np.nan_to_num(survey.continuity.turns).argmax(),
    )
    rows = np.union1d(rows, worst)
    x, picks = values[rows], Picks(rows)
    dots = [
        Dots(
            x,
            survey.angles[rows, k],
            symbol,
            size,
            colour=theme.groups[group],
            label=label,
            picks=picks,
        )
        for k, (label, group, symbol, size) in enumerate(PAIRS)
    ]
    dots.append(
        Dots(
            x,
            survey.turns[rows],
            "plus",
            9,
            colour=theme.muted,
            label="turn to a neighbour",
            picks=picks,
        )
    )
    layers: list[Layer] = [each for each in dots if np.isfinite(each.y).any()]
    if subject.probe and subject.probe.splitting:
        angles = np.degrees(subject.probe.splitting.angles())
        x = np.append(x, subject.probe.state[across])
        layers.append(ring(np.full(3, x[-1]), angles, theme.highlight))
    degrees = Axis("Degrees", -3, 93, marks=tuple((a, str(a)) for a in range(0, 91, 15)))
    return Plot(
        Axis.around(subject.names[across], x),
        degrees,
        layers,
        "Angles between the subspaces",
        stretch=4,
    )


def _shares(subject: Subject, survey: SplittingSurvey) -> Plot:
    # In a skewed splitting a share can be negative; its size is what counts.
    sizes, names = np.abs(np.nan_to_num(survey.shares)), subject.names
    shares = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
    starts = np.cumsum(shares, axis=1) - shares
    layers = [
        Bars(starts[:, k], shares[:, k], colour=subject.theme.groups[k], label=GROUP_NAMES[k])
        for k, count in enumerate(survey.split)
        if count
    ]
    every = -(-len(names) // MAX_NAMED_STATES)
    marks = tuple((-k, name) for k, name in enumerate(names))[::every]
    states = Axis("", 0.4 - len(names), 0.6, marks=marks)
    return Plot(
        Axis("Share of the state", -0.02, 1.02), states, layers, "How fast each state is", stretch=3
    )
