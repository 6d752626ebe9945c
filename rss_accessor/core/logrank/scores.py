"""Weighted log-rank scores, their hypergeometric covariance, and their residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import get_args

import numpy as np

from rss_accessor.aliases import LogrankMethod, Weights
from rss_accessor.core.arguments import choice, number, within_memory
from rss_accessor.core.arrays.basics import Floats, Ints, ratio, sum_by
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import InputError

WEIGHTS = get_args(Weights)
METHODS = get_args(LogrankMethod)
_MAX_GROUP_VALUES = 200_000_000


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
        factors = np.maximum(1 - events / at_risk, 0)
        before = pools.previous(pools.accumulate(np.multiply, factors), 1.0)
        return before**self.p * (1 - before) ** self.q


class Scores:
    """The scores of every subgroup under several weights.

    A *slot* is a group's place within its subgroup. A *component* is one weight and one slot; the
    last slot is left out, because the scores add up to 0.
    """

    def __init__(self, table: RiskTable, weights: Sequence[Weight], method: str) -> None:
        design = table.design
        self.table = table
        self.count = design.subgroups.count
        self.cell_slot = np.arange(design.cells.count) - design.subgroups.spread(
            design.subgroups.first
        )
        self.slots = max(int(design.subgroups.sizes.max()), 2)
        within_memory(
            f"A test of {self.slots:,} groups",
            self.slots * (table.tick.size + table.strata.count * self.slots),
            "Check that the group column is not an ID, merge groups, or set resolution=.",
            _MAX_GROUP_VALUES,
        )
        pool = design.subgroup
        if method == "stratified":
            pool, _ = cross([design.subgroup, design.rank], pool.size)
        self.timeline = table.merge(pool)
        self.pools = self.timeline.pools
        self._subgroup_of_pool = np.empty(self.pools.count, np.intp)
        self._subgroup_of_pool[pool] = design.subgroup

        self._slot = self.cell_slot[design.cell]
        self._weighted = method == "marginal" and bool((design.unit_weight != 1).any())
        events, exits = table.events, table.events + table.censored
        if self._weighted:
            unit_weight = table.strata.spread(design.unit_weight)
            events, exits = events * unit_weight, exits * unit_weight
        rows = self.pools.length
        place = table.strata.spread(self._slot * rows)
        place += self.timeline.row
        shares = sum_by(place, exits, self.slots * rows).reshape(-1, rows)
        del place, exits
        self.pools.tail_sum(shares, in_place=True)
        self._entry_events = events
        self.events = self.timeline.total(events)
        self.at_risk = shares.sum(axis=0)
        shares /= self.at_risk
        self.shares = shares
        self.weights = [weight.at(self.pools, self.events, self.at_risk) for weight in weights]
        self.components = [(w, slot) for w in range(len(weights)) for slot in range(self.slots - 1)]

    def observed(self, w: int = 0) -> Floats:
        """Each cell's weighted events."""
        weighted = self._weigh(self._entry_events, w, self.timeline.row)
        return self.table.design.cells.total(self.table.strata.total(weighted))

    def expected(self, w: int = 0) -> Floats:
        """Each cell's weighted events if all groups of its subgroup had one hazard."""
        by_pool = self.pools.dot(self.shares, self._weigh(self.events, w)).T
        by_slot = sum_by(self._subgroup_of_pool, by_pool, self.count)
        return by_slot[self.table.design.subgroups.owner(), self.cell_slot]

    @cached_property
    def score(self) -> Floats:
        """Observed minus expected (subgroups × components)."""
        score = np.zeros((self.count, len(self.weights), self.slots))
        subgroup = self.table.design.subgroups.owner()
        for w in range(len(self.weights)):
            score[subgroup, w, self.cell_slot] = self.observed(w) - self.expected(w)
        return score[..., :-1].reshape(self.count, -1)

    @cached_property
    def hypergeometric(self) -> Floats:
        """The scores' covariance in a simple random sample (subgroups × components²).

        It is Σ w w' d (R − d)/(R − 1) p_g (1[g = h] − p_h), for the groups' shares p of a risk set.
        """
        events, at_risk = self.events, self.at_risk
        if self._weighted:  # ties are a matter of units, not of weights
            counts = self.table.pool(self.timeline)
            events, at_risk = counts.events, counts.at_risk
        size = len(self.components)
        matrix = np.zeros((self.pools.count, size, size))
        for rows, reached, pools in self.pools.in_blocks():
            spread = self.events[rows] * ratio(at_risk[rows] - events[rows], at_risk[rows] - 1)
            for i, j in combinations_with_replacement(range(size), 2):
                (v, g), (w, h) = self.components[i], self.components[j]
                terms = self.shares[g, rows] * ((g == h) - self.shares[h, rows])
                matrix[reached, i, j] += pools.dot(
                    self._weigh(terms, v, rows), self._weigh(spread, w, rows)
                )
        return sum_by(self._subgroup_of_pool, _mirrored(matrix), self.count)

    def residual_moments(self) -> tuple[Floats, Floats]:
        """Each stratum's sums of score residuals, and of their products (strata × components).

        A unit that leaves at T has the residual δ w (x − p)(T) − Σ_{t≤T} w (x − p) d/R, where x is
        1 for a member of the component's group, and p is that group's share of the risk set.
        """
        table, size = self.table, len(self.components)
        steps = [self._weigh(self.events / self.at_risk, w) for w in range(len(self.weights))]
        expected = [
            self.pools.cumsum(steps[w] * self.shares[slot], in_place=True)
            for w, slot in self.components
        ]
        hazards = [self.pools.cumsum(step, in_place=True) for step in steps]
        sums = np.zeros((table.strata.count, size))
        products = np.zeros((table.strata.count, size, size))
        for entries, reached, strata in table.strata.in_blocks():
            row = self.timeline.row[entries]
            censored = [each.take(row) for each in expected]  # a unit's residual, by how it leaves
            failed = [self.shares[slot].take(row) for _, slot in self.components]
            for i, (w, slot) in enumerate(self.components):
                member = strata.spread(self._slot[reached] == slot)
                np.subtract(censored[i], hazards[w].take(row), out=censored[i], where=member)
                np.subtract(member, failed[i], out=failed[i])
                np.add(censored[i], self._weigh(failed[i], w, row), out=failed[i])
            for units, residuals in [(table.events, failed), (table.censored, censored)]:
                for i in range(size):
                    weighted = units[entries] * residuals[i]
                    sums[reached, i] += strata.total(weighted)
                    for j in range(i, size):
                        products[reached, i, j] += strata.dot(weighted, residuals[j])
        return sums, _mirrored(products)

    def _weigh(self, values: Floats, w: int, rows: Ints | slice = slice(None)) -> Floats:
        weight = self.weights[w]
        return values if weight is None else values * weight[rows]


def _mirrored(upper: Floats) -> Floats:
    """Complete symmetric matrices from their upper triangles."""
    return upper + np.triu(upper, 1).swapaxes(-1, -2)
