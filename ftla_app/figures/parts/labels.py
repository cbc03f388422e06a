"""Where the tick values and the state names of a 3D scene stand."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ftla_app.figures.parts.scene import Stage
from ftla_core.arrays import Floats

GAP_PIXELS = 7
Measure = Callable[[str], tuple[float, float]]  # a text's width and height


class Lettering(NamedTuple):
    centre: Floats  # pixels across and down
    text: str
    bold: bool


def lettering(stage: Stage, measure: Measure) -> list[Lettering]:
    """Along the cube's outer edges. A value that would touch its neighbour is left out."""
    return [
        each for index in range(len(stage.scene.axes)) for each in _along(stage, index, measure)
    ]


def _along(stage: Stage, index: int, measure: Measure) -> Iterator[Lettering]:
    axis, unit = stage.scene.axes[index], np.eye(3)[index]
    along = stage.project(unit) - stage.project(np.zeros(3))
    if (length := float(np.hypot(*along))) < 2 * measure("0")[1]:  # seen end on
        return
    outward = np.array([-along[1], along[0]]) / length
    outward *= np.copysign(1, outward @ ([-1, 0] if index == 2 else [1e-3, 1]))
    middles = np.insert([[-1.0, -1], [-1, 1], [1, -1], [1, 1]], index, 0, axis=1)
    middle = middles[(stage.project(middles) @ outward).argmax()]

    def placed(place: float, text: str, clearance: float) -> tuple[Floats, Floats, float]:
        """The text's centre, its size, and how far from the edge it reaches."""
        size = np.add(measure(text), (4, 0))
        depth = float(np.abs(outward) @ size)
        centre = stage.project(middle + place * unit) + (clearance + depth / 2) * outward
        return centre, size, clearance + depth

    reach, last = 0.0, None
    values, texts = axis.ticks()
    for place, text in zip(axis.to_cube(values), texts, strict=True):
        centre, size, extent = placed(place, text, GAP_PIXELS)
        if last is None or (np.abs(centre - last[0]) >= (size + last[1]) / 2).any():
            reach, last = max(reach, extent), (centre, size)
            yield Lettering(centre, text, bold=False)
    yield Lettering(placed(0.0, axis.name, reach + GAP_PIXELS)[0], axis.name, bold=True)
