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
    matrix = np.empty((segments.count, len(a), len(b)))
    if matrix[0].size > 4 and (2 * segments.count < matrix[0].size or _are_long(segments)):
        for each, part in zip(matrix, map(slice, segments.first, segments.last + 1), strict=True):
            np.matmul(a[:, part], b[:, part].T, out=each)
        return matrix
    for i, j in product(range(len(a)), range(len(b))):
        matrix[:, i, j] = matrix[:, j, i] if symmetric and j < i else segments.dot(a[i], b[j])
    return matrix


def products_with(segments: Segments, matrices: Floats, x: Floats) -> Floats:
    """Multiply the column at each position by its segment's matrix."""
    result = np.zeros((matrices.shape[1], segments.length))
    if _are_long(segments):
        for each, part in zip(matrices, map(slice, segments.first, segments.last + 1), strict=True):
            np.matmul(each, x[:, part], out=result[:, part])
        return result
    for j, row in enumerate(x):
        result += segments.spread(matrices[:, :, j].T) * row
    return result


def _are_long(segments: Segments) -> bool:
    return segments.length > 200 * segments.count


def outer(a: Floats, b: Floats) -> Floats:
    """The outer product of each row of `a` with that of `b`."""
    return a[:, :, None] * b[:, None, :]
