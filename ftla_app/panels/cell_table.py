"""An editable table of text whose contents always come from the study."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QAbstractItemView, QTableView

from ftla_app.widgets import Text, attempt, make_compact

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()


class _Cells(QAbstractTableModel):
    def __init__(self, write: Callable[[int, int, str], bool]) -> None:
        super().__init__()
        self.write = write
        self.columns: Sequence[str] = ()
        self.rows: Sequence[str] = ()
        self.read: Callable[[int, int], str] = lambda row, column: ""

    def rowCount(self, parent: Index = _ROOT) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        labels = self.columns if orientation == Qt.Orientation.Horizontal else self.rows
        shown = role == Qt.ItemDataRole.DisplayRole and section < len(labels)
        return labels[section] if shown else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) | Qt.ItemFlag.ItemIsEditable

    def data(self, index: Index, role: int = 0) -> Any:
        shown = role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.EditRole)
        return self.read(index.row(), index.column()) if shown else None

    def setData(self, index: Index, value: Any, role: int = 0) -> bool:
        row, column, text = index.row(), index.column(), str(value).strip()
        return text != self.read(row, column) and self.write(row, column, text)


class CellTable(QTableView):
    """`write(row, column, text)` edits the study, or refuses with `InputError`."""

    def __init__(self, tip: str, write: Callable[[int, int, str], None], faults: Text) -> None:
        super().__init__()
        self._cells = _Cells(lambda *cell: attempt(lambda: write(*cell), faults))
        self.setModel(self._cells)
        self.setToolTip(tip)
        self.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        make_compact(self)
        self.horizontalHeader().setMinimumSectionSize(48)
        self.setMinimumHeight(3 * self.verticalHeader().defaultSectionSize())

    def present(
        self, columns: Sequence[str], rows: Sequence[str], read: Callable[[int, int], str]
    ) -> None:
        cells = self._cells
        if (columns, rows) == (cells.columns, cells.rows):
            cells.read = read
            self.viewport().update()
        else:
            cells.beginResetModel()
            cells.columns, cells.rows, cells.read = columns, rows, read
            cells.endResetModel()
