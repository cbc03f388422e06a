"""A group of a results file's arrays, each checked as it is taken."""

from __future__ import annotations

from typing import Any

import numpy as np

from ftla_core.formats.hdf5 import Arrays, Damaged


class Group:
    """Gives arrays of a stated kind and shape. A size that is a word is fixed at its first use."""

    def __init__(
        self, arrays: Arrays, prefix: str = "", sizes: dict[str, int] | None = None
    ) -> None:
        self._arrays, self._prefix = arrays, prefix
        self.sizes = {} if sizes is None else sizes

    def __contains__(self, name: str) -> bool:
        path = self._prefix + name
        return path in self._arrays or any(key.startswith(path + "/") for key in self._arrays)

    def group(self, name: str) -> Group:
        return Group(self._arrays, f"{self._prefix}{name}/", dict(self.sizes))

    def numbered(self, name: str) -> list[Group]:
        groups: list[Group] = []
        while f"{name}/{len(groups)}" in self:
            groups.append(self.group(f"{name}/{len(groups)}"))
        return groups

    def floats(self, name: str, *shape: int | str) -> Any:
        array = self._array(name, "f", shape).astype(float, copy=False)
        array.flags.writeable = False
        return array if shape else array.item()

    def optional(self, name: str, *shape: int | str) -> Any:
        return self.floats(name, *shape) if name in self else None

    def counts(self, name: str, *shape: int | str, below: float = np.inf) -> Any:
        array = self._array(name, "i", shape).astype(np.int64, copy=False)
        if ((array < 0) | (array >= below)).any():
            raise Damaged(f"{self._prefix}{name} has a value that is out of range")
        return array if shape else array.item()

    def words(self, name: str, *shape: int | str) -> Any:
        words = self._array(name, "U", shape).tolist()
        return tuple(words) if shape else words

    def _array(self, name: str, kind: str, shape: tuple[int | str, ...]) -> Any:
        if (array := self._arrays.get(self._prefix + name)) is None:
            raise Damaged(f"{self._prefix}{name} is missing")
        fits = array.ndim == len(shape) and all(
            size == (self.sizes.setdefault(wanted, size) if isinstance(wanted, str) else wanted)
            for size, wanted in zip(array.shape, shape, strict=True)
        )
        if not fits or array.dtype.kind != kind:
            raise Damaged(f"{self._prefix}{name} does not fit the rest")
        return array
