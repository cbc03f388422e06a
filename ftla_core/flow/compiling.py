"""How kernels are compiled and where the compiled code is kept."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

# No reference counting, as kernels allocate nothing; IEEE results in place of exceptions.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def cache_folder() -> Path:
    """A folder named by the kernels' source. numba alone misses edits to what a kernel calls."""
    here = Path(__file__).parent
    digest = hashlib.sha256()
    for source in [*sorted(here.glob("*.py")), here.parent / "model" / "operations.py"]:
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ftla", appauthor=False)
    return Path(root) / f"kernels-{digest.hexdigest()[:16]}"


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    compiled = numba.njit(**_OPTIONS)(function)
    settings: Any = numba.config
    previous, settings.CACHE_DIR = settings.CACHE_DIR, str(cache_folder())
    try:
        with contextlib.suppress(RuntimeError):  # no writable folder: compile at each start
            compiled.enable_caching()
    finally:
        settings.CACHE_DIR = previous
    return cast(Function, compiled)
