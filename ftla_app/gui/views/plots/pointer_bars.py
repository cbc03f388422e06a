"""Beside the cursor: the gap at its time, and each state's share in the fast modes."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ftla_app.gui.widgets import Text, column_in, fill, theme
from ftla_core.timescales import Gap, Moment, count_modes, leading, number

WIDTH = 172
NAME_SHARE = 0.52  # of the width
FEW_STATES = 8  # with no more than these, every state has a bar


class _ShareBars(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.shares: Sequence[tuple[str, float]] = ()
        self.setToolTip(
            "The pointer: each state's share in the fast modes. It has no units, and the shares\n"
            "add up to the number of fast modes. A state is fast from 0.5."
        )

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, metrics = theme.current(), self.fontMetrics()
        line, middle = metrics.height() + 1, Qt.AlignmentFlag.AlignVCenter
        fitting, left = max(self.height() // line, 1), NAME_SHARE * self.width()
        shown = self.shares if len(self.shares) <= fitting else self.shares[: fitting - 1]
        with QPainter(self) as painter:
            painter.setPen(QColor(colours.text))
            for row, (name, share) in enumerate(shown):
                bar = QRectF(left, row * line + 1, self.width() - left, line - 2)
                painter.fillRect(bar, theme.faded(colours.muted, 0.12))
                filled = bar.adjusted(0, 0, -bar.width() * (1 - min(max(share, 0), 1)), 0)
                painter.fillRect(filled, theme.faded(colours.good, 0.45))
                figure = f"{round(share, 2) + 0.0:.2f}"
                painter.drawText(
                    bar.adjusted(0, 0, -3, 0), middle | Qt.AlignmentFlag.AlignRight, figure
                )
                text = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, int(left) - 4)
                painter.drawText(QRectF(0, row * line, left, line), middle, text)
            if more := len(self.shares) - len(shown):
                painter.setPen(QColor(colours.muted))
                box = QRectF(0, len(shown) * line, self.width(), line)
                painter.drawText(box, middle, f"and {more} more")


class PointerBars(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.time, self.gap, self.totals = Text(bold=True), Text(), Text(tone="muted")
        self.bars = _ShareBars()
        column = column_in(self, (4, 0, 0, 0), spacing=3)
        fill(column, self.time, self.gap, self.bars, self.totals, stretched=self.bars)
        self.setFixedWidth(WIDTH)

    def present(self, moment: Moment, gap: Gap | None, states: Sequence[str]) -> None:
        self.time.say(f"At t = {moment.time:.4g}")
        if gap is None:
            self.gap.say("There is no gap here.")
            self.bars.shares = ()
        else:
            self.gap.say(
                f"{count_modes(gap)}\ntime constant {number(1 / gap.fast_rate)}\n"
                f"ratio {number(gap.ratio)}"
            )
            every = list(zip(states, gap.pointer.tolist(), strict=True))
            self.bars.shares = every if len(states) <= FEW_STATES else leading(gap, states)
        self.bars.update()
