"""The launched orbits against time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ftla_app.figures.parts import (
    GROUP_DASHES,
    LIMITED,
    Axis,
    Curves,
    Dashes,
    FigureData,
    Plot,
    Table,
    Theme,
    columns_of,
    log10_above,
)
from ftla_core.arrays import Floats
from ftla_core.lyapunov import BACKWARD, DIRECTION_NAMES, FORWARD

# Time is drawn on a log axis when a fifth of the samples would share one pixel.
CROWDED_QUANTILE, CROWDED_SHARE = 0.2, 1e-3
MOST_DECADES = 12


def look_of(theme: Theme, state: int) -> tuple[Dashes, str]:
    hues = (*(theme.groups[k] for k in (1, 2, 0)), theme.highlight, LIMITED, theme.muted)
    dashes: tuple[Dashes, ...] = ("solid", *GROUP_DASHES[::2], "dotted")
    return dashes[state // len(hues) % len(dashes)], hues[state % len(hues)]


def time_axis(times: Floats) -> tuple[Axis, Floats]:
    """The axis for times that start at 0, and their places on it."""
    end = float(times.max())
    if end <= 0 or np.quantile(times, CROWDED_QUANTILE) > CROWDED_SHARE * end:
        return Axis.around("Time t", times), times
    logs = log10_above(times, max(end / 10**MOST_DECADES, float(np.quantile(times, 0.03))))
    return Axis.of_logs("Time t", logs), logs


def orbit_plots(data: FigureData, states: Sequence[int]) -> list[Plot]:
    """Backward on the left and forward on the right. The latest orbit is bold."""
    plots = []
    for direction in (BACKWARD, FORWARD):
        halves = [trajectory.halves[direction] for trajectory in data.trajectories]
        x, places = time_axis(np.concatenate([half.times for half in halves]))
        ends = np.cumsum([len(half.times) for half in halves])
        layers = []
        for half, times in zip(halves, np.split(places, ends[:-1]), strict=True):
            for state in states:
                dashes, colour = look_of(data.theme, state)
                faint = Curves(
                    times, half.states[None, :, state], 1, dashes, colour=colour, opacity=0.5
                )
                bold = replace(faint, width=2, opacity=1.0, label=data.names[state])
                layers.append(bold if half is halves[-1] else faint)
        name = data.names[states[0]] if len(states) == 1 else "State"
        y = Axis.around(name, np.concatenate([layer.y[0] for layer in layers]))
        plots.append(Plot(x, y, layers, f"{DIRECTION_NAMES[direction].capitalize()} in time"))
    return plots


def orbit_table(data: FigureData) -> Table:
    blocks = [
        np.column_stack([np.full(len(half.times), number), half.times, half.states])[part]
        for number, trajectory in enumerate(data.trajectories, start=1)
        for half, part in ((trajectory.backward, np.s_[:0:-1]), (trajectory.forward, np.s_[:]))
    ]
    return Table("orbits", columns_of(("Orbit", "Time", *data.names), np.vstack(blocks)))
