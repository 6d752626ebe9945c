"""Batches of rank-average curves at a few times, from one sort and a few table look-ups.

A unit is one *key*: the bits of its duration, shifted, with 1 in the freed bit if it is censored.
Keys sort as durations do, with events first among ties, and the smaller of a lifetime's key and a
censoring time's is the observation. In a sorted row the j-th unit's factor depends on j alone
(tied events telescope), so the product over eight units is one look-up by their byte of flags.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, ratio
from rss_accessor.core.table.risk_table import TIE_TOLERANCE
from rss_accessor.core.variance.allowances import (
    allowance_weight,
    half_event,
    small_sample_factor,
)
from rss_accessor.core.variance.intervals import Estimate

Keys = NDArray[np.uint64]
Flags = NDArray[np.uint8]
_PADDING = np.iinfo(np.uint64).max


def encode(time: Floats, censored: bool | Bools) -> Keys:
    """The keys of durations, none of which may be −0.0."""
    keys = time.view(np.uint64) << np.uint64(1)
    if censored is not False:
        keys |= censored
    return keys


def padded(keys: Keys) -> Keys:
    """Rows filled up to whole bytes of flags, with units that are never reached."""
    length = keys.shape[-1]
    rows = np.full((*keys.shape[:-1], length + -length % 8), _PADDING)
    rows[..., :length] = keys
    return rows


@dataclass(frozen=True)
class Batch:
    """Sorted samples: padded keys over ranks × replicates × units."""

    keys: Keys
    m: int
    events: Flags

    @classmethod
    def sorting(cls, keys: Keys, m: int) -> "Batch":
        """Sort padded keys in place."""
        keys.sort(axis=-1)
        return cls(keys, m, ~np.packbits(keys.astype(np.uint8) & 1))

    def censored_fraction(self) -> float:
        """The fraction censored, added up over the replicates."""
        k, replicates, _ = self.keys.shape
        return replicates - int(np.bitwise_count(self.events).sum()) / (k * self.m)

    def curves(self, times: Floats) -> tuple[Estimate, Bools]:
        """The estimates (times × replicates), and which lie past their sample's follow-up."""
        k, _, width = self.keys.shape
        before = encode(times * (1 - TIE_TOLERANCE), False)
        failed = self._flags_below(encode(times * (1 + TIE_TOLERANCE), True), self.events)
        lost = self._flags_below(before, ~self.events)
        offsets = np.arange(0, 32 * width, 256).reshape(-1, 1, 1, 1)
        factors, terms = _tables(self.m)
        index = failed + offsets
        by_rank, greenwood = factors.take(index).prod(axis=0), terms.take(index).sum(axis=0)
        # A censored unit hands its mass on to the R − 1 others: an event's factor, inverted.
        mass = ratio(1 / (k * self.m), factors.take(lost + offsets).prod(axis=0))

        value = by_rank.sum(axis=1) / k
        ended = self.keys[..., self.m - 1] < before[:, None, None]
        known = k * self.m - np.bitwise_count(lost).sum(axis=0, dtype=np.int32).sum(axis=1)
        piled = (mass - 1 / (k * self.m)) * (~ended & (k > 1))
        estimate = Estimate(
            value=value,
            variance=(by_rank * by_rank * greenwood).sum(axis=1) / k**2,
            unresolved=(by_rank * ended).sum(axis=1) / k,
            inflation=np.full(value.shape, small_sample_factor(k * self.m, k)),
            allowance=half_event(piled).sum(axis=1) * allowance_weight(value),
            informative=np.where(value == 0, ratio(1.0, mass.max(axis=1)), known),
            is_ranked=np.full(value.shape, k > 1),
        )
        return estimate, ended.all(axis=1) & (value > 0)

    def _flags_below(self, bounds: Keys, among: Flags) -> Flags:
        """Flag the units below each bound: bytes × bounds × ranks × replicates."""
        flags = np.stack([np.packbits(self.keys < bound) for bound in bounds]) & among
        return np.moveaxis(flags.reshape(bounds.size, *self.keys.shape[:2], -1), -1, 0).copy()


@lru_cache(maxsize=4)
def _tables(m: int) -> tuple[Floats, Floats]:
    """For each byte of a row and each of its 256 values: Π (1 − 1/R), and Σ 1 / (R (R − 1))."""
    at_risk = np.arange(m, m % -8, -1.0).reshape(-1, 8, 1)
    factors, terms = np.ones((len(at_risk), 1)), np.zeros((len(at_risk), 1))
    for bit in range(7, -1, -1):  # the first unit is the highest bit
        r = at_risk[:, bit]
        factors = np.hstack([factors, factors * ratio(r - 1, r)])
        terms = np.hstack([terms, terms + ratio(1.0, r * (r - 1))])
    return factors.ravel(), terms.ravel()
