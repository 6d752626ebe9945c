"""Matrix products within segments, for arrays that have one column at each position."""

from itertools import product

import numpy as np

from .basics import BLOCK, Floats
from .segments import Segments

_BLOCK_VALUES = 2_000_000


def block_length(size: int) -> int:
    """How many positions to take at a time, if each has `size` values."""
    return min(BLOCK, max(_BLOCK_VALUES // size, 1))


def gram(segments: Segments, a: Floats, b: Floats, symmetric: bool = True) -> Floats:
    """Each segment's Σ a b' (segments × p × q), for a (p × positions) and b (q × positions).

    If the result is known to be `symmetric`, only half of it is computed. The Python loop runs over
    the segments or over the elements of the matrix, whichever is quicker.
    """
    matrix = np.empty((segments.count, len(a), len(b)))
    if matrix[0].size > 4 and (2 * segments.count < matrix[0].size or _are_long(segments)):
        for each, span in zip(matrix, map(slice, segments.first, segments.last + 1), strict=True):
            np.matmul(a[:, span], b[:, span].T, out=each)
        return matrix
    for i, j in product(range(len(a)), range(len(b))):
        matrix[:, i, j] = matrix[:, j, i] if symmetric and j < i else segments.dot(a[i], b[j])
    return matrix


def products_with(segments: Segments, matrices: Floats, x: Floats) -> Floats:
    """Multiply each column of x (q × positions) by its segment's matrix (segments × p × q)."""
    result = np.zeros((matrices.shape[1], segments.length))
    if _are_long(segments):
        for each, span in zip(matrices, map(slice, segments.first, segments.last + 1), strict=True):
            np.matmul(each, x[:, span], out=result[:, span])
        return result
    for j, row in enumerate(x):
        result += segments.spread(matrices[:, :, j].T) * row
    return result


def _are_long(segments: Segments) -> bool:
    """Whether the segments are long enough to pay for a Python loop over them."""
    return segments.length > 200 * segments.count


def outer(a: Floats, b: Floats) -> Floats:
    """The outer product of each row of `a` with that of `b`."""
    return a[:, :, None] * b[:, None, :]
