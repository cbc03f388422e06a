"""Colours and line styles. They follow the system's light or dark scheme."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette

GROUP_NAMES = ("fast stable", "slow", "fast unstable")
# The groups differ in line style too, for eyes and printers that lose the hue.
GROUP_STYLES = (Qt.PenStyle.DashLine, Qt.PenStyle.SolidLine, Qt.PenStyle.DashDotLine)


@dataclass(frozen=True)
class Theme:
    background: str
    text: str
    muted: str
    groups: tuple[str, str, str]  # from Okabe and Ito's palette for colour-blind readers
    highlight: str
    warning: str

    @property
    def good(self) -> str:
        return self.groups[0]

    @property
    def bad(self) -> str:
        return self.groups[2]


LIGHT = Theme(
    "#ffffff", "#1f2328", "#68707a", ("#00875f", "#0072b2", "#c84b00"), "#b0368c", "#8a6100"
)
DARK = Theme(
    "#1b1d21", "#e4e6ea", "#9aa1ab", ("#2fc79a", "#56b4e9", "#f4803c"), "#f08fd0", "#e6b422"
)


def current() -> Theme:
    window = QGuiApplication.palette().color(QPalette.ColorRole.Window)
    return DARK if window.lightness() < 128 else LIGHT


def faded(colour: str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result
