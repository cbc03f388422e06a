"""Keeps Python's cycle collector on the GUI thread.

Left alone, it runs on whichever thread happens to allocate. A worker would then destroy discarded
plot items, which Qt forbids: it can deadlock with the GUI thread, or crash.
"""

import functools
import gc

from PySide6.QtCore import QCoreApplication, QTimer

INTERVAL_MS = 500


@functools.cache
def collect_on_gui_thread() -> QTimer:
    """Take over from the automatic collector, for the rest of the process."""
    gc.disable()
    timer = QTimer(QCoreApplication.instance(), interval=INTERVAL_MS)
    timer.timeout.connect(_collect_if_due)
    timer.start()
    return timer


def _collect_if_due() -> None:
    counts = zip(gc.get_count(), gc.get_threshold(), strict=True)
    due = [generation for generation, (count, limit) in enumerate(counts) if count > limit]
    if due:
        gc.collect(due[-1])
