"""Efron's (1977) rule for tied events, at a cost that grows with the log of their number.

The rule takes d tied events in d steps, at which the fractions d/d, (d − 1)/d, ..., 1/d of them are
still at risk. So the partial likelihood has sums over i = 1, ..., d of functions of i/d, and with
frequency counts d can be in the millions.

These functions have their poles at i ≤ 0, so they are smooth over a range of i that ends at twice
its start. We split 1, ..., d at 8, 16, 32, ..., and sum each range by a Gauss rule of 8 points,
which is accurate to 12 digits. Up to 16 ties, the sum is exact. This shortcut is ours.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.segments import Segments

_POINTS = 8


def efron_steps(tied: Floats) -> tuple[Segments, Floats, Floats]:
    """Return the steps that stand for `tied` events at each time.

    The results are each time's segment of steps, the fraction i/d of the tied events at risk in
    each step, and each step's share of the events. A time's shares add up to 1.
    """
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
    """The position of each element within its segment, from 0."""
    return np.arange(segments.length) - segments.spread(segments.first)


def _gauss_rules(lengths: Floats) -> tuple[Floats, Floats]:
    """Gauss points and weights (lengths × 8) for a sum over 1, ..., N, for each length N.

    The points are the eigenvalues of the Jacobi matrix of the discrete Chebyshev polynomials (Golub
    and Welsch 1969).
    """
    n, length = np.arange(1, _POINTS), lengths[:, None]
    jacobi = np.zeros((lengths.size, _POINTS, _POINTS))
    jacobi[:, n, n - 1] = n / 2 * np.sqrt((length**2 - n**2) / (4 * n**2 - 1))
    points, vectors = np.linalg.eigh(jacobi)
    return points + (length + 1) / 2, length * vectors[:, 0] ** 2
