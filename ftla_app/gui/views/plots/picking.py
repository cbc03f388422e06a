"""Which point a click in a plot means."""

import numpy as np

from ftla_app.figures import Cells, Curves, Dots, Layer, Plot, Selection
from ftla_core.arrays import Floats

PICK_PIXELS = 9.0


def picked_at(
    plot: Plot, place: tuple[float, float], pixel: tuple[float, float]
) -> Selection | None:
    """`pixel` is a pixel's width and height in the plot's units."""
    best, selection = PICK_PIXELS, None
    for layer in plot.layers:
        if layer.picks and (distances := _distances(layer, place, pixel)).size:
            nearest = int(distances.argmin())
            if distances[nearest] <= best and (row := int(layer.picks.rows.flat[nearest])) >= 0:
                best, selection = distances[nearest], Selection(layer.picks.on_manifold, row)
    return selection


def _distances(layer: Layer, place: tuple[float, float], pixel: tuple[float, float]) -> Floats:
    """In pixels, to each of the layer's curves, dots or cells."""
    if isinstance(layer, Cells):
        rows, columns = layer.colours.shape[:2]
        across = (place[0] - layer.x[0]) / (layer.x[1] - layer.x[0]) * columns
        up = (place[1] - layer.y[0]) / (layer.y[1] - layer.y[0]) * rows
        hit = (np.arange(rows) == np.floor(up))[:, None] & (np.arange(columns) == np.floor(across))
        return np.where(hit, 0.0, np.inf).ravel()
    assert isinstance(layer, Curves | Dots)
    ends = (layer.x - place[0]) / pixel[0] + 1j * (layer.y - place[1]) / pixel[1]
    if isinstance(layer, Dots):
        return np.nan_to_num(np.abs(ends), nan=np.inf)
    starts, along = ends[:, :-1], np.diff(ends, axis=1)
    with np.errstate(invalid="ignore"):
        share = np.clip(-(starts * along.conj()).real / np.abs(along) ** 2, 0, 1)
        return np.asarray(np.fmin.reduce(np.abs(starts + share * along), axis=1, initial=np.inf))
