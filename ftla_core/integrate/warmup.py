"""Loads or compiles the kernels in the background, since numba's compiler cannot be interrupted."""

import threading
from concurrent.futures import Future

import numpy as np

from ftla_core.execution import ExecutionContext
from ftla_core.integrate.layout import scratch
from ftla_core.integrate.tangent import Accuracy, integrate, subspace_growth
from ftla_core.integrate.vector_field import VectorField
from ftla_core.model import System

STAGE = "Preparing the numerical kernels"

_lock = threading.Lock()
_ready: Future[None] | None = None


def ensure_kernels(context: ExecutionContext) -> None:
    """Return when the kernels can run. Stopping ends the wait and lets the compiler carry on."""
    global _ready
    with _lock:
        if _ready is None or (_ready.done() and _ready.exception()):
            _ready = Future()
            threading.Thread(
                target=_warm, args=(_ready,), name="ftla-compiler", daemon=True
            ).start()
        ready = _ready
    if not ready.done():
        context.wait_for(ready, STAGE, 0.0)
    ready.result()


def is_compiling() -> bool:
    return _ready is not None and not _ready.done()


def _warm(ready: Future[None]) -> None:
    try:
        from ftla_core.integrate.kernels import product as product_kernel
        from ftla_core.integrate.kernels.extremes import widen

        field = VectorField(System.parse("x' = -x"))
        one, context = np.ones((1, 1)), ExecutionContext(1)
        field.evaluate(one)
        orbits = integrate(field, one, 1.0, one[0], Accuracy(5, 1e-6), context, ("turn",))
        subspace_growth(orbits, one[None, None], [(1,)], context)
        steps, memory = one[None], scratch(product_kernel.memory_rows(1))
        product_kernel.multiply_blocks(steps, False, orbits.records, memory, context.stop_flag)
        labels = np.zeros(1, np.int64)
        widen(one, labels, one[0], one[0], labels, labels)
    except BaseException as error:
        ready.set_exception(error)
    else:
        ready.set_result(None)
