"""Limits for a small *loss*, such as 1 − S, where a normal approximation fails.

They apply to ranked samples, and only ever widen an interval. The exact limit is Garwood's (1936),
and the score limit follows Wilson (1927).
"""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints

# The exact limit holds in full below the first of each pair, and has faded out by the second.
_EVENTS = (6, 12)
_LOSS = (0.2, 0.3)
_HANDFUL = 10

Rows = tuple[Ints, ...]


def few(loss: Floats, error: Floats, is_complex: Bools, units: Floats) -> tuple[Rows, Floats]:
    """The positions at which the exact limit counts, and how much it does at each."""
    found = (loss < _EVENTS[1] ** 0.5 * error).nonzero()
    rows = tuple(axis[is_complex[found] & (loss[found] > 0)] for axis in found)
    # Among a handful of units, two events are few though they are a large share.
    share = loss[rows] * np.minimum(units[rows] / _HANDFUL, 1)
    events = (loss[rows] / error[rows]) ** 2
    weight = np.interp(events, _EVENTS, (1, 0)) * np.interp(share, _LOSS, (1, 0))
    return tuple(axis[weight > 0] for axis in rows), weight[weight > 0]


def lower(usual: Floats, loss: Floats, error: Floats, weight: Floats, z: float | Floats) -> Floats:
    """Lower the usual limit to the exact Poisson one, for an estimate worth (loss / error)² events.

    With one to five events, the usual one lies above the truth in up to 13% of samples.
    """
    events = (loss / error) ** 2
    exact = loss * scipy.special.gammaincinv(events, scipy.special.ndtr(-z)) / events
    return usual - weight * np.maximum(usual - exact, 0)


def reach(loss: Floats, error: Floats, excess: Floats, z: float | Floats) -> Floats:
    """How far above `loss` the score limit lies: x² = z² (error² + e (1 − 2 loss) x).

    A thin rank with no event adds nothing to the variance, though one event there would weigh
    much. So the variance is taken to grow with x, at the `excess` e of the heaviest unit's weight
    over the mean.
    """
    half = z**2 * excess * (1 - 2 * loss) / 2
    return half + np.sqrt(half**2 + (z * error) ** 2)
