"""What intervals allow for beyond the variance: lost degrees of freedom, and thin ranks."""

import numpy as np
from numpy.typing import ArrayLike

from rss_accessor.core.arrays.basics import Floats, Ints

STABLE_CYCLES = 20
"""From so many units a rank on, a variance needs no correction for being estimated from few."""
_DOUBT = 2.0


def small_sample_factor(units: ArrayLike, substrata: ArrayLike) -> Floats:
    """n / (n − k + 1): Greenwood's variance loses a degree of freedom to each further rank."""
    return np.divide(units, np.subtract(units, substrata) + 1)


def doubt_of(cycles: ArrayLike) -> Floats:
    """The share of the gain from ranking that m cycles cannot vouch for: none from 20 on."""
    doubt = _DOUBT * (1 / np.asarray(cycles) - 1 / STABLE_CYCLES) - 1e-12
    return np.minimum(np.maximum(doubt, 0.0), 1.0)


def few_cycles(variance: Floats, srs: Floats, doubt: Floats) -> Floats:
    """What moves a variance part of the way up to a simple random sample's.

    Ranks of two or three units often agree by chance, and the variance is then far too small.
    """
    return doubt * np.maximum(srs - variance, 0)


def half_events(piled: Floats, survival: Floats) -> Floats:
    """The variance of half an event in each rank, from the squares of the mass `piled` on a unit.

    A rank with two units left and no event among them has a Greenwood variance that says nothing
    of how far its next event will move the curve. Before the median this fades, since such an event
    is then unlikely, and a transformed interval would blow it up by 1 / (1 − S)².
    """
    return piled * np.minimum(2 * (1 - survival) ** 2, 0.5)


def shrink(rank_wise: Floats, srs: Floats, at_risk: Floats | Ints, substrata: Floats) -> Floats:
    """Move a variance toward a simple random sample's, by 1 / (1 + mean units at risk a rank)."""
    return (at_risk * rank_wise + substrata * srs) / (at_risk + substrata)
