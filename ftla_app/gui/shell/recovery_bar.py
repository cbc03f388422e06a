"""The offer of work that a crash left unsaved. Until it is answered, the work stays on disk."""

from PySide6.QtWidgets import QFrame

from ftla_app.gui.shell.file_actions import FileActions
from ftla_app.gui.shell.recovery import Copy, Recovery
from ftla_app.gui.state import Session
from ftla_app.gui.widgets import Text, button, row_of
from ftla_core import InputError


class RecoveryBar(QFrame):
    def __init__(self, session: Session, recovery: Recovery, files: FileActions) -> None:
        super().__init__()
        document = session.document
        self._session = session
        self._document, self._recovery, self._files = document, recovery, files
        self.offered: Copy | None = None
        self.text = Text(tone="warning", bold=True)
        self.restore = button("Restore", "Open the work as it last stood", self._restore)
        self.discard = button("Discard", "Delete the unsaved work for good", self._offer_next)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.setLayout(row := row_of(self.text, self.restore, self.discard))
        row.setStretch(0, 1)
        row.setContentsMargins(6, 3, 3, 3)
        self._offer_next()

    def _offer_next(self) -> None:
        if self.offered:
            self.offered.discard()
        self.offered = copy = self._recovery.abandoned()
        if copy:
            name = copy.origin.name if copy.origin else "an untitled study"
            self.text.say(f"FTLA ended with unsaved work on {name}, from {copy.when}.")
        else:
            self.hide()

    def _restore(self) -> None:
        if self.offered is None or not self._files.may_discard():
            return
        try:
            study, results = self._session.workers.wait_for(self.offered.read)
        except InputError as error:
            self.text.say(f"The unsaved work cannot be read. {error}")
            return
        self._session.open(study, self.offered.origin, results)
        self._session.mark_unsaved()
        if self._recovery.write_now():  # the old copy goes only when there is a new one
            self._offer_next()
        else:
            self.hide()
