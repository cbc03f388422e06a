"""System entry: the equations and their parameters."""

from PySide6.QtGui import QColor, QFontDatabase, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QGroupBox, QPlainTextEdit, QPushButton, QTextEdit, QVBoxLayout

from ftla_app import theme
from ftla_app.document import Document
from ftla_app.panels.cell_table import CellTable
from ftla_app.widgets import Text, read_number, show_number
from ftla_core import InputError
from ftla_core.errors import EquationError, UnknownNameError
from ftla_core.model.syntax import is_name, plain

PLACEHOLDER = "Type one equation a line:\n\nx' = (y - x^3/3 + x)/eps\ny' = -x"
NEW_PARAMETER_VALUE = 1.0


class SystemPanel(QGroupBox):
    def __init__(self, document: Document) -> None:
        super().__init__("System")
        self._document, self._shown_equations = document, ""
        self.editor = QPlainTextEdit()
        self.editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.editor.setPlaceholderText(PLACEHOLDER)
        self.editor.setToolTip(
            "One statement a line: x' = …, x'' = …, name = … or f(a, b) = …\n# starts a comment."
        )
        self.editor.setTabChangesFocus(True)
        self.message = Text()
        self.add_parameter = QPushButton()
        self.add_parameter.setToolTip("Add this name to the parameters, with the value 1")
        self.faults = Text()
        self.parameters = CellTable(
            "Type in the empty row to add a parameter. Clear a name to remove it.",
            self._write_parameter,
            self.faults,
        )
        self.parameters.verticalHeader().hide()

        layout = QVBoxLayout(self)
        layout.addWidget(self.editor, 5)
        for widget in (self.message, self.add_parameter):
            layout.addWidget(widget)
        layout.addWidget(self.parameters, 4)
        layout.addWidget(self.faults)

        self.editor.textChanged.connect(self._typed)
        self.add_parameter.clicked.connect(self._add_unknown_name)
        document.study_changed.connect(self._show_study)
        document.system_changed.connect(self._show_system)
        self._show_study()
        self._show_system()

    def _typed(self) -> None:
        if (text := self.editor.toPlainText()) != self._shown_equations:
            self._shown_equations = text
            self._document.type_equations(text)

    def _show_study(self) -> None:
        study = self._document.study
        if self.editor.toPlainText() != study.system.equations:
            self.editor.blockSignals(True)
            self.editor.setPlainText(study.system.equations)
            self.editor.blockSignals(False)
        self._shown_equations = self.editor.toPlainText()
        rows = [(name, show_number(value)) for name, value in study.parameters.items()] + [("", "")]
        self.parameters.present(("Parameter", "Value"), [""] * len(rows), lambda r, c: rows[r][c])

    def _show_system(self) -> None:
        system, fault = self._document.system, self._document.system_fault
        if not self._document.study.system.equations.strip():
            system = fault = None
        self.editor.setExtraSelections(self._underline(fault))
        self.add_parameter.setVisible(isinstance(fault, UnknownNameError) and is_name(fault.name))
        if isinstance(fault, UnknownNameError):
            self.add_parameter.setText(f"Make {fault.name} a parameter")
        if fault:
            self.message.say(str(fault)[0].upper() + str(fault)[1:], "bad")
        else:
            self.message.say(" ".join(system.notes) if system else "", "warning")

    def _underline(self, fault: Exception | None) -> list[QTextEdit.ExtraSelection]:
        if not isinstance(fault, EquationError):
            return []
        block = self.editor.document().findBlockByNumber(fault.line - 1)
        if not block.isValid():
            return []
        cursor = QTextCursor(block)
        cursor.setPosition(block.position() + max(min(fault.column, block.length() - 1) - 1, 0))
        length = len(fault.name) if isinstance(fault, UnknownNameError) else 1
        cursor.movePosition(
            QTextCursor.MoveOperation.Right, QTextCursor.MoveMode.KeepAnchor, length
        )
        style = QTextCharFormat()
        style.setUnderlineStyle(QTextCharFormat.UnderlineStyle.WaveUnderline)
        style.setUnderlineColor(QColor(theme.current().bad))
        style.setBackground(theme.faded(theme.current().bad, 0.2))
        selection = QTextEdit.ExtraSelection()
        selection.cursor, selection.format = cursor, style
        return [selection]

    def _add_unknown_name(self) -> None:
        fault = self._document.system_fault
        if isinstance(fault, UnknownNameError):
            self._document.edit("new parameter", parameters={fault.name: NEW_PARAMETER_VALUE})
            row = list(self._document.study.parameters).index(fault.name)
            self.parameters.setFocus()
            self.parameters.setCurrentIndex(self.parameters.model().index(row, 1))

    def _write_parameter(self, row: int, column: int, text: str) -> None:
        study = self._document.study
        rows = [*study.parameters.items(), ("", NEW_PARAMETER_VALUE)]
        name, value = rows[row]
        if column == 1 and not name:
            raise InputError("Give the parameter a name first.")
        if column == 1:
            value = read_number(text)
        elif (name := plain(text)) and not is_name(name):
            raise InputError(f"'{text}' is not a name: use letters, digits and _.")
        elif name in study.parameters:
            raise InputError(f"There is already a parameter '{name}'.")
        rows[row] = name, value
        kept = {name: value for name, value in rows if name}
        emptied = study.with_changes(parameters=None)
        self._document.replace("parameter", emptied.with_changes(parameters=kept))
