"""Keeps compiled kernels on disk. A cache that is stale, damaged or unwritable costs only time."""

import contextlib
import functools
import hashlib
import io
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core.caching import (
    CompileResultCacheImpl,
    FunctionCache,
    IndexDataCacheFile,
    _CacheLocator,
)
from numba.core.runtime import rtsys

from ftla_core.arrays import Floats

_DIGEST_BYTES = hashlib.sha256().digest_size


@functools.cache
def cache_folder() -> Path:
    """A folder named by the kernels' source. numba alone misses edits to what a kernel calls."""
    here = Path(__file__).parent
    digest = hashlib.sha256(numba.__version__.encode())
    for source in [*sorted(here.glob("*.py")), here.parent / "model" / "operations.py"]:
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ftla", appauthor=False)
    return Path(root) / f"kernels-{digest.hexdigest()[:16]}"


class _CheckedFiles(IndexDataCacheFile):
    """numba runs whatever machine code it finds, so a checksum is kept with it."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle can raise anything
            return {}

    def _save_data(self, name: str, data: object) -> None:
        body = self._dump(data)
        with self._open_for_write(self._data_path(name)) as stream:
            stream.write(_digest(self._index_name, body) + body)

    def _load_data(self, name: str) -> Any:
        return pickle.loads(_verified(self._index_name, Path(self._data_path(name))))


def _digest(owner: str, body: bytes) -> bytes:
    return hashlib.sha256(owner.encode() + body).digest()


def _verified(owner: str, path: Path) -> bytes:
    stored = path.read_bytes()
    if stored[:_DIGEST_BYTES] != _digest(owner, body := stored[_DIGEST_BYTES:]):
        raise OSError(f"{path} is damaged")
    return body


def kept_array(name: str, compute: Callable[[], Floats]) -> Floats:
    """A constant that is slow to get, kept beside the kernels."""
    path = cache_folder() / name
    with contextlib.suppress(OSError):
        return np.array(np.load(io.BytesIO(_verified(name, path))))
    np.save(stream := io.BytesIO(), array := compute())
    with contextlib.suppress(OSError):
        path.write_bytes(_digest(name, stream.getvalue()) + stream.getvalue())
    return array


class _Locator(_CacheLocator):
    """numba's own locators go by the source file's path, which a frozen program does not give."""

    def __init__(self, function: Any) -> None:
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, _: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return cache_folder().name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Results(CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(FunctionCache):
    _impl_class = _Results

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: object) -> Any:
        try:
            # numba would first set up its whole compiler, which takes a second and is not needed.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:
            return None

    def save_overload(self, signature: object, data: object) -> None:
        with contextlib.suppress(OSError, ValueError):
            super().save_overload(signature, data)


def keep_on_disk(dispatcher: Any) -> None:
    dispatcher._cache = _Cache(dispatcher.py_func)
