"""Cox's model with the group as its only covariate, fitted to every subgroup at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, ratio
from rss_accessor.core.arrays.gram import gram
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.exit_moments import exit_moments
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .risk_sets import RiskSets
from .scores import multinomial
from .ties import efron_steps
from .unseen import unseen_influence

Ties: TypeAlias = Literal["efron", "breslow"]

_MOST_ITERATIONS = 200
_SETTLED = 1e-10


@dataclass(frozen=True)
class HazardRatios:
    """Each cell's log hazard ratio; NaN for a reference, and where it is not finite."""

    coef: Floats
    variance: Floats
    interval_variance: Floats
    """With the allowances for the thin ranks of an unbalanced sample, and for small strata."""
    df: Floats
    """Those of the t reference; infinite for a simple random sample."""
    totals: Floats
    """Each strand's total influence on its subgroup's coefficients (strands × slots − 1), from
    which comes the covariance of subgroups that share a sample; 0 if no sample is ranked."""
    slot: Ints
    """Each cell's column of `totals`; a reference's is one past the last."""


def hazard_ratios(table: RiskTable, reference: Ints, ties: Ties) -> HazardRatios:
    """Compare each cell with its subgroup's `reference` cell."""
    sets, design = RiskSets(table, "marginal", copies=5, last=reference), table.design
    likelihood = _Likelihood(sets, ties)
    coef, inverse = likelihood.maximise()
    variance = widened = np.diagonal(inverse, axis1=1, axis2=2)
    df: Floats = np.full(variance.shape, np.inf)
    totals: Floats = np.zeros((design.size.size, sets.slots - 1))
    if sets.has_design_effect:
        moments = likelihood.residual_moments(coef)
        totals = (inverse[design.subgroup] @ moments.sums[..., None])[..., 0]

        def sandwich(extra: Floats | None = None) -> tuple[Floats, Floats]:
            whole = moments.variance(extra).transformed(inverse)
            return np.diagonal(whole.covariance, axis1=1, axis2=2), whole.df()

        plain, ranked_df = sandwich()
        wide = plain
        if sets.is_weighted:
            events = sets.by_cell(likelihood.observed)
            wide, ranked_df = sandwich(unseen_influence(sets, events, events))
        if design.stratum.any():
            wide = wide / likelihood.residual_share(coef)[:, None]
        # Ranks that predict every outcome leave nothing to estimate a variance from.
        used = design.subgroups.largest(design.is_ranked)[:, None] & (plain > 1e-6 * variance)
        variance, widened = np.where(used, plain, variance), np.where(used, wide, variance)
        df = np.where(used, ranked_df, df)

    def by_cell(values: Floats) -> Floats:
        known = np.where(likelihood.free, values, np.nan)
        return sets.by_cell(np.pad(known, [(0, 0), (0, 1)], constant_values=np.nan))

    return HazardRatios(
        by_cell(coef), by_cell(variance), by_cell(widened), by_cell(df), totals, sets.cell_slot
    )


class _Likelihood:
    """The partial likelihood Σ_g D_g β_g − Σ_steps m log Σ_g exp(β_g) N_g.

    Group g has the events D_g. Each event time is one *step* or, for Efron's ties, several; a step
    has the weight m of events, and N_g of each group at risk.
    """

    def __init__(self, sets: RiskSets, ties: Ties) -> None:
        self.sets = sets
        tied = sets.timeline.total(sets.table.events)
        kept = tied > 0
        kept[sets.pools.first] = True  # so that no pool is empty
        self._rows = rows = kept.nonzero()[0]
        self._time_of_row = kept.cumsum() - 1
        self._times = Segments(self._time_of_row[sets.pools.first], rows.size)
        at_risk = sets.at_risk().take(rows, axis=1)
        events = sets.by_slot(sets.masses.events).take(rows, axis=1)

        self._linked = self._linked_to_reference(events, at_risk)
        self.free = self._linked[:, :-1]
        if not self._linked.all():
            linked = self._times.spread(self._linked[sets.pool_subgroup].T)
            events, at_risk = events * linked, at_risk * linked
        self.observed = sets.by_subgroup(self._times.total(events).T)
        self._mass, self._at_risk = events.sum(axis=0), at_risk
        self._pools = self._times
        self._steps: Segments | None = None
        if ties == "efron" and tied.max() > 1:
            self._steps, remaining, share = efron_steps(tied[rows])
            self._gone, self._share = 1 - remaining, share
            self._mass = self._steps.spread(self._mass) * share
            self._at_risk = self._steps.spread(at_risk) - self._gone * self._steps.spread(events)
            self._pools = Segments(self._steps.first[self._times.first], self._steps.length)
        self._at_risk[-1, self._mass == 0] += 1  # a step without events may have nobody at risk

    def maximise(self) -> tuple[Floats, Floats]:
        """Each subgroup's β and inverse information, by Newton's method.

        A step that spans δ is cut to log(1 + δ). That always raises this likelihood, whose third
        derivative is at most δ times its second.
        """
        sets = self.sets
        coef: Floats = np.zeros(self.free.shape)
        fixed = ~self.free[:, None] * np.eye(coef.shape[1])
        for _ in range(_MOST_ITERATIONS):
            shares = self._shares(coef)[0]
            expected = sets.by_subgroup(self._pools.dot(shares, self._mass).T)
            score = self.observed[:, :-1] - expected
            information = sets.by_subgroup(multinomial(self._pools, shares, self._mass))
            inverse = np.linalg.inv(information + fixed)
            step = (inverse @ score[..., None])[..., 0]
            span = step.max(axis=1, initial=0) - step.min(axis=1, initial=0)
            coef += step * ratio(np.log1p(span), span)[:, None]
            if span.max() < _SETTLED:
                break
        return coef, inverse

    def residual_moments(self, coef: Floats) -> InfluenceSums:
        """Those of the score residuals.

        A unit with the risk e that leaves at T has the residual δ (x − p)(T) − e Σ_{t≤T} (x − p) h,
        where h = m / Σ_g e_g N_g. Among tied events, p is the mean over the steps, and an event is
        spared the part of each step for which it is gone.
        """
        sets, steps = self.sets, self._steps
        shares, total = self._shares(coef)
        hazard = self._mass / total
        terms, spared = np.vstack([shares * hazard, hazard]), None
        if steps is not None:
            spared = steps.total(terms * self._gone)
            terms, shares = steps.total(terms), steps.total(shares * self._share)
        cumulative = self._times.cumsum(terms, in_place=True)
        risk = sets.table.strands.spread(self._risk(coef)[sets.table.design.subgroup, sets.slot])

        def at_exit(entries: Ints | slice) -> Sequence[Floats]:
            time, x = self._time_of_row.take(sets.timeline.row[entries]), sets.membership(entries)

            def exposure(sums: Floats) -> Floats:
                return risk[entries] * (x * sums[-1].take(time) - sums[:-1].take(time, axis=1))

            censored = -exposure(cumulative)
            failed = censored + (x - shares.take(time, axis=1)) * (risk[entries] > 0)
            return censored, failed if spared is None else failed + exposure(spared)

        return exit_moments(sets.table, at_exit, sets.slots - 1)

    def residual_share(self, coef: Floats) -> Floats:
        """How much of the information the squared residuals show: 1 − 1/R, averaged over it.

        Each residual is taken about a mean of R units that include its own. In small strata that
        counts: the residuals of matched pairs show half of the score's variance.
        """
        sets, shares = self.sets, self._shares(coef)[0]
        information = self._mass * (shares * (1 - shares)).sum(axis=0)
        if self._steps is not None:
            information = self._steps.total(information)
        at_risk = sets.table.pool(sets.timeline).at_risk[self._rows]
        hidden, whole = (
            sets.by_subgroup(self._times.total(each))
            for each in (ratio(information, at_risk), information)
        )
        return 1 - ratio(hidden, whole)

    def _risk(self, coef: Floats) -> Floats:
        """e = exp(β) for every slot; 0 for a group that is left out."""
        return np.exp(np.column_stack([coef, np.zeros(len(coef))])) * self._linked

    def _shares(self, coef: Floats) -> tuple[Floats, Floats]:
        """p, the share of the risk in all slots but the last; and the whole risk, at each step."""
        risk = self._risk(coef)[self.sets.pool_subgroup].T
        shares = self._at_risk * (risk if self._pools.count == 1 else self._pools.spread(risk))
        total = shares.sum(axis=0)
        return shares[:-1] / total, total

    def _linked_to_reference(self, events: Floats, at_risk: Floats) -> Bools:
        """The groups whose hazard ratio is finite (subgroups × slots).

        An event of g while h is at risk bounds g's hazard from below by h's. A ratio is finite if
        chains of such bounds lead both ways. The other groups vanish from the likelihood's maximum.
        """
        slots = self.sets.slots
        by_pool = gram(self._times, events, at_risk, symmetric=False)
        bounds = np.eye(slots) + self.sets.by_subgroup(by_pool)
        for _ in range((slots - 2).bit_length()):
            bounds = np.sign(bounds) @ np.sign(bounds)
        return (bounds[:, -1] > 0) & (bounds[:, :, -1] > 0)
