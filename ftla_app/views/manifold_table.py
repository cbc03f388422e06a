"""The manifold's points as a table."""

import math
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QTableView

from ftla_app.widgets import make_compact
from ftla_core import Manifold
from ftla_core.arrays import Floats

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
NEGLIGIBLE_SHARE = 1e-6


class _Points(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.columns: list[tuple[str, Floats, str]] = []  # heading, values, format
        self.manifold: Manifold | None = None

    def rowCount(self, parent: Index = _ROOT) -> int:
        return len(self.manifold.points) if self.manifold else 0

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self.columns) + 1

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if role != Qt.ItemDataRole.DisplayRole or orientation != Qt.Orientation.Horizontal:
            return None
        return self.columns[section][0] if section < len(self.columns) else "Status"

    def data(self, index: Index, role: int = 0) -> Any:
        row, column = index.row(), index.column()
        if self.manifold is None:
            return None
        if role == Qt.ItemDataRole.ToolTipRole:
            return self.manifold.reasons[row] or None
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        if column == len(self.columns):
            return self.manifold.status[row]
        _, values, style = self.columns[column]
        return format(values[row] + 0.0, style) if math.isfinite(values[row]) else "–"


def _without_noise(manifold: Manifold) -> Floats:
    """The points, with 0 for a dependent value that is smaller than its error, if that is tiny."""
    noise = np.abs(manifold.points) < manifold.error[:, None]
    noise[:, manifold.chart.independent] = False
    noise &= manifold.error[:, None] < NEGLIGIBLE_SHARE * np.nanmax(np.abs(manifold.points))
    return np.where(noise, 0.0, manifold.points)


class ManifoldTable(QTableView):
    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._points = _Points()
        self.setModel(self._points)
        make_compact(self)
        self.verticalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(
            self.fontMetrics().horizontalAdvance("0" * 11)
        )
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.selectionModel().currentRowChanged.connect(self._row_changed)

    def show_manifold(self, manifold: Manifold, names: tuple[str, ...]) -> None:
        points = _without_noise(manifold)
        columns = [(name, points[:, k], ".6g") for k, name in enumerate(names)]
        columns.append(("Error", manifold.error, ".1e"))
        for heading, times in (
            ("T forward", manifold.t_forward),
            ("T backward", manifold.t_backward),
        ):
            columns += [(heading, times, ".3g")] * bool((times > 0).any())
        self._points.beginResetModel()
        self._points.manifold, self._points.columns = manifold, columns
        self._points.endResetModel()

    def mark(self, row: int | None) -> None:
        if row is None:
            self.selectionModel().clear()
        else:
            self.selectRow(row)

    def _row_changed(self, index: QModelIndex) -> None:
        if index.isValid():
            self.picked.emit(index.row())
