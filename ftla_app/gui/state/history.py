"""Undo and redo, as whole studies."""

from collections.abc import Callable

from PySide6.QtGui import QUndoCommand

from ftla_core import Study

# The gesture of a change that follows from the last one, and is undone with it.
CONSEQUENCE = object()


class Change(QUndoCommand):
    """Replaces the study. Changes with the same `gesture`, such as one drag, undo as one."""

    def __init__(
        self,
        adopt: Callable[[Study], None],
        before: Study,
        after: Study,
        text: str,
        gesture: object,
    ) -> None:
        super().__init__(text)
        self._adopt, self._before, self.after, self.gesture = adopt, before, after, gesture

    def id(self) -> int:
        return 1

    def mergeWith(self, other: QUndoCommand) -> bool:
        if not isinstance(other, Change) or other.gesture is None:
            return False
        if other.gesture not in (CONSEQUENCE, self.gesture):
            return False
        self.after = other.after
        return True

    def redo(self) -> None:
        self._adopt(self.after)

    def undo(self) -> None:
        self._adopt(self._before)
