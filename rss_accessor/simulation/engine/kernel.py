"""A fast Kaplan–Meier estimator for many simulated samples, read at a few times.

It repeats the accessor's default estimate and interval, so a change to those must be made here too.
It avoids building a risk table in three steps.

First, each unit becomes one integer *key*: the bits of its duration shifted left, with the last bit
set if it is censored. Keys sort as durations do, with events first among ties. The smaller of a
lifetime's key and a censoring time's key is the observation.

Second, each rank of each replicate is sorted. With m units, the j-th (from 0) has R = m − j at
risk, and multiplies the curve by 1 − 1/R if it is an event. Ties need no special care, since d such
factors in a row multiply to 1 − d/R.

Third, the event flags are packed eight to a byte. The product over eight units then depends only on
the byte's place and value, and is looked up in a table.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.intervals import few_cycles
from rss_accessor.core.intervals.estimate import CorrectedEstimate
from rss_accessor.core.intervals.small_samples import small_sample_factor
from rss_accessor.core.intervals.thin_ranks import Pooled, are_thin, borrow
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable

Keys = NDArray[np.uint64]
Flags = NDArray[np.uint8]
_PADDING = np.iinfo(np.uint64).max


def encode(time: Floats, censored: bool | Bools) -> Keys:
    """The keys of non-negative durations, none of which may be −0.0."""
    keys = time.view(np.uint64) << np.uint64(1)
    if censored is not False:
        keys |= censored
    return keys


def padded(keys: Keys) -> Keys:
    """Pad the last axis to a multiple of 8, so that its event flags fill whole bytes.

    The padding is the largest key, which sorts last and counts as censored.
    """
    length = keys.shape[-1]
    rows = np.full((*keys.shape[:-1], length + -length % 8), _PADDING)
    rows[..., :length] = keys
    return rows


@dataclass(frozen=True)
class Batch:
    """Many sorted samples of one design.

    Ranks with the same number of units are stored together, so a balanced design has one group.
    """

    groups: list["_RankGroup"]

    @classmethod
    def sorting(cls, keys: list[Keys], lengths: list[int]) -> "Batch":
        """Build a batch from each group's padded keys (ranks × replicates × units).

        The keys are sorted in place. `lengths` holds each group's units a rank, without padding.
        """
        groups = []
        for rows, m in zip(keys, lengths, strict=True):
            rows.sort(axis=-1)
            groups.append(_RankGroup(rows, m, ~np.packbits(rows.astype(np.uint8) & 1)))
        return cls(groups)

    @cached_property
    def counts(self) -> Ints:
        """The units of each rank."""
        return np.array([group.m for group in self.groups for _ in group.keys])

    @property
    def replicates(self) -> int:
        """The number of samples."""
        return self.groups[0].keys.shape[1]

    def censored_fraction(self) -> float:
        """The fraction censored, added up over the replicates."""
        events = sum(int(np.bitwise_count(group.events).sum()) for group in self.groups)
        return self.replicates - events / int(self.counts.sum())

    def units(self) -> tuple[Floats, Bools, Ints]:
        """Every unit's duration, event, and substratum: k times its replicate, plus its rank."""
        keys = np.hstack(
            [rows[:, : group.m] for group in self.groups for rows in group.keys]
        ).ravel()
        sizes = np.tile(self.counts, self.replicates)
        event = (keys & np.uint64(1)) == 0
        return (keys >> np.uint64(1)).view(float), event, np.arange(sizes.size).repeat(sizes)

    @cached_property
    def table(self) -> RiskTable:
        """One risk table, in which each replicate is a subgroup."""
        replicate, rank = np.indices((self.replicates, self.counts.size)).reshape(2, -1)
        design = Design.of(replicate, rank * 0, replicate, rank, self.counts[rank].astype(float))
        return RiskTable.from_units(*self.units(), design)

    def curves(self, times: Floats) -> tuple[CorrectedEstimate, Bools]:
        """The rank average with its corrected variance, and whether it lies past follow-up.

        Both are over times × replicates. Two corrections apply, as in the accessor with
        `check_dropout=False`: one where few units are left at risk, and one for few cycles.
        """
        k, n, ranks = self.counts.size, int(self.counts.sum()), self.ranks(times)
        estimate, by_rank = ranks.average(), ranks.survival
        at_risk = ranks.at_risk.sum(axis=1)
        thin = are_thin(at_risk, k * n * ranks.weight.max())
        # Until a unit is censored, the pooled curve and its variance are the rank average's.
        thin &= ranks.lost.any(axis=1) & (k > 1)
        if thin.any():
            spread, weight = by_rank * (1 - by_rank) / k, ranks.weight
            within, uncensored = spread.sum(axis=1), (spread * weight).sum(axis=1)
            mean_weight = np.where(within > 1e-12, ratio(uncensored, within), weight.mean())
            value, srs = np.zeros((2, *thin.shape))
            needed = thin.any(axis=1)
            value[needed], srs[needed] = self._pooled(times[needed])
            pooled = Pooled(value, srs, n, at_risk, uncensored, mean_weight)
            borrowed = borrow(estimate, pooled, estimate.inflation, estimate.inflation)
            estimate = replace(
                estimate,
                added_variance=borrowed.added_variance * thin,
                lower_start=np.where(thin, borrowed.lower_start, estimate.lower_start),
                upper_start=np.where(thin, borrowed.upper_start, estimate.upper_start),
            )
        if share := ranks.few_cycles_share:
            estimate = few_cycles.widened(estimate, share, few_cycles.binomial_variance(estimate))
        return estimate, (at_risk == 0) & (estimate.value > 0)

    def ranks(self, times: Floats) -> "RankCurves":
        """Each rank's Kaplan–Meier curve and counts, at the given times."""
        by_group = [group.read(times) for group in self.groups]
        found = by_group[0] if len(by_group) == 1 else map(np.hstack, zip(*by_group, strict=True))
        return RankCurves(self.counts, *found)

    def _pooled(self, times: Floats) -> tuple[Floats, Floats]:
        """The pooled curve, and the variance of a simple random sample (times × replicates).

        The pooled curve is Kaplan–Meier's for all ranks together, with the weight n / (k n_r) for a
        unit of rank r. Unequal weights rule out the look-up tables, so the product is then direct.
        """
        counts, n = self.counts, int(self.counts.sum())
        keys = np.full((self.replicates, n + -n % 8), _PADDING)
        by_rank = [rows[:, : group.m] for group in self.groups for rows in group.keys]
        np.concatenate(by_rank, axis=1, out=keys[:, :n])
        if (counts == counts[0]).all():
            survival, greenwood = Batch.sorting([keys[None]], [n]).groups[0].product_limit(times)
            return survival[:, 0], (survival**2 * greenwood)[:, 0]
        order = keys[:, :n].argsort(axis=-1)
        keys = np.take_along_axis(keys, order, -1)
        weight = (n / counts.size / counts).repeat(counts)[order]
        at_risk, beyond = weight[:, ::-1].cumsum(axis=-1)[:, ::-1], np.zeros(weight.shape)
        beyond[:, :-1] = at_risk[:, 1:]
        failed = (keys < _through(times)[:, None, None]) & (keys & np.uint64(1) == 0)
        survival = np.where(failed, beyond / at_risk, 1.0).prod(axis=-1)
        greenwood = np.einsum("tru,ru->tr", failed, ratio(weight, at_risk * beyond))
        return survival, survival**2 * greenwood


@dataclass(frozen=True)
class RankCurves:
    """Each rank's Kaplan–Meier curve, with the sums and counts that its limits need.

    `counts` holds each rank's n_r. The other arrays are times × ranks × replicates.
    """

    counts: Ints
    survival: Floats
    greenwood: Floats
    """Greenwood's sum Σ d / (R (R − d)), which is the variance of log S."""
    staying: Floats
    """Π (1 − 1/R) over the censorings before the time."""
    lost: Ints
    """The number of those censorings."""
    at_risk: Ints

    @property
    def weight(self) -> Floats:
        """The weight 1 / (k n_r) of a unit in the rank average, as a column over the ranks."""
        return 1 / (self.counts.size * self.counts[:, None])

    @property
    def mass(self) -> Floats:
        """The probability mass of a unit that is still at risk.

        It starts as the unit's weight, and grows as each censored unit passes its own mass to the R
        − 1 others of its rank (redistribution to the right).
        """
        return ratio(self.weight, self.staying)

    @property
    def few_cycles_share(self) -> Floats:
        """The weight that moves the variance toward a simple random sample's, if cycles are few.

        The number of cycles is the harmonic mean of the n_r. The weight is 0 for sets of one.
        """
        return few_cycles.share(1 / self.weight.sum()) * (self.counts.size > 1)

    def average(self) -> CorrectedEstimate:
        """The rank average Σ S_r / k, with the variance Σ S_r² Σ d / (R (R − d)) / k².

        The result is over times × replicates, and has no corrections added to its variance yet.
        """
        k, n, by_rank = self.counts.size, int(self.counts.sum()), self.survival
        value = by_rank.sum(axis=1) / k
        effective_size = n - self.lost.sum(axis=1, dtype=float)
        if not value.all():
            effective_size = np.where(value == 0, ratio(1.0, self.mass.max(axis=1)), effective_size)
        # The survival of the ranks with no unit left at risk, which may since have fallen to 0.
        unresolved = (by_rank * (self.at_risk == 0)).sum(axis=1) / k
        return CorrectedEstimate(
            value=value,
            variance=(by_rank * by_rank * self.greenwood).sum(axis=1) / k**2,
            unresolved=unresolved,
            inflation=np.full(value.shape, small_sample_factor(n, k)),
            added_variance=np.zeros(value.shape),
            lower_start=value - unresolved,
            upper_start=value,
            effective_size=effective_size,
            is_complex=np.full(value.shape, k > 1),
            largest_weight=np.full(value.shape, n * self.weight.max()),
        )


@dataclass(frozen=True)
class _RankGroup:
    """The ranks that have m units each: sorted, padded keys over ranks × replicates × units.

    `events` has one bit for each key, which is set for an event.
    """

    keys: Keys
    m: int
    events: Flags

    def read(self, times: Floats) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        """The fields of `RankCurves` that follow `counts`, each as times × ranks × replicates."""
        left = self._flags_below(encode(times * (1 - TIE_TOLERANCE), False))
        lost = left & ~self._events
        return (
            *self.product_limit(times),
            _tables(self.m)[0].take(lost + self._offsets).prod(axis=0),
            np.bitwise_count(lost).sum(axis=0, dtype=np.int32),
            self.m - np.bitwise_count(left).sum(axis=0, dtype=np.int32),
        )

    def product_limit(self, times: Floats) -> tuple[Floats, Floats]:
        """S and Greenwood's sum, over times × ranks × replicates."""
        index = (self._flags_below(_through(times)) & self._events) + self._offsets
        factors, terms = _tables(self.m)
        return factors.take(index).prod(axis=0), terms.take(index).sum(axis=0)

    @property
    def _offsets(self) -> Ints:
        """The start of each byte's 256 values in the flat look-up tables."""
        return np.arange(0, 32 * self.keys.shape[-1], 256).reshape(-1, 1, 1, 1)

    @cached_property
    def _events(self) -> Flags:
        return self._bytes_first(self.events[None])

    def _flags_below(self, bounds: Keys) -> Flags:
        """The packed flags of the units whose keys are below each time's bound."""
        return self._bytes_first(np.stack([np.packbits(self.keys < bound) for bound in bounds]))

    def _bytes_first(self, flags: Flags) -> Flags:
        """Rows of packed flags, as bytes × rows × ranks × replicates."""
        return np.moveaxis(flags.reshape(len(flags), *self.keys.shape[:2], -1), -1, 0).copy()


def _through(times: Floats) -> Keys:
    """For each time, the bound below which a key is an event at or before that time."""
    return encode(times * (1 + TIE_TOLERANCE), True)


@lru_cache(maxsize=16)
def _tables(m: int) -> tuple[Floats, Floats]:
    """The look-up tables for rows of m units, flattened from bytes × 256 values.

    The first holds Π (1 − 1/R) and the second Greenwood's Σ 1 / (R (R − 1)), both over the units
    whose bits are set in the byte.
    """
    at_risk = np.arange(m, m % -8, -1.0).reshape(-1, 8, 1)
    factors, terms = np.ones((len(at_risk), 1)), np.zeros((len(at_risk), 1))
    for bit in range(7, -1, -1):  # the first unit is the highest bit
        r = at_risk[:, bit]
        factors = np.hstack([factors, factors * ratio(r - 1, r)])
        terms = np.hstack([terms, terms + ratio(1.0, r * (r - 1))])
    return factors.ravel(), terms.ravel()
