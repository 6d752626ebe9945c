"""Weighted log-rank scores, their hypergeometric covariance, and their residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import get_args

import numpy as np

from rss_accessor.aliases import LogrankMethod, Weights
from rss_accessor.core.arguments import choice, number
from rss_accessor.core.arrays.basics import Floats, Ints, ratio
from rss_accessor.core.arrays.gram import block_length, gram
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.intervals import unseen_event
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.influence_sums import InfluenceSums, exit_moments
from rss_accessor.errors import InputError

from .risk_sets import RiskSets

WEIGHTS = get_args(Weights)
METHODS = get_args(LogrankMethod)


@dataclass(frozen=True)
class Weight:
    """The weight W of each event time in a log-rank test.

    logrank             1
    gehan               R
    tarone-ware         √R
    peto                Π_{u≤t} (1 − d/(R + 1))
    fleming-harrington  S(t−)^p (1 − S(t−))^q, for the pool's Kaplan–Meier curve S
    """

    name: str = "logrank"
    p: float = 0.0
    q: float = 0.0

    def __post_init__(self) -> None:
        choice("weights", self.name, WEIGHTS)
        powers = [number(name, getattr(self, name), 0, ends="[)") for name in "pq"]
        if any(powers) and self.name != "fleming-harrington":
            raise InputError("p and q apply only to weights='fleming-harrington'; add that.")

    def at(self, pools: Segments, events: Floats, at_risk: Floats) -> Floats | None:
        """The weight at every row of the pooled risk sets, or None if it is 1 throughout."""
        if self.name == "gehan":
            return at_risk
        if self.name == "tarone-ware":
            return np.sqrt(at_risk)
        if self.name == "peto":
            return pools.accumulate(np.multiply, 1 - events / (at_risk + 1))
        if self.p == self.q == 0:
            return None
        factors = np.maximum(1 - ratio(events, at_risk), 0)
        before = pools.previous(pools.accumulate(np.multiply, factors), 1.0)
        return before**self.p * (1 - before) ** self.q


class Scores:
    """The log-rank scores U_g = Σ_t W (d_g − p_g d) of every subgroup (Mantel 1966).

    Several weights W can be given at once, as the max-combo test needs. A *component* is one weight
    and one group. The last group is left out, because the scores of all groups add up to 0. In the
    methods, `w` is a position in the list of weights.
    """

    def __init__(
        self, table: RiskTable, weights: Sequence[Weight], method: str, sets: RiskSets | None = None
    ) -> None:
        """Lay out the risk sets for one of the test's methods, unless `sets` are given."""
        self.table = table
        has_residuals = method == "marginal" and table.design.is_ranked.any()
        # The number of groups × rows arrays held at the peak, for the check on memory.
        copies = 1 + (5 * len(weights) - 3 if has_residuals else len(weights) - 1)
        self.sets = sets = sets or RiskSets(table, method, copies)
        self.shares = sets.at_risk()
        """p: each group's share of the risk set (groups × rows)."""
        self.at_risk = self.shares.sum(axis=0)
        self._divisor = self.at_risk
        if not self.at_risk.all():  # late entry, or a stopping rule, can leave a risk set empty
            self._divisor = np.where(self.at_risk > 0, self.at_risk, 1.0)
        self.shares /= self._divisor
        self._table_row_events = sets.masses.events
        self.events = sets.timeline.total(self._table_row_events)
        self.weights = [weight.at(sets.pools, self.events, self.at_risk) for weight in weights]
        self._n_components = len(weights) * (sets.n_groups - 1)

    def observed(self, w: int = 0) -> Floats:
        """Each domain's observed events, Σ_t W d_g."""
        weighted = self._weigh(self._table_row_events, w, self.sets.timeline.row)
        return self.table.design.domains.total(self.table.substrata.total(weighted))

    def expected(self, w: int | None = 0) -> Floats:
        """Each domain's expected events under the null, Σ_t W p_g d. `w=None` means W = 1."""
        sets = self.sets
        events = self.events if w is None else self._weigh(self.events, w)
        return sets.by_domain(sets.by_subgroup(sets.pools.dot(self.shares, events).T))

    @cached_property
    def score(self) -> Floats:
        """Observed minus expected (subgroups × components)."""
        sets, subgroups = self.sets, self.table.design.subgroups
        score = np.zeros((subgroups.count, len(self.weights), sets.n_groups))
        for w in range(len(self.weights)):
            excess = self.observed(w) - self.expected(w)
            score[subgroups.segment_index(), w, sets.domain_group_index] = excess
        return score[..., :-1].reshape(subgroups.count, -1)

    @cached_property
    def hypergeometric(self) -> Floats:
        """The scores' covariance in a simple random sample (subgroups × components ×
        components).

        For the weights W and W' and the groups g and h, it is

            V = Σ_t W W' d (R − d)/(R − 1) p_g (1[g = h] − p_h).
        """
        sets, events, at_risk = self.sets, self.events, self.at_risk
        if sets.is_weighted:  # ties are a matter of units, not of weights
            counts = self.table.pool(sets.timeline)
            events, at_risk = counts.events, counts.at_risk
        weights, groups = len(self.weights), sets.n_groups - 1
        matrix = np.zeros((sets.pools.count, weights, groups, weights, groups))
        for rows, reached, pools in sets.pools.in_blocks(block_length(groups)):
            event_variance = self.events[rows] * ratio(
                at_risk[rows] - events[rows], at_risk[rows] - 1
            )
            for v, w in product(range(weights), repeat=2):
                weight = self._weigh(self._weigh(event_variance, v, rows), w, rows)
                matrix[reached, v, :, w] += multinomial(pools, self.shares[:-1, rows], weight)
        return sets.by_subgroup(matrix.reshape(-1, self._n_components, self._n_components))

    def residual_moments(self) -> InfluenceSums:
        """Sum the units' score residuals, and their products, within each substratum.

        A unit's residual is its influence on the score (Lin and Wei 1989):

            δ W(T) (x − p(T)) − Σ_{t≤T} W (x − p) d/R.

        It depends only on the unit's table row and on δ, so the units themselves are not needed.
        """
        sets, shares = self.sets, self.shares[:-1]
        steps = [self._weigh(self.events / self._divisor, w) for w in range(len(self.weights))]
        expected = [sets.pools.cumsum(step * shares, in_place=True) for step in steps]
        hazards = [sets.pools.cumsum(step, in_place=True) for step in steps]

        def at_exit(table_rows: Ints | slice) -> Sequence[Floats]:
            row, x = sets.timeline.row[table_rows], sets.membership(table_rows)
            deviation = x - shares.take(row, axis=1)
            censored, failed = np.empty((2, len(steps), *x.shape))
            for w, hazard in enumerate(hazards):
                np.subtract(expected[w].take(row, axis=1), x * hazard.take(row), out=censored[w])
                np.add(censored[w], self._weigh(deviation, w, row), out=failed[w])
            return censored.reshape(self._n_components, -1), failed.reshape(self._n_components, -1)

        return exit_moments(self.table, at_exit, self._n_components)

    def unseen(self) -> Floats | None:
        """The residuals of the `unseen_event` (substrata × components), or None without weights.

        The event is placed where W is largest, and each real event counts as (W/W_max)² of one
        toward fading it out.
        """
        sets, design = self.sets, self.table.design
        if not sets.is_weighted:
            return None
        expected, by_weight = self.expected(None), []
        for w, weight in enumerate(self.weights):
            events, largest = self._table_row_events, np.ones(design.subgroups.count)
            if weight is not None:
                by_pool = Segments.of(sets.pool_subgroup)
                largest = by_pool.largest(sets.pools.largest(weight * (self.events > 0)))
                events = events * weight[sets.timeline.row] ** 2
            largest = largest[design.subgroup]
            events = design.domains.total(ratio(self.table.substrata.total(events), largest**2))
            falls_short = self.observed(w) < self.expected(w)
            influence = unseen_event.in_test(
                design, sets.domain_group_index, sets.n_groups, events, expected, falls_short
            )
            by_weight.append(largest[:, None] * influence)
        return np.hstack(by_weight)

    def _weigh(self, values: Floats, w: int, rows: Ints | slice = slice(None)) -> Floats:
        """Multiply values at these rows by the weight W of their times."""
        weight = self.weights[w]
        return values if weight is None else values * weight[rows]


def multinomial(segments: Segments, shares: Floats, weight: Floats) -> Floats:
    """Sum the multinomial covariance, weight · p_g (1[g = h] − p_h), over each segment.

    `shares` is groups × rows, and the result is segments × groups × groups. The diagonal is summed
    as p (1 − p), so that it is exactly 0 for a group that is alone at risk.
    """
    variances = segments.dot(shares * (1 - shares), weight).T
    if len(shares) == 1:
        return variances[:, :, None]
    matrix, each = -gram(segments, shares * weight, shares), np.arange(len(shares))
    matrix[:, each, each] = variances
    return matrix
