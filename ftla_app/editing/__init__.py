"""Edits of a study that take more than setting one key. No Qt."""

from ftla_app.editing import edits, sweep_edits
from ftla_app.editing.edits import COUNT_OF_NEW_RANGE, MARKERS
from ftla_app.editing.retyping import Retyping
from ftla_app.editing.sweep_edits import EVEN, LISTED, LOGARITHMIC
