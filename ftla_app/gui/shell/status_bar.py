"""Run and Stop, the progress of a run, and how it ended."""

import time
from collections import deque

from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from ftla_app.gui.state import Session
from ftla_app.gui.widgets import Text, button, finish_typing
from ftla_app.text import wording
from ftla_core.integrate import warmup

BAR_STEPS = 1000
# Before this, too little has happened to say how long is left.
ESTIMATE_AFTER_S = 2.0


class StatusBar(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._stage, self._stage_start = "", 0.0
        self._recent = deque[tuple[float, float]]()
        self.run = button("▶  Run", "Analyse the system over the domain (F5)", self._run)
        self.stop = button("■  Stop", "Stop the computation (Esc)", session.stop)
        self.bar, self.text = QProgressBar(), Text(wraps=False)
        self.bar.setFixedWidth(160)
        self.bar.setTextVisible(False)
        self.text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setSizeGripEnabled(False)
        for widget in (self.run, self.stop, self.bar):
            self.addWidget(widget)
        self.addWidget(self.text, 1)
        session.runs.progressed.connect(self._show_progress)
        session.sweeping.progressed.connect(self._show_side_progress)
        session.reducing.progressed.connect(self._show_side_progress)
        session.activity_changed.connect(self._show_activity)
        self._show_activity()

    def _run(self) -> None:
        finish_typing()
        self._session.runs.run()

    def _show_side_progress(self, stage: str, fraction: float) -> None:
        if not self._session.running:  # the verdict comes first
            self._show_progress(stage, fraction)

    def _show_progress(self, stage: str, fraction: float) -> None:
        if stage != self._stage:
            self._stage, self._stage_start, self._recent = stage, time.monotonic(), deque()
        elapsed = time.monotonic() - self._stage_start
        # The pace of the later half, as a resumed run starts with a leap.
        self._recent.append((elapsed, fraction))
        while self._recent[0][0] < elapsed / 2:
            self._recent.popleft()
        then, done_then = self._recent[0]
        self.bar.setRange(0, BAR_STEPS if fraction else 0)
        self.bar.setValue(round(fraction * BAR_STEPS))
        words = f"{stage}, {fraction:.0%}" if fraction else f"{stage}…"
        if elapsed > ESTIMATE_AFTER_S and fraction > done_then:
            left = (elapsed - then) * (1 - fraction) / (fraction - done_then)
            words += f", {wording.duration(left)} left"
        elif elapsed > ESTIMATE_AFTER_S and stage == warmup.STAGE:
            words += " They are compiled once, at the first start."
        self.text.say(words)

    def _show_activity(self) -> None:
        is_busy = self._session.is_busy
        self.bar.setVisible(is_busy)
        self.stop.setEnabled(is_busy)
        if is_busy:
            if not self._stage:
                self._show_progress("Starting", 0.0)
            return
        self._stage = ""
        if self._session.runs.stopped or self._session.reducing.stopped:
            self.text.say("Stopped.")
        elif self._session.runs.error:
            self.text.say("The run did not finish.")
        elif results := self._session.document.current:
            count, taken = len(results.analysis.spectra.points), wording.duration(results.seconds)
            self.text.say(f"The spectra and the verdict for {count:,} points took {taken}.")
        else:
            self.text.say("Press Run (F5) to analyse the system.")
