"""New, Open, Save and the examples, with a question before any work is lost."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from ftla_app import edits
from ftla_app.assets import example_path
from ftla_app.document import Document
from ftla_core import InputError, Study

FILE_TYPES = "Study files (*.toml);;All files (*)"
Button = QMessageBox.StandardButton


class FileActions:
    def __init__(self, window: QWidget, document: Document) -> None:
        self._window, self._document = window, document

    def new(self) -> None:
        if self.may_discard():
            self._document.open(edits.BLANK)

    def open_example(self, name: str) -> None:
        if self.may_discard():
            self._document.open(Study.load(example_path(name)))

    def open(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self._window, "Open a study", "", FILE_TYPES)
        if not name:
            return
        try:
            study = Study.load(name)
        except InputError as error:
            self._ask(f"The study cannot be opened.\n\n{error}", Button.Ok)
            return
        if self.may_discard():
            self._document.open(study, Path(name))

    def save(self) -> bool:
        return self._write(self._document.path) if self._document.path else self.save_as()

    def save_as(self) -> bool:
        suggestion = str(self._document.path or "study.toml")
        name, _ = QFileDialog.getSaveFileName(
            self._window, "Save the study", suggestion, FILE_TYPES
        )
        return bool(name) and self._write(Path(name))

    def may_discard(self) -> bool:
        if self._document.history.isClean():
            return True
        question = "The study has changes that are not saved. Save them?"
        answer = self._ask(question, Button.Save | Button.Discard | Button.Cancel)
        return self.save() if answer == Button.Save else answer == Button.Discard

    def _write(self, path: Path) -> bool:
        try:
            self._document.save(path)
        except OSError as error:
            self._ask(f"The study could not be saved to {path}: {error.strerror}.", Button.Ok)
            return False
        return True

    def _ask(self, text: str, buttons: Button) -> Button:
        box = QMessageBox(QMessageBox.Icon.Warning, "FTLA", text, buttons, self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        return Button(box.exec())
