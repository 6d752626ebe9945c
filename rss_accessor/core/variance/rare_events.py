"""Limits for a small *loss*, such as 1 − S, where a normal approximation fails.

They apply to ranked samples, and only ever widen an interval.
"""

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio

# The exact limit holds in full below the first of each pair, and has faded out by the second.
_EVENTS = (6, 12)
_LOSS = (0.2, 0.3)


def affected(loss: Floats, error: Floats, heaviest: Floats, is_ranked: Bools) -> tuple[Ints, ...]:
    """The positions at which either limit can differ from the usual one."""
    few = (loss < np.sqrt(_EVENTS[1]) * error) & (loss < _LOSS[1])
    return ((few | (heaviest > 1 + 1e-9)) & is_ranked).nonzero()


def lower(usual: Floats, loss: Floats, error: Floats, z: float | Floats) -> Floats:
    """Lower the usual limit to the exact Poisson one, for an estimate worth (loss / error)² events.

    With one to five events, the usual one lies above the truth in up to 13% of samples.
    """
    events = ratio(loss, error) ** 2
    weight = np.interp(events, _EVENTS, (1, 0)) * np.interp(loss, _LOSS, (1, 0))
    few = ((events > 0) & (weight > 0)).nonzero()
    tail = scipy.special.ndtr(-np.broadcast_to(z, loss.shape)[few])
    exact = loss[few] * scipy.special.gammaincinv(events[few], tail) / events[few]
    limit = usual.copy()
    limit[few] -= weight[few] * np.maximum(usual[few] - exact, 0)
    return limit


def reach(loss: Floats, error: Floats, excess: Floats, z: float | Floats) -> Floats:
    """How far above `loss` the score limit lies: x² = z² (error² + e (1 − 2 loss) x).

    A thin rank with no event adds nothing to the variance, though one event there would weigh
    much. So the variance is taken to grow with x, at the `excess` e of the heaviest unit's weight
    over the mean. With equal weights it is 0, and changes nothing.
    """
    half = z**2 * excess * (1 - 2 * loss) / 2
    return np.where(excess > 1e-12, half + np.sqrt(half**2 + (z * error) ** 2), 0.0)
