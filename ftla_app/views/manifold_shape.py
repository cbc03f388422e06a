"""Joins a manifold's points into curves and surfaces, and builds the scene that shows them."""

from typing import NamedTuple

import numpy as np
from PySide6.QtGui import QColor

from ftla_app import theme
from ftla_app.views.manifold_base import series_of
from ftla_app.views.space.scene import Axis, Dots, Lines, Scene, Surface
from ftla_core import Analysis, Manifold
from ftla_core.arrays import Floats, Integers, finite_rows

# Beyond this many points the dots would hide the surface.
SMALL_DOTS_FROM = 400
SHEET_OPACITY = 0.3


class Mesh(NamedTuple):
    """Rows of the manifold's points. Nothing joins across a fold or a point that failed."""

    segments: Integers  # (segments, 2)
    triangles: Integers  # (triangles, 3)


def varying_states(manifold: Manifold) -> list[int]:
    return [int(k) for k in manifold.chart.independent if np.ptp(manifold.points[:, k]) > 0]


def mesh_of(manifold: Manifold) -> Mesh:
    count, dimension = len(manifold.points), len(varying_states(manifold))
    joins = manifold.joins[finite_rows(manifold.points)[manifold.joins].all(axis=1)]
    if dimension != 2 or manifold.grid_shape is None:
        return Mesh(joins[: None if dimension == 1 else 0], np.empty((0, 3), np.int64))
    grid = np.arange(count).reshape([size for size in manifold.grid_shape if size > 1])
    cells = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=-1).reshape(
        -1, 4
    )
    sides = cells[:, [[0, 1], [1, 2], [3, 2], [0, 3]]]
    whole = cells[np.isin(sides @ [count, 1], joins @ [count, 1]).all(axis=1)]
    return Mesh(joins, whole[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3))


def default_axes(manifold: Manifold) -> list[int]:
    """Up to two independent states that vary, then the states that vary most along the manifold."""
    points = manifold.points[finite_rows(manifold.points)]
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(manifold.points.shape[1])
    dependent = sorted(manifold.chart.dependent.tolist(), key=lambda k: -float(f"{spans[k]:.3g}"))
    order = [*varying_states(manifold)[:2], *dependent, *manifold.chart.independent.tolist()]
    return list(dict.fromkeys(order))[:3]


def status_groups(manifold: Manifold) -> list[tuple[str, Integers, str]]:
    """(label, rows, colour) for the points that are ok and for those that are limited."""
    colours, status = theme.current(), np.array(manifold.status)
    own = colours.highlight if manifold.method == "ildm" else colours.groups[1]
    kinds = (("ok", manifold.label, own), ("limited", f"{manifold.label}, limited", "#e69f00"))
    groups = [(label, np.flatnonzero(status == word), colour) for word, label, colour in kinds]
    return [group for group in groups if len(group[1])]


def scene_of(analysis: Analysis, shown: list[int], selected: int | None) -> Scene:
    """The manifold with the other method and the sheets, over the three states `shown`."""
    main, colours = analysis.manifold, theme.current()
    assert main is not None
    sheets = [other for other in analysis.alternatives if other.kind != main.kind]
    errors = main.error[np.isfinite(main.error)]
    noise = 3 * float(np.median(errors)) if len(errors) else 0.0
    found = np.vstack([each.points[finite_rows(each.points)] for each in (main, *sheets)])
    names = analysis.system.states
    scene = Scene(
        tuple(
            Axis.around(names[k], found[:, k], noise * (k in main.chart.dependent)) for k in shown
        )
    )

    def places_of(manifold: Manifold) -> Floats:
        pairs = zip(scene.axes, shown, strict=True)
        return np.column_stack([axis.to_cube(manifold.points[:, k]) for axis, k in pairs])

    places, size = places_of(main), 8 if len(main.points) < SMALL_DOTS_FROM else 3
    for sheet in sheets:
        colour = colours.groups[0 if sheet.kind == "center-stable" else 2]
        _add_shape(scene, places_of(sheet), mesh_of(sheet), colour, SHEET_OPACITY)
        if not len(mesh_of(sheet).segments):  # it has more than two dimensions
            scene.dots.append(Dots(places_of(sheet)[finite_rows(sheet.points)], QColor(colour), 3))
        scene.legend.append((sheet.label, QColor(colour)))
    mesh = mesh_of(main)
    if not len(mesh.triangles) and not sheets:
        # A curve's shadow on the floor tells the eye how it lies in depth.
        shadow = places[mesh.segments] * [1, 1, 0] - [0, 0, 1]
        scene.lines.append(Lines(shadow, theme.faded(colours.muted, 0.45), 2))
    own, *others = series_of(analysis)
    _add_shape(scene, places, mesh, own.colour, 1.0)
    for label, rows, colour in status_groups(main):
        scene.dots.append(Dots(places[rows], QColor(colour), size, rows))
        scene.legend.append((label, QColor(colour)))
    for other, colour, _ in others:
        if other.method != main.method:
            scene.dots.append(
                Dots(places_of(other)[finite_rows(other.points)], QColor(colour), size / 2)
            )
            scene.legend.append((other.label, QColor(colour)))
    if selected is not None and np.isfinite(places[selected]).all():
        scene.dots.append(Dots(places[[selected]], QColor(colours.text), 14))
    return scene


def _add_shape(scene: Scene, places: Floats, mesh: Mesh, colour: str, opacity: float) -> None:
    if len(mesh.triangles):
        scene.surfaces.append(Surface(places[mesh.triangles], theme.faded(colour, opacity)))
        scene.lines.append(Lines(places[mesh.segments], theme.faded(colour, 0.8 * opacity), 1))
    elif len(mesh.segments):
        scene.lines.append(Lines(places[mesh.segments], QColor(colour), 3))
