"""A read-only table with a row a point."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QTableView

from ftla_app.widgets import make_compact
from ftla_core.arrays import Floats

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class Column(NamedTuple):
    heading: str
    values: Floats | Sequence[str]
    style: str = ""  # a format for numbers


class _Columns(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.columns: Sequence[Column] = ()
        self.tips: Sequence[str] = ()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        shown = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return self.columns[section].heading if shown and section < len(self.columns) else None

    def data(self, index: Index, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.ToolTipRole and self.tips:
            return self.tips[index.row()] or None
        if role == Qt.ItemDataRole.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignCenter
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        _, values, style = self.columns[index.column()]
        value = values[index.row()]
        if isinstance(value, str):
            return value
        return format(value + 0.0, style) if math.isfinite(value) else "–"


class PointTable(QTableView):
    picked = Signal(object)

    def __init__(self, digits: int = 11) -> None:
        super().__init__()
        self._columns = _Columns()
        self.setModel(self._columns)
        make_compact(self)
        self.verticalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(
            self.fontMetrics().horizontalAdvance("0" * digits)
        )
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.selectionModel().currentRowChanged.connect(self._row_changed)

    def present(self, columns: Sequence[Column], tips: Sequence[str] = ()) -> None:
        self._columns.beginResetModel()
        self._columns.columns, self._columns.tips = columns, tips
        self._columns.endResetModel()

    def fit_rows(self, rows: int) -> None:
        body = rows * self.verticalHeader().defaultSectionSize() + 2 * self.frameWidth()
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + body)

    def mark(self, row: int | None) -> None:
        if row is None:
            self.selectionModel().clear()
        else:
            self.selectRow(row)

    def _row_changed(self, index: QModelIndex) -> None:
        if index.isValid():
            self.picked.emit(index.row())
