"""Competing risks: each cause's incidence F and the time lost to it, by either estimator.

Limits are set on the complement, 1 − F or the area under it, called `spared` here. It falls
like survival, so survival's intervals, contrasts and corrections for the tail apply to it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.intervals import areas as area_corrections
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.survival import CurveCorrections
from rss_accessor.core.intervals.thin_ranks import Pooled
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.table.timeline import look_up
from rss_accessor.core.variance import rank_terms
from rss_accessor.core.variance.curve_influence import CurveInfluence
from rss_accessor.core.variance.influence_sums import against_others, at_rows, exit_moments

from . import areas
from .aalen_johansen import AalenJohansen, AllCauses

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Loss:
    """An incidence or a time lost, at the rows of a result."""

    value: Floats
    spared: Estimate
    """1 − F, or the horizon less the time lost: the falling quantity that gets the limits."""
    influence_totals: Floats | None
    """Each substratum's total influence (substrata × times): the source of covariance
    between groups.
    """


class Incidences:
    """The cumulative incidence and the time lost, for each cause of a risk table.

    The rank average is Σ π_r F_r, where F_r is the Aalen–Johansen estimate in rank r and π_r is
    that rank's share of the domain. The pooled estimator is one Aalen–Johansen estimate on the
    weighted risk sets of all ranks.
    """

    def __init__(self, table: RiskTable, method: Method) -> None:
        assert table.by_cause is not None
        self.table, self.method, self.by_cause = table, method, table.by_cause
        self._shared = AllCauses(table.pooled if method.pooled else table.ranks)
        self._corrections: CurveCorrections | None = None

    def incidence(
        self, grid: EvaluationGrid, cause: int, with_influence_totals: bool = False
    ) -> Loss:
        """A cause's F(t) = Σ_{u≤t} S(u−) d_c/R and its variance, at each row of a grid.

        S is survival from all causes, and d_c counts the events of this cause among R at risk. Past
        the end of follow-up, F keeps its last value. Contrasts of groups need
        `with_influence_totals`.
        """
        design, curve = self.table.design, self._curve(cause)
        if self.method.pooled:
            influence = self._pooled_influence(curve, cause)
            incidence, variance = curve.incidence, influence.variance()
        else:
            incidence, variance = self._rank_average(curve)
        value, variance = grid.at(incidence, 0.0), grid.at(variance, 0.0)
        # If every unit fails of this cause, the running sum can miss 1 by rounding.
        whole = (value > 1 - _ROUNDING).nonzero()
        value[whole], variance[whole] = 1.0, 0.0

        influence_totals = None
        if with_influence_totals and self.method.pooled:
            influence_totals = influence.influence_totals(grid)
        elif with_influence_totals:
            mean = value.reshape(design.domains.count, -1)[design.domain]
            by_rank = look_up(curve.incidence, grid.table_rows(), 0.0)
            influence_totals = design.share[:, None] * (by_rank - mean)
        if self._corrections is None or self._corrections.grid is not grid:
            self._corrections = CurveCorrections(grid, self.method)

        # The correction for few units at risk calls this, for the rows where it applies.
        def pooled(rows: Ints) -> Pooled:
            spared = self._spared_when_pooled(grid, rows, cause)
            return Pooled.at(grid, rows, 1 - curve.incidence, *spared)

        spared = self._corrections.estimate(1 - value, variance, pooled)
        return Loss(value, spared, influence_totals)

    def time_lost(self, horizon: EvaluationGrid, cause: int) -> Loss:
        """Each domain's restricted mean time lost to a cause, up to the horizon τ.

        It is ∫ F dt from 0 to τ, which equals Σ_{u≤τ} (τ − u) dF(u). The variance comes from the
        influence values of `AalenJohansen.area`.
        """
        table, design, curve = self.table, self.table.design, self._curve(cause)
        end = float(horizon.time[0])
        value, *coefficients = curve.area(end)
        if self.method.pooled:
            by_exit = [each[None] for each in curve.at_exit(*coefficients)]
            moments = exit_moments(against_others(table, cause), at_rows(table, by_exit), 1)
            variance, influence_totals = moments.domain_variance(), moments.influence_totals[:, 0]
            unresolved = np.zeros_like(value)
        else:
            by_rank, value = value, design.domains.total(design.share * value)
            deviation = by_rank - value[design.domain]
            own = design.share**2 * curve.area_variance(*coefficients)
            terms = rank_terms.RankTerms(own, design.share_variance)
            variance = rank_terms.domain_variance(table, terms, deviation)
            variance[variance <= 1e-14 * value**2 / design.domain_size] = 0.0
            influence_totals, last = design.share * deviation, table.substrata.last
            # If a rank's follow-up ends before τ, its survivors could still lose this much time.
            carried = table.ranks.survival[last] * (end - table.ranks.time[last]).clip(0)
            unresolved = design.domains.total(design.share * carried)
        value[value > end * (1 - _ROUNDING)] = end
        spared = areas.plain_estimate(end - value, variance, unresolved, end)
        if not self.method.plain:
            events = self.events(horizon, cause)
            spared = area_corrections.corrected(
                spared, horizon, self.method, events, lambda: self._srs_variance(end, cause)
            )
        return Loss(value, spared, influence_totals[:, None])

    def events(self, grid: EvaluationGrid, cause: int) -> Ints:
        """At each row of a grid, the number of events of the cause since the previous row."""
        return grid.since_previous(self.table.timeline.count(self.by_cause[cause]))

    def _rank_average(self, curve: AalenJohansen) -> tuple[Floats, Floats]:
        """Σ π_r F_r and its variance, at every row of the timeline.

        The ranks are independent, so the variance is Σ π_r² Var(F_r). In a domain that is only part
        of a sample the π_r are estimates too, and `rank_terms` adds their variance.
        """
        table, design, pools = self.table, self.table.design, self.table.timeline.pools
        table_rows, *jumps = curve.jumps(design.share)
        row = table.timeline.row.take(table_rows)
        incidence, variance = (
            pools.cumsum(sum_by(row, each, pools.length), in_place=True) for each in jumps
        )
        if design.splits_samples:
            shares = rank_terms.RankTerms(np.zeros(table.substrata.length), design.share_variance)
            variance += rank_terms.curve_variance(table, shares, curve.incidence, incidence, 0.0)
        return incidence, rank_terms.without_residue(pools, variance)

    def _spared_when_pooled(
        self, grid: EvaluationGrid, thin_rows: Ints, cause: int
    ) -> tuple[Floats, Floats]:
        """1 − F on the pooled risk set, and its variance in a simple random sample of that size."""
        design, pools = self.table.design, self.table.timeline.pools
        rows, rise, variance = self._pooled_curve(cause).jumps(np.ones(pools.count))
        steps = Segments(rows.searchsorted(pools.first), rows.size)
        steps.apply(np.multiply, variance, design.domain_mass / design.domain_size)
        step = rows.searchsorted(grid.timeline_rows(thin_rows), "right") - 1
        incidence, srs = (
            look_up(steps.cumsum(x, in_place=True), step, 0.0) for x in (rise, variance)
        )
        return 1 - incidence, srs

    @cached_property
    def _all_pooled(self) -> AllCauses:
        return self._shared if self.method.pooled else AllCauses(self.table.pooled)

    def _pooled_curve(self, cause: int) -> AalenJohansen:
        """The Aalen–Johansen estimate of a cause on each domain's weighted, pooled risk sets."""
        masses = self.table.weighted.by_cause
        assert masses is not None
        return AalenJohansen(self._all_pooled, self.table.timeline.total(masses[cause]))

    def _curve(self, cause: int) -> AalenJohansen:
        """The curves that the method needs: one for each domain if pooled, else for each rank."""
        if self.method.pooled:
            return self._pooled_curve(cause)
        return AalenJohansen(self._shared, self.by_cause[cause])

    def _pooled_influence(self, curve: AalenJohansen, cause: int) -> CurveInfluence:
        """The units' influence on the pooled F(t), at every time.

        In the notation of `aalen_johansen`, a unit that has left has the influence c₀ + c₁ F(t),
        with sums over its time at risk:

            c₀ = Σ S(u−) dM_c / R + F(u) dM / (R − d),    c₁ = −Σ dM / (R − d).

        So `CurveInfluence` applies, with the basis functions 1 and F.
        """
        shared, incidence = curve.shared, curve.incidence
        constant = curve.at_exit(shared.per_event, incidence * shared.per_survivor)
        slope = curve.at_exit(np.zeros_like(incidence), -shared.per_survivor)
        by_exit = list(zip(constant, slope, strict=True))
        return CurveInfluence.of(against_others(self.table, cause), by_exit, [None, incidence])

    def _srs_variance(self, end: float, cause: int) -> Floats:
        """The variance of the time lost in a simple random sample of each domain's size."""
        design = self.table.design
        curve = self._pooled_curve(cause)
        return curve.area_variance(*curve.area(end)[1:]) * design.domain_mass / design.domain_size
