"""The numbers of the selected point."""

import math
from collections.abc import Iterable

import numpy as np
from PySide6.QtWidgets import QGroupBox, QVBoxLayout

from ftla_app.document import Document
from ftla_app.widgets import Text
from ftla_core import Diagnosis, Manifold
from ftla_core.analysis.split import DIRECTION_NAMES, DIRECTION_SIGNS
from ftla_core.flow.status import OrbitStatus


class Inspector(QGroupBox):
    def __init__(self, document: Document) -> None:
        super().__init__("Selected point")
        self._document = document
        self.text = Text()
        QVBoxLayout(self).addWidget(self.text)
        document.selection_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        document, selection = self._document, self._document.selection
        if selection is None or document.diagnosis is None:
            self.text.say("Click a curve or a manifold point.", "muted")
            return
        spectra = document.diagnosis.evidence.spectra
        if selection.on_manifold and document.manifold:
            state = document.manifold.points[selection.row]
            lines = _manifold_lines(document.manifold, selection.row)
        else:
            state = spectra.points[selection.row]
            lines = _domain_lines(document.diagnosis, selection.row)
        names = spectra.flow.system.states
        place = [
            f"{n} = {v + 0.0:.7g}" for n, v in zip(names, state, strict=True) if math.isfinite(v)
        ]
        self.text.say("\n".join([", ".join(place), *lines]), "text")


def _listed(values: Iterable[float]) -> str:
    return ", ".join(f"{value + 0.0:.4g}" for value in values)


def _domain_lines(diagnosis: Diagnosis, row: int) -> list[str]:
    summary, lines = diagnosis.evidence.spectra.summary, []
    for direction, name in enumerate(DIRECTION_NAMES):
        if status := OrbitStatus(summary.status[direction, row]):
            lines.append(
                f"The {name} orbit {status.meaning} at t = {summary.reach[direction, row]:.3g}."
            )
        else:
            exponents = DIRECTION_SIGNS[direction] * summary.final[direction, row]
            lines.append(f"{name.capitalize()} at T̄: {_listed(exponents)}")
    if diagnosis.split and not summary.status[:, row].any():
        angle = np.nanmin(diagnosis.evidence.surveys[diagnosis.split].angles[row])
        lines.append(f"Least angle: {angle:.3g}°")
    return lines


def _manifold_lines(manifold: Manifold, row: int) -> list[str]:
    reason = manifold.reasons[row]
    lines = [f"Status: {manifold.status[row]}" + (f" ({reason})" if reason else "")]
    if math.isfinite(manifold.error[row]):
        lines.append(f"Estimated error: {manifold.error[row]:.2g}")
    times = zip(DIRECTION_NAMES, (manifold.t_forward[row], manifold.t_backward[row]), strict=True)
    return lines + [f"Averaged {name} for {time:.3g}" for name, time in times if time > 0]
