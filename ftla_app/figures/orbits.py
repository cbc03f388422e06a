"""The launched orbits against time."""

import itertools
from collections.abc import Sequence

import numpy as np

from ftla_app.colours import LIMITED
from ftla_app.figures.axis import Axis
from ftla_app.figures.plot import GROUP_DASHES, Curves, Plot
from ftla_app.figures.subject import Subject
from ftla_app.figures.table import Column, Table
from ftla_core.analysis.split import DIRECTION_NAMES


def orbit_plots(subject: Subject, states: Sequence[int]) -> list[Plot]:
    """Backward on the left and forward on the right. The latest orbit is bold."""
    theme, plots = subject.theme, []
    hues = (
        theme.groups[1],
        theme.groups[2],
        theme.groups[0],
        theme.highlight,
        LIMITED,
        theme.muted,
    )
    looks = list(itertools.product(("solid", *GROUP_DASHES[::2], "dotted"), hues))
    for direction in (1, 0):
        layers = []
        for launch in subject.launches:
            (times, values, _), latest = launch[direction], launch is subject.launches[-1]
            for state in states:
                dashes, colour = looks[state % len(looks)]
                width, opacity, label = (2, 1.0, subject.names[state]) if latest else (1, 0.5, "")
                layers.append(
                    Curves(
                        times,
                        values[None, :, state],
                        width,
                        dashes,
                        colour=colour,
                        opacity=opacity,
                        label=label,
                    )
                )
        name = subject.names[states[0]] if len(states) == 1 else "State"
        x = Axis.around("Time t", np.concatenate([layer.x for layer in layers]))
        y = Axis.around(name, np.concatenate([layer.y[0] for layer in layers]))
        plots.append(Plot(x, y, layers, f"{DIRECTION_NAMES[direction].capitalize()} in time"))
    return plots


def orbit_table(subject: Subject) -> Table:
    blocks = [
        np.column_stack([np.full(len(half.times), number), half.times, half.states])[part]
        for number, launch in enumerate(subject.launches, start=1)
        for half, part in ((launch.backward, np.s_[:0:-1]), (launch.forward, np.s_[:]))
    ]
    headings = ("Orbit", "Time", *subject.names)
    return Table(
        "orbits", [Column(*pair) for pair in zip(headings, np.vstack(blocks).T, strict=True)]
    )
