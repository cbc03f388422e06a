"""Lets the tape call SciPy's special functions, whose addresses differ from run to run."""

import ctypes
import functools

import numpy as np

from ftla_core.arrays import Integers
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

    text, pointer, capsule_type = ctypes.c_char_p, ctypes.c_void_p, ctypes.py_object
    signature_of = ctypes.PYFUNCTYPE(text, capsule_type)(("PyCapsule_GetName", ctypes.pythonapi))
    unwrap = ctypes.PYFUNCTYPE(pointer, capsule_type, text)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    (capsule,) = (
        capsule
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789") == name
        and signature_of(capsule).startswith(b"double (")
    )
    return int(unwrap(capsule, signature_of(capsule)))
