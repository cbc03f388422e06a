"""The map of the domain over two states."""

from dataclasses import replace

import numpy as np

from ftla_app.figures.cells import NO_GAP, STATUS_WORDS, UNSETTLED, CellMap, Quantity
from ftla_app.figures.parts import (
    LIMITED,
    Axis,
    Cells,
    Dots,
    FigureData,
    Layer,
    Picks,
    Plot,
    Symbol,
    rgba,
    ring,
)
from ftla_core.arrays import Flags
from ftla_core.lyapunov import DIRECTION_NAMES

MAX_MARKS = 32  # along a side
BLANK_OPACITY = 0.25


def quantities(n: int) -> list[tuple[str, Quantity]]:
    listed = [("Gap at T̄", Quantity("gap")), ("Status", Quantity("status"))]
    listed.append(("Least angle (degrees)", Quantity("angle")))
    return listed + [
        (f"{name.capitalize()} exponent {k + 1}", Quantity("exponent", direction, k))
        for direction, name in enumerate(DIRECTION_NAMES)
        for k in range(n)
    ]


def map_plot(data: FigureData, cells: CellMap) -> Plot:
    theme, quantity, occupied = data.theme, cells.request.quantity, cells.points >= 0
    bar, nowhere = None, np.empty(0)
    layers: list[Layer] = []
    if quantity.kind == "status":
        failed = theme.bad, theme.highlight, LIMITED, "#d9c9a3"
        hues = theme.groups[1], "#a6d4f2", "#b8bcc2", *failed
        colours = np.array([rgba(hue) for hue in hues])[cells.status] * occupied[..., None]
        layers += [
            Dots(nowhere, nowhere, "square", 12, colour=hues[k], label=STATUS_WORDS[k])
            for k in np.unique(cells.status[occupied])
        ]
    else:
        counted = cells.status < NO_GAP if quantity.kind in ("gap", "angle") else occupied
        values = np.where(counted, cells.values, np.nan)
        name = next(label for label, each in quantities(len(data.names)) if each == quantity)
        scale = Axis.around(name, values, margin=0)
        colours, bar = scale.colours(values), scale if np.isfinite(values).any() else None
        colours[occupied & np.isnan(values)] = rgba(theme.muted, BLANK_OPACITY)
    x, y = cells.x, cells.y
    layers.append(
        Cells(colours, (x.low, x.high), (y.low, y.high), picks=Picks(cells.points), key="cells")
    )
    ink, keyed = ("#1f2328", False) if quantity.kind == "status" else (theme.text, True)
    layers += _marks(cells, cells.status == NO_GAP, "cross", ink, "no gap" * keyed)
    layers += _marks(
        cells, cells.status > NO_GAP, "plus", theme.bad if keyed else ink, "an orbit fails" * keyed
    )
    if not keyed:
        layers += _marks(cells, cells.status == UNSETTLED, "circle", ink, "")
    if (state := data.selected_state) is not None:
        across, up = state[list(cells.request.states)]
        # Two rings, as one or the other stands out on any colour.
        layers += [ring(across, up, "#ffffff"), replace(ring(across, up, "#000000"), size=21)]
    x, y = (Axis.around(axis.name, np.array([axis.low, axis.high])) for axis in (x, y))
    return Plot(x, y, layers, colour_bar=bar)


def _marks(cells: CellMap, marked: Flags, symbol: Symbol, colour: str, label: str) -> list[Dots]:
    """A symbol in each marked cell, or in every few of them on a fine map."""
    (up, across), (rows, columns) = np.nonzero(marked), marked.shape
    block = up // -(-rows // MAX_MARKS) * columns + across // -(-columns // MAX_MARKS)
    kept = np.unique(block, return_index=True)[1]
    x = cells.x.low + (across[kept] + 0.5) / columns * (cells.x.high - cells.x.low)
    y = cells.y.low + (up[kept] + 0.5) / rows * (cells.y.high - cells.y.low)
    size = 3 if symbol == "circle" else 8
    return [Dots(x, y, symbol, size, colour=colour, opacity=0.8, label=label)] * bool(len(kept))
