"""The limits of a rank average where censoring has left its ranks few units.

Each rank's own curve runs out k times sooner than the whole sample's, and its Greenwood variance
is then too small. The pooled curve still has units, so the limits borrow from it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.core.table.readout import Readout

from .allowances import STABLE_CYCLES, few_cycles, half_events, small_sample_factor
from .intervals import Estimate
from .method import Method
from .pooled_ranks import Pooled, pooled_survival

_LAST_UNITS, _UNITS_TO_EACH = 3, 30
"""A sample's last units are one for each 30 that it had: at least one, and at most three."""


def are_thin(at_risk: Ints, ranks: Floats | float) -> Bools:
    """Whether so many `ranks`, times the heaviest weight, average under 20 units at risk."""
    return at_risk < STABLE_CYCLES * (1 - 1e-9) * ranks


def borrowing(estimate: Estimate, pooled: Pooled, factor: Floats) -> tuple[Floats, Floats, Floats]:
    """An estimate's `allowance`, `below` and `above`. `factor` is the small-sample one.

    A rank that has ended is carried flat, so the truth lies up to `unresolved` lower. The limits
    start from the point of that range which is nearest the pooled curve. The variance gains the
    square of the distance that is left, and is at least `Pooled.variance`.
    """
    value = estimate.value
    shift = np.minimum(np.maximum(value - pooled.value, 0), estimate.unresolved)
    allowance = np.maximum(
        factor * (value - shift - pooled.value) ** 2,
        factor * pooled.variance() - estimate.inflation * estimate.variance,
    )
    # A pooled curve that rests on its last units cannot speak for the ranks that have ended.
    speaks = pooled.at_risk > np.clip(pooled.units // _UNITS_TO_EACH, 1, _LAST_UNITS)
    below = np.where(speaks, shift, estimate.unresolved)
    return allowance, below, -shift * (pooled.value > 1e-12)


Source = Callable[[Ints], Pooled]
"""What pooling says at some rows of a readout."""


class Thinning:
    """What censoring does to the intervals of a readout, which the curves of all causes share."""

    def __init__(self, readout: Readout, method: Method) -> None:
        self.readout, self.method = readout, method
        self._unresolved = np.zeros(readout.cells.length) if method.pooled else readout.unresolved()
        self._informative: Floats | None = None

    def around(self, value: Floats, variance: Floats, source: Source | None = None) -> Estimate:
        """All that an interval needs, around S or, with its `source`, another falling curve."""
        readout, method, design = self.readout, self.method, self.readout.table.design
        sampling = readout.table.sampling
        informative, exhausted = self._informative, value == 0
        if informative is None or exhausted.any():
            informative = readout.informative(exhausted)
            self._informative = None if exhausted.any() else informative
        estimate = Estimate(
            value=value,
            variance=variance,
            unresolved=self._unresolved,
            inflation=readout.cells.view(method.inflation(readout.table)),
            allowance=np.zeros(value.size),
            informative=informative,
            has_design=readout.cells.view(design.has_design),
            heaviest=readout.cells.view(design.heaviest),
            plain=method.plain,
            df=None if sampling is None else readout.cells.view(sampling.df),
        )
        if method.plain:
            return estimate
        if not method.pooled and design.is_ranked.any():
            estimate = self._for_thin_ranks(estimate, source or self._survival)
        doubt = method.doubt(design)
        if doubt.any():
            estimate.allowance[:] += few_cycles(
                variance * estimate.inflation + estimate.allowance,
                ratio(value * (1 - value), informative),
                readout.cells.view(doubt),
            )
        return estimate

    def _for_thin_ranks(self, estimate: Estimate, source: Source) -> Estimate:
        rows, design = self._thin_rows, self.readout.table.design
        if self._dropout.any():
            estimate.allowance[:] = half_events(self._piled, estimate.value)
        if not rows.size:
            return estimate
        cell = self.readout.cells.last.searchsorted(rows)
        factor = small_sample_factor(design.cell_size, design.cells.sizes)[cell]
        pooled = source(rows)
        below, above = estimate.unresolved.copy(), np.zeros(estimate.value.size)
        estimate.allowance[rows], below[rows], above[rows] = borrowing(
            estimate.part(rows), pooled, factor
        )
        return replace(estimate, below=below, above=above)

    @cached_property
    def _dropout(self) -> Bools:
        """The cells whose pooled curve is biased. Each is judged by itself."""
        table = self.readout.table
        if not self.method.check_dropout:
            return np.zeros(table.design.cells.count, bool)
        return dropout_by_rank(table, family=1)

    @cached_property
    def _thin_rows(self) -> Ints:
        readout, design = self.readout, self.readout.table.design
        borrows = design.is_ranked & ~self._dropout
        ranks = design.cells.sizes * design.heaviest * borrows
        return are_thin(
            readout.at_risk, ranks if ranks.size == 1 else readout.cells.spread(ranks)
        ).nonzero()[0]

    def _survival(self, rows: Ints) -> Pooled:
        readout = self.readout
        return Pooled.at(
            readout, rows, readout.table.ranks.survival, *pooled_survival(readout, rows)
        )

    @cached_property
    def _piled(self) -> Floats:
        """Σ [π_r (S_r(t−)/R_r − 1/n_r)]², in the cells with drop-out by rank.

        The difference is the mass that censoring has piled on each unit at risk in rank r. A rank
        that an event has ended keeps that of its last unit.
        """
        table, design = self.readout.table, self.readout.table.design
        ranks, strands, last = table.ranks, table.strands, table.strands.last
        mass = ranks.survival / strands.following(ranks.at_risk, np.inf)
        mass[last] = np.where(ranks.survival[last] > 0, 1 / design.size, mass[last - 1])
        mass[last[strands.sizes == 1]] = 1 / design.size[strands.sizes == 1]
        strands.apply(np.subtract, mass, 1 / design.size)
        strands.apply(np.multiply, mass, design.share * self._dropout[design.cell])
        return np.maximum(self.readout.before(table.timeline.running(mass * mass)), 0)
