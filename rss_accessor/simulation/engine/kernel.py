"""Batches of rank-average curves at a few times, from one sort and a few table look-ups.

A unit is one *key*: the bits of its duration, shifted, with 1 in the freed bit if it is censored.
Keys sort as durations do, with events first among ties, and the smaller of a lifetime's key and a
censoring time's is the observation. In a sorted row the j-th unit's factor depends on j alone
(tied events telescope), so the product over eight units is one look-up by their byte of flags.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable
from rss_accessor.core.variance.allowances import (
    allowance_weight,
    doubt_of,
    few_cycles,
    half_event,
    small_sample_factor,
)
from rss_accessor.core.variance.intervals import Estimate

INTERVAL_VERSION = 2
"""Version 1 had no allowance for rare events, unequal allocations or few cycles."""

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
    """Sorted samples, in parts whose ranks have one number of units."""

    parts: list["_Part"]

    @classmethod
    def sorting(cls, keys: list[Keys], lengths: list[int]) -> "Batch":
        """Sort in place each part's padded keys, which are over ranks × replicates × units."""
        parts = []
        for rows, m in zip(keys, lengths, strict=True):
            rows.sort(axis=-1)
            parts.append(_Part(rows, m, ~np.packbits(rows.astype(np.uint8) & 1)))
        return cls(parts)

    @cached_property
    def counts(self) -> Ints:
        """The units of each rank."""
        return np.array([part.m for part in self.parts for _ in part.keys])

    @property
    def replicates(self) -> int:
        """The number of samples."""
        return self.parts[0].keys.shape[1]

    def censored_fraction(self) -> float:
        """The fraction censored, added up over the replicates."""
        events = sum(int(np.bitwise_count(part.events).sum()) for part in self.parts)
        return self.replicates - events / int(self.counts.sum())

    def units(self) -> tuple[Floats, Bools, Ints]:
        """Every unit's duration, event, and strand: k times its replicate, plus its rank."""
        keys = np.hstack([rows[:, : part.m] for part in self.parts for rows in part.keys]).ravel()
        sizes = np.tile(self.counts, self.replicates)
        event = (keys & np.uint64(1)) == 0
        return (keys >> np.uint64(1)).view(float), event, np.arange(sizes.size).repeat(sizes)

    @cached_property
    def table(self) -> RiskTable:
        """One risk table, in which each replicate is a subgroup."""
        replicate, rank = np.indices((self.replicates, self.counts.size)).reshape(2, -1)
        design = Design.of(replicate, rank * 0, replicate, rank, self.counts[rank].astype(float))
        return RiskTable.from_units(*self.units(), design)

    def curves(self, times: Floats, interval: int = INTERVAL_VERSION) -> tuple[Estimate, Bools]:
        """The estimates (times × replicates), and which lie past their sample's follow-up."""
        k, n = self.counts.size, int(self.counts.sum())
        by_part = [part.read(times) for part in self.parts]
        by_rank, greenwood, staying, lost, ended = (
            by_part[0] if len(by_part) == 1 else map(np.hstack, zip(*by_part, strict=True))
        )
        weight = 1 / (k * self.counts[:, None])
        # A censored unit hands its mass on to the R − 1 others: an event's factor, inverted.
        mass = ratio(weight, staying)

        value = by_rank.sum(axis=1) / k
        variance = (by_rank * by_rank * greenwood).sum(axis=1) / k**2
        inflation = small_sample_factor(n, k)
        informative = np.where(value == 0, ratio(1.0, mass.max(axis=1)), n - lost.sum(axis=1))
        piled = (mass - weight) * (~ended & (k > 1))
        allowance = half_event(piled).sum(axis=1) * allowance_weight(value)
        doubt = doubt_of(1 / weight.sum()) * (k > 1 and interval > 1)
        if doubt:
            srs = ratio(value * (1 - value), informative)
            allowance += few_cycles(variance * inflation, srs, doubt)
        estimate = Estimate(
            value=value,
            variance=variance,
            unresolved=(by_rank * ended).sum(axis=1) / k,
            inflation=np.full(value.shape, inflation),
            allowance=allowance,
            informative=informative,
            is_ranked=np.full(value.shape, k > 1),
            heaviest=np.full(value.shape, n * weight.max()) if interval > 1 else None,
        )
        return estimate, ended.all(axis=1) & (value > 0)


@dataclass(frozen=True)
class _Part:
    """Sorted and padded keys over ranks × replicates × units."""

    keys: Keys
    m: int
    events: Flags

    def read(self, times: Floats) -> tuple[Floats, Floats, Floats, Ints, Bools]:
        """Over times × ranks × replicates: S_r, Greenwood's sum, Π (1 − 1/R) over the censorings
        before the time, their number, and whether the rank has ended."""
        before = encode(times * (1 - TIE_TOLERANCE), False)
        failed = self._flags_below(encode(times * (1 + TIE_TOLERANCE), True), self.events)
        lost = self._flags_below(before, ~self.events)
        offsets = np.arange(0, 32 * self.keys.shape[-1], 256).reshape(-1, 1, 1, 1)
        factors, terms = _tables(self.m)
        index = failed + offsets
        return (
            factors.take(index).prod(axis=0),
            terms.take(index).sum(axis=0),
            factors.take(lost + offsets).prod(axis=0),
            np.bitwise_count(lost).sum(axis=0, dtype=np.int32),
            self.keys[..., self.m - 1] < before[:, None, None],
        )

    def _flags_below(self, bounds: Keys, among: Flags) -> Flags:
        """Flag the units below each bound: bytes × bounds × ranks × replicates."""
        flags = np.stack([np.packbits(self.keys < bound) for bound in bounds]) & among
        return np.moveaxis(flags.reshape(bounds.size, *self.keys.shape[:2], -1), -1, 0).copy()


@lru_cache(maxsize=16)
def _tables(m: int) -> tuple[Floats, Floats]:
    """For each byte of a row and each of its 256 values: Π (1 − 1/R), and Σ 1 / (R (R − 1))."""
    at_risk = np.arange(m, m % -8, -1.0).reshape(-1, 8, 1)
    factors, terms = np.ones((len(at_risk), 1)), np.zeros((len(at_risk), 1))
    for bit in range(7, -1, -1):  # the first unit is the highest bit
        r = at_risk[:, bit]
        factors = np.hstack([factors, factors * ratio(r - 1, r)])
        terms = np.hstack([terms, terms + ratio(1.0, r * (r - 1))])
    return factors.ravel(), terms.ravel()
