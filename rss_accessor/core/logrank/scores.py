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
from rss_accessor.core.intervals.unseen_event import unseen_influence
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.influence_sums import InfluenceSums, exit_moments
from rss_accessor.errors import InputError

from .risk_sets import RiskSets

WEIGHTS = get_args(Weights)
METHODS = get_args(LogrankMethod)


@dataclass(frozen=True)
class Weight:
    """The weight of each event time in a log-rank test."""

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
    """The scores of every subgroup under several weights.

    A *component* is one weight and one group index; the last group index is left out,
    because the scores add up
    to 0.
    """

    def __init__(self, table: RiskTable, weights: Sequence[Weight], method: str) -> None:
        self.table = table
        has_residuals = method == "marginal" and table.design.is_ranked.any()
        copies = 1 + (5 * len(weights) - 3 if has_residuals else len(weights) - 1)
        self.sets = sets = RiskSets(table, method, copies)
        self.shares = sets.at_risk()
        """p: each group's share of the risk set (groups × rows)."""
        self.at_risk = self.shares.sum(axis=0)
        self._divisor = self.at_risk
        if table.entered is not None:  # only late entry leaves a risk set empty
            self._divisor = np.where(self.at_risk > 0, self.at_risk, 1.0)
        self.shares /= self._divisor
        self._entry_events = sets.masses.events
        self.events = sets.timeline.total(self._entry_events)
        self.weights = [weight.at(sets.pools, self.events, self.at_risk) for weight in weights]
        self._size = len(weights) * (sets.n_groups - 1)

    def observed(self, w: int = 0) -> Floats:
        """Each domain's weighted events."""
        weighted = self._weigh(self._entry_events, w, self.sets.timeline.row)
        return self.table.design.domains.total(self.table.substrata.total(weighted))

    def expected(self, w: int | None = 0) -> Floats:
        """Each domain's events if all groups of a pool had one hazard; with no weight for None."""
        sets = self.sets
        events = self.events if w is None else self._weigh(self.events, w)
        return sets.by_domain(sets.by_subgroup(sets.pools.dot(self.shares, events).T))

    @cached_property
    def score(self) -> Floats:
        """Observed minus expected (subgroups × components)."""
        sets, subgroups = self.sets, self.table.design.subgroups
        score = np.zeros((subgroups.count, len(self.weights), sets.n_groups))
        for w in range(len(self.weights)):
            score[subgroups.segment_index(), w, sets.domain_group_index] = self.observed(
                w
            ) - self.expected(w)
        return score[..., :-1].reshape(subgroups.count, -1)

    @cached_property
    def hypergeometric(self) -> Floats:
        """The scores' covariance in a simple random sample (subgroups × components²).

        It is Σ w w' d (R − d)/(R − 1) p_g (1[g = h] − p_h), for the groups' shares p of a risk set.
        """
        sets, events, at_risk = self.sets, self.events, self.at_risk
        if sets.is_weighted:  # ties are a matter of units, not of weights
            counts = self.table.pool(sets.timeline)
            events, at_risk = counts.events, counts.at_risk
        weights, groups = len(self.weights), sets.n_groups - 1
        matrix = np.zeros((sets.pools.count, weights, groups, weights, groups))
        for rows, reached, pools in sets.pools.in_blocks(block_length(groups)):
            spread = self.events[rows] * ratio(at_risk[rows] - events[rows], at_risk[rows] - 1)
            for v, w in product(range(weights), repeat=2):
                weight = self._weigh(self._weigh(spread, v, rows), w, rows)
                matrix[reached, v, :, w] += multinomial(pools, self.shares[:-1, rows], weight)
        return sets.by_subgroup(matrix.reshape(-1, self._size, self._size))

    def residual_moments(self) -> InfluenceSums:
        """Those of the score residuals, with an estimate for each component.

        A unit that leaves at T has the residual δ w (x − p)(T) − Σ_{t≤T} w (x − p) d/R, where x is
        1 for a member of the component's group, and p is that group's share of the risk set.
        """
        sets, shares = self.sets, self.shares[:-1]
        steps = [self._weigh(self.events / self._divisor, w) for w in range(len(self.weights))]
        expected = [sets.pools.cumsum(step * shares, in_place=True) for step in steps]
        hazards = [sets.pools.cumsum(step, in_place=True) for step in steps]

        def at_exit(entries: Ints | slice) -> Sequence[Floats]:
            row, x = sets.timeline.row[entries], sets.membership(entries)
            surprise = x - shares.take(row, axis=1)
            censored, failed = np.empty((2, len(steps), *x.shape))
            for w, hazard in enumerate(hazards):
                np.subtract(expected[w].take(row, axis=1), x * hazard.take(row), out=censored[w])
                np.add(censored[w], self._weigh(surprise, w, row), out=failed[w])
            return censored.reshape(self._size, -1), failed.reshape(self._size, -1)

        return exit_moments(self.table, at_exit, self._size)

    def unseen(self) -> Floats | None:
        """The correction for thin ranks (substrata × components), at each weight's largest."""
        sets, design = self.sets, self.table.design
        if not sets.is_weighted:
            return None
        expected, parts = self.expected(None), []
        for weight in self.weights:
            events, largest = self._entry_events, np.ones(design.subgroups.count)
            if weight is not None:
                by_pool = Segments.of(sets.pool_subgroup)
                largest = by_pool.largest(sets.pools.largest(weight * (self.events > 0)))
                events = events * weight[sets.timeline.row] ** 2
            largest = largest[design.subgroup]
            events = design.domains.total(ratio(self.table.substrata.total(events), largest**2))
            parts.append(
                largest[:, None]
                * unseen_influence(
                    sets.table.design, sets.domain_group_index, sets.n_groups, events, expected
                )
            )
        return np.hstack(parts)

    def _weigh(self, values: Floats, w: int, rows: Ints | slice = slice(None)) -> Floats:
        weight = self.weights[w]
        return values if weight is None else values * weight[rows]


def multinomial(segments: Segments, shares: Floats, weight: Floats) -> Floats:
    """Each segment's Σ weight · p_g (1[g = h] − p_h), which is exactly 0 for a group on its own."""
    variances = segments.dot(shares * (1 - shares), weight).T
    if len(shares) == 1:
        return variances[:, :, None]
    matrix, each = -gram(segments, shares * weight, shares), np.arange(len(shares))
    matrix[:, each, each] = variances
    return matrix
