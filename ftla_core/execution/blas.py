"""Holds the BLAS of NumPy and SciPy to one thread while workers run.

They fill the cores already, and a sum that BLAS shares out would depend on how many it has.
"""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[None] = []
_limit = contextlib.ExitStack()


@functools.cache
def _libraries(has_scipy: bool) -> ThreadpoolController:
    """They are looked for again once SciPy has loaded its own."""
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The last to leave gives the user's own setting back."""
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries("scipy.linalg" in sys.modules).limit(limits=1))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()
