"""The equations and the Jacobian, typeset."""

from functools import partial

from PySide6.QtCore import QEvent, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPalette
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QScrollArea, QWidget

from ftla_app.figures.equations import INK, TypesetLine, typeset
from ftla_app.gui.runtime import delayed
from ftla_app.gui.state import Session
from ftla_app.gui.widgets import theme
from ftla_core import System
from ftla_core.execution import ExecutionContext
from ftla_core.integrate import is_compiling

DELAY_MS = 150
# Typesetting holds the interpreter, so it waits this many delays for a run to end.
MOST_WAITS = 12
MARGIN, SPACING = 6, 5
SCALE = 0.95
EMPTY = TypesetLine("The equations and their Jacobian appear here.")


class _Sheet(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[TypesetLine] = []
        self.is_stale = False
        self._parts: list[tuple[QRectF, QSvgRenderer | str]] = []

    def present(self, lines: list[TypesetLine]) -> None:
        self.lines, self._parts, top = lines, [], float(MARGIN)
        for text, svg in lines:
            part: QSvgRenderer | str = text
            size = self.fontMetrics().size(0, text).toSizeF()
            if svg:
                part = QSvgRenderer(svg.replace(INK.encode(), theme.current().text.encode()))
                size = part.viewBoxF().size() * SCALE
            self._parts.append((QRectF(MARGIN, top, size.width(), size.height()), part))
            top += size.height() + SPACING
        width = max(box.right() for box, _ in self._parts)
        self.setFixedSize(QSize(round(width) + MARGIN, round(top)))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setOpacity(0.35 if self.is_stale else 1.0)
            painter.setPen(QColor(theme.current().muted))
            for box, part in self._parts:
                if isinstance(part, str):
                    painter.drawText(box, Qt.TextFlag.TextDontClip, part)
                elif box.intersects(QRectF(event.rect())):
                    part.render(painter, box)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self.lines:
            self.present(self.lines)


class Preview(QScrollArea):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._document, self._waits = session, session.document, 0
        self.sheet = _Sheet()
        self.sheet.present([EMPTY])
        self.setWidget(self.sheet)
        self.setBackgroundRole(QPalette.ColorRole.AlternateBase)
        self.setMinimumHeight(24)
        self.setToolTip("How the equations were read. Scroll down for the Jacobian.")
        self._runner = session.workers.new_runner()
        self._timer = delayed(self, DELAY_MS, self._start)
        self._document.system_changed.connect(self._follow_system)

    @property
    def is_ready(self) -> bool:
        return not self._runner.busy and not self._timer.isActive()

    def _follow_system(self) -> None:
        document = self._document
        self._runner.cancel()
        self._timer.stop()
        self._waits, self.sheet.is_stale = 0, document.system is not None
        self.sheet.update()
        if document.system is None or not document.study.system.equations.strip():
            self._take([EMPTY])
        elif not document.system_error:
            self._timer.start()

    def _start(self) -> None:
        document = self._document
        self._waits += 1
        if self._session.running and (self._waits < MOST_WAITS or is_compiling()):
            self._timer.start()
        elif document.system:
            self._runner.ask(partial(_typeset, document.system), self._take)

    def _take(self, lines: list[TypesetLine]) -> None:
        self.sheet.is_stale = False
        self.sheet.present(lines)


def _typeset(system: System, context: ExecutionContext) -> list[TypesetLine]:
    lines = []
    for line in typeset(system):
        context.report("Typesetting", 0.0)  # a chance to be cancelled
        lines.append(line)
    return lines
