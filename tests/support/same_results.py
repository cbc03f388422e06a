"""Compares two results files to the last bit, apart from how long they took."""

import zlib

import h5py
from numpy.testing import assert_array_equal


def assert_same_results(first, second):
    with h5py.File(first) as a, h5py.File(second) as b:
        names, others = [], []
        a.visit(names.append)
        b.visit(others.append)
        assert names == others and len(names) > 20
        for name in names:
            if isinstance(a[name], h5py.Dataset) and not name.endswith("seconds"):
                assert_array_equal(a[name][()], b[name][()], err_msg=name)


def rewrite(path, name, values):
    with h5py.File(path, "r+") as file:
        del file[name]
        file.create_dataset(name, data=values).attrs["crc32"] = zlib.crc32(values.tobytes())
