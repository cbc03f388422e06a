"""What is drawn in 3D, in a cube from -1 to 1, and the camera that looks at it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from PySide6.QtGui import QColor

from ftla_core.arrays import Floats, Integers

MARGIN = 0.04
TICKS_WANTED = 5
# A state that varies by less than this share of its size is drawn as constant.
FLAT_SHARE = 1e-7


@dataclass(frozen=True)
class Axis:
    """One state's range, which is stretched to the cube so that unlike ranges are readable."""

    name: str
    low: float
    high: float

    @classmethod
    def around(cls, name: str, values: Floats, noise: float = 0.0) -> Axis:
        """Enclose the values. Variation within `noise` is not magnified into a shape."""
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        size = max(abs(low), abs(high))
        if high - low <= max(FLAT_SHARE * size, noise):
            half = size / 2 if size > noise else 1.0
            return cls(name, (low + high) / 2 - half, (low + high) / 2 + half)
        return cls(name, low - MARGIN * (high - low), high + MARGIN * (high - low))

    def to_cube(self, values: Floats) -> Floats:
        return 2 * (values - self.low) / (self.high - self.low) - 1

    def ticks(self) -> tuple[Floats, list[str]]:
        """Round values, as places in the cube and as text."""
        rough = (self.high - self.low) / TICKS_WANTED
        decade = 10.0 ** math.floor(math.log10(rough))
        step = decade * min((1, 2, 5, 10), key=lambda m: abs(math.log(m * decade / rough)))
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return self.to_cube(values), [f"{value + 0.0:.9g}" for value in values]


@dataclass(frozen=True, eq=False)
class Lines:
    segments: Floats  # (segments, 2, 3)
    colour: QColor
    width: float


@dataclass(frozen=True, eq=False)
class Surface:
    triangles: Floats  # (triangles, 3, 3)
    colour: QColor

    def shades(self, towards_eye: Floats) -> Floats:
        """(triangles, 4): RGBA, lit from the eye, so that turning the scene shows the shape."""
        a, b, c = np.swapaxes(self.triangles, 0, 1)
        normals = np.cross(b - a, c - a)
        facing = np.abs(normals @ towards_eye) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        base = np.array([self.colour.redF(), self.colour.greenF(), self.colour.blueF()])
        lit = base * 0.75 + (1 - base * 0.75) * 0.6 * facing[:, None] ** 2
        return np.column_stack([lit, np.full(len(lit), self.colour.alphaF())])


@dataclass(frozen=True, eq=False)
class Dots:
    places: Floats  # (dots, 3)
    colour: QColor
    size: float
    rows: Integers | None = None  # what a click on each dot selects


@dataclass(frozen=True, eq=False)
class Scene:
    axes: tuple[Axis, ...] = ()
    surfaces: list[Surface] = field(default_factory=list)
    lines: list[Lines] = field(default_factory=list)
    dots: list[Dots] = field(default_factory=list)
    legend: list[tuple[str, QColor]] = field(default_factory=list)


@dataclass
class Camera:
    """A parallel projection. Angles are in degrees, and the pan is in pixels."""

    azimuth: float = -55.0
    elevation: float = 24.0
    zoom: float = 1.0
    pan_x: float = 0.0
    pan_y: float = 0.0

    def frame(self) -> Floats:
        """Rows: the directions to the right, up, and towards the eye."""
        around, up = math.radians(self.azimuth), math.radians(self.elevation)
        eye = np.array(
            [math.cos(around) * math.cos(up), math.sin(around) * math.cos(up), math.sin(up)]
        )
        right = np.array([-math.sin(around), math.cos(around), 0.0])
        return np.array([right, np.cross(eye, right), eye])

    def to_screen(self, width: float, height: float) -> Floats:
        """(3, 4): the affine map from the cube to pixels across, pixels down, and nearness."""
        pixels = self.zoom * min(width / 4.2, height / 3.65)
        offset = [width / 2 + self.pan_x, 0.47 * height + self.pan_y, 0.0]
        return np.column_stack([self.frame() * [[pixels], [-pixels], [1.0]], offset])


def walls(axes: tuple[Axis, ...], eye: Floats) -> tuple[Floats, Floats]:
    """The edges and the grid lines of the cube's three far faces, as (segments, 2, 3)."""
    edges: list[Floats] = []
    grid: list[Floats] = []
    for across in range(3):
        for marked in set(range(3)) - {across}:
            for place in (-1.0, 1.0, *axes[marked].ticks()[0]):
                segment = np.tile([[-1.0], [1.0]], 3)
                segment[:, across], segment[:, marked] = -np.copysign(1, eye[across]), place
                (edges if abs(place) == 1 else grid).append(segment)
    return np.array(edges), np.array(grid).reshape(-1, 2, 3)
