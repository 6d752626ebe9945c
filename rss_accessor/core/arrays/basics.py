"""Array types, and the conventions of arithmetic that every estimator shares."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Numbers = TypeVar("Numbers", bound=NDArray[Any])
"""Floats or Ints, and the same in the result."""

BLOCK = 65_536
"""How many positions of a long array are worked on at once, so that they stay in the cache."""


def blocks(length: int, size: int = BLOCK) -> list[slice]:
    """Cut `range(length)` into consecutive slices of at most `size`."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Divide, giving `otherwise` where the denominator is 0 (an empty risk set adds nothing)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = np.asarray(np.true_divide(numerator, denominator))
    np.copyto(quotient, otherwise, where=np.equal(denominator, 0))
    return quotient


def sum_by(codes: Ints, values: Floats, count: int) -> Floats:
    """Add up the rows of `values` that share a code, giving one row for each code below `count`.

    For one-dimensional values, a `count` of 1 stands for "as many codes as occur".
    """
    if values.ndim == 1 and count <= BLOCK:  # with more codes, bincount is the slower
        return np.bincount(codes, values, count).astype(float, copy=False)
    totals = np.zeros((count, *values.shape[1:]))
    np.add.at(totals, codes, values.astype(float, copy=False))
    return totals
