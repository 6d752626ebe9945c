"""Sums of outer products within segments."""

from itertools import product

import numpy as np

from .basics import BLOCK, Floats
from .segments import Segments

_BLOCK_VALUES = 2_000_000


def block_length(size: int) -> int:
    """How many positions to take at a time, if each has `size` values."""
    return min(BLOCK, max(_BLOCK_VALUES // size, 1))


def gram(segments: Segments, a: Floats, b: Floats, symmetric: bool = True) -> Floats:
    """Each segment's Σ a b', for columns a and b at each position (segments × size × size).

    The loop is over the segments or over the elements of the matrix, whichever are fewer.
    """
    size = len(a)
    matrix = np.empty((segments.count, size, size))
    if size > 2 and 2 * segments.count < size**2:
        for each, part in zip(matrix, map(slice, segments.first, segments.last + 1), strict=True):
            np.matmul(a[:, part], b[:, part].T, out=each)
        return matrix
    for i, j in product(range(size), repeat=2):
        matrix[:, i, j] = matrix[:, j, i] if symmetric and j < i else segments.dot(a[i], b[j])
    return matrix


def outer(a: Floats, b: Floats) -> Floats:
    """The outer product of each row of `a` with that of `b`."""
    return a[:, :, None] * b[:, None, :]
