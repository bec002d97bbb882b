"""Arrays in the form that the kernels need."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from dbl.arrays import Floats

Records = NDArray[Any]
Ints = NDArray[np.int64]


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Zeros on pairs of cache lines of their own, so that no two threads write to one.

    The system hands over their memory as it is touched.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 256, np.uint8)
    start = -memory.ctypes.data % 128
    return memory[start : start + size].view(dtype).reshape(shape)


def runs(lengths: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where runs of these lengths start and end when laid one after another."""
    lengths = np.asarray(lengths, dtype=np.int64)
    ends = np.cumsum(lengths)
    return ends - lengths, ends


def copied(records: Records) -> Records:
    """An aligned copy. Bytes copy faster than records do."""
    copy = aligned(records.shape, records.dtype)
    copy.view(np.uint8)[:] = records.view(np.uint8)
    return copy


def add_up(groups: Ints, rows: NDArray[Any], count: int) -> Floats:
    """The sum of each group's rows."""
    size = len(groups)
    return csc_array((np.ones(size), groups, np.arange(size + 1)), shape=(count, size)) @ rows
