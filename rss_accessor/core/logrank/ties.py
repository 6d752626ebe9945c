"""Efron's treatment of tied events, at a cost that grows with the logarithm of their number.

Of d tied events, the fractions d/d, (d − 1)/d, ..., 1/d are still at risk as each occurs. So the
partial likelihood has sums over i = 1, ..., d of functions of i/d, whose poles lie at i ≤ 0. Over a
range of i that ends at twice its start, a Gauss rule of 8 points gives those sums to 12 digits.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.segments import Segments

_POINTS = 8


def efron_steps(tied: Floats) -> tuple[Segments, Floats, Floats]:
    """For each number of events: its steps, the fraction at risk in each, and each one's share."""
    tied = np.maximum(tied, 1)
    ranges = Segments.sized(1 + np.ceil(np.log2(np.maximum(tied / _POINTS, 1))).astype(np.intp))
    end = _POINTS * 2.0 ** _places(ranges)
    start = np.where(end > _POINTS, end / 2, 0)
    length = np.minimum(end, ranges.spread(tied)) - start

    points = Segments.sized(np.minimum(length, _POINTS).astype(np.intp))
    position, weight = _places(points) + 1.0, np.ones(points.length)
    long = length > _POINTS
    if long.any():
        lengths, which = np.unique(length[long], return_inverse=True)
        replaced = points.spread(long)
        position[replaced], weight[replaced] = (x[which].ravel() for x in _gauss_rules(lengths))
    steps = Segments(points.first[ranges.first], points.length)
    total = steps.spread(tied)
    return steps, (points.spread(start) + position) / total, weight / total


def _places(segments: Segments) -> Ints:
    return np.arange(segments.length) - segments.spread(segments.first)


def _gauss_rules(lengths: Floats) -> tuple[Floats, Floats]:
    """Points and weights for a sum over 1, ..., N, from the discrete Chebyshev recurrence."""
    n, length = np.arange(1, _POINTS), lengths[:, None]
    jacobi = np.zeros((lengths.size, _POINTS, _POINTS))
    jacobi[:, n, n - 1] = n / 2 * np.sqrt((length**2 - n**2) / (4 * n**2 - 1))
    points, vectors = np.linalg.eigh(jacobi)
    return points + (length + 1) / 2, length * vectors[:, 0] ** 2
