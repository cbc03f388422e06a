"""Joins a manifold's points into curves and surfaces, and builds the scene that shows them."""

from typing import NamedTuple

import numpy as np
from PySide6.QtGui import QColor

from ftla_app import theme
from ftla_app.views.space.scene import Axis, Dots, Lines, Scene, Surface
from ftla_core import Manifold
from ftla_core.arrays import Floats, Integers, finite_rows

# Beyond this many points the dots would hide the surface.
SMALL_DOTS_FROM = 400


class Mesh(NamedTuple):
    """Rows of the manifold's points. Nothing joins across a point that failed."""

    segments: Integers  # (segments, 2)
    triangles: Integers  # (triangles, 3)


def varying_states(manifold: Manifold) -> list[int]:
    return [int(k) for k in manifold.chart.independent if np.ptp(manifold.points[:, k]) > 0]


def mesh_of(manifold: Manifold) -> Mesh:
    rows, varying = np.arange(len(manifold.points)), varying_states(manifold)
    segments, triangles = np.empty((0, 2), np.int64), np.empty((0, 3), np.int64)
    if len(varying) == 1:
        segments = _pairs(np.argsort(manifold.points[:, varying[0]]))
    elif len(varying) == 2 and manifold.grid_shape:
        grid = rows.reshape([count for count in manifold.grid_shape if count > 1])
        segments = np.vstack([_pairs(grid), _pairs(grid.T)])
        a, b, c, d = (
            part.ravel() for part in (grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:])
        )
        triangles = np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    found = finite_rows(manifold.points)
    return Mesh(*(part[found[part].all(axis=1)] for part in (segments, triangles)))


def _pairs(rows: Integers) -> Integers:
    return np.stack([rows[..., :-1], rows[..., 1:]], axis=-1).reshape(-1, 2)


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
    kinds = (
        ("ok", f"{manifold.method.upper()} point", colours.groups[1]),
        ("limited", "point of limited accuracy", "#e69f00"),
    )
    groups = [(label, np.flatnonzero(status == word), colour) for word, label, colour in kinds]
    return [group for group in groups if len(group[1])]


def scene_of(
    manifold: Manifold, names: tuple[str, ...], shown: list[int], selected: int | None
) -> Scene:
    colours, mesh = theme.current(), mesh_of(manifold)
    errors = manifold.error[np.isfinite(manifold.error)]
    noise = 3 * float(np.median(errors)) if len(errors) else 0.0
    found = manifold.points[finite_rows(manifold.points)]
    axes = tuple(
        Axis.around(names[k], found[:, k], noise * (k in manifold.chart.dependent)) for k in shown
    )
    places: Floats = np.column_stack(
        [axis.to_cube(manifold.points[:, k]) for axis, k in zip(axes, shown, strict=True)]
    )
    scene, slow = Scene(axes), colours.groups[1]
    if len(mesh.triangles):
        scene.surfaces.append(Surface(places[mesh.triangles], QColor(slow)))
        scene.lines.append(Lines(places[mesh.segments], theme.faded(slow, 0.8), 1))
    elif len(mesh.segments):
        # A curve's shadow on the floor tells the eye how it lies in depth.
        shadow = places[mesh.segments] * [1, 1, 0] - [0, 0, 1]
        scene.lines.append(Lines(shadow, theme.faded(colours.muted, 0.45), 2))
        scene.lines.append(Lines(places[mesh.segments], QColor(slow), 3))
    size = 8 if len(places) < SMALL_DOTS_FROM else 3
    for label, rows, colour in status_groups(manifold):
        scene.dots.append(Dots(places[rows], QColor(colour), size, rows))
        scene.legend.append((label, QColor(colour)))
    if selected is not None and np.isfinite(places[selected]).all():
        scene.dots.append(Dots(places[[selected]], QColor(colours.highlight), 14))
    return scene
