"""Lets the tape call SciPy's special functions, whose addresses differ from run to run."""

import functools

import numpy as np

from ftla_core.arrays import Integers
from ftla_core.lapack import address_in
from ftla_core.model import SPECIAL


def linked(code: Integers) -> Integers:
    """The instructions, with its function's address as the last operand of each special one."""
    if not np.isin(code[:, 0], list(SPECIAL)).any():
        return code
    code = code.copy()
    for op, name in SPECIAL.items():
        code[code[:, 0] == op, 4] = _address_of(name)
    return code


@functools.cache
def _address_of(name: str) -> int:
    """Of the version for real numbers."""
    from scipy.special import cython_special

    exported = (
        address_in(capsule)
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789") == name
    )
    (address,) = (address for address, signature in exported if signature.startswith(b"double ("))
    return address
