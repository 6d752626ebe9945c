"""Gray's test that groups have one cumulative incidence of a cause (Gray, 1988)."""

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.arrays.gram import gram
from rss_accessor.core.intervals.unseen_event import unseen_influence
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.core.variance.influence_sums import (
    InfluenceSums,
    against_others,
    exit_counts,
    exit_moments,
)
from rss_accessor.errors import InputError

from .risk_sets import RiskSets
from .tests import Residuals, Test, refer

_MOST_GROUPS = 100
_MAX_VALUES = 60_000_000


class Gray:
    """What the tests of all causes share. Arrays are over groups × rows.

    Group k has R_k at risk and the survival S_k, so h_k = R_k / S_k(t−) is the size that it would
    have to start with for none to be censored. Its incidence is F_k, and the common one is F.
    """

    def __init__(self, table: RiskTable) -> None:
        self.sets = sets = RiskSets(table, "marginal", copies=24)
        if sets.n_groups > _MOST_GROUPS:
            raise InputError(
                f"Gray's test takes at most {_MOST_GROUPS} groups, and there "
                f"are {sets.n_groups:,}. "
                "Merge groups, or use compare_incidence."
            )
        within_memory(
            f"Gray's test of {sets.n_groups:,} groups",
            sets.n_groups**2 * sets.pools.length,
            "Merge groups, or set resolution=.",
            _MAX_VALUES,
        )
        self._at_risk = sets.at_risk()
        self._events = sets.by_group(sets.masses.events)
        self._units = sets.units_at_risk() if sets.is_weighted else self._at_risk
        ended = sets.by_group(table.events) == self._units
        factor = np.where(ended, self._units == 0, 1 - ratio(self._events, self._at_risk))
        self._survival = sets.pools.accumulate(np.multiply, factor)
        self._before = self._previous(self._survival, 1.0)
        self._size = ratio(self._at_risk, self._before)

    def test(self, cause: int) -> tuple[Test, Floats]:
        """Test each subgroup; return also each domain's expected events.

        The score of group k is Σ d_k − d · h_k (1 − F_k(t−)) / Σ_g h_g (1 − F_g(t−)).
        """
        sets, pools = self.sets, self.sets.pools
        assert sets.masses.by_cause is not None
        own = sets.by_group(sets.masses.by_cause[cause])
        incidence = pools.cumsum(ratio(own, self._size))
        free = self._size * (1 - self._previous(incidence, 0.0))
        expected = pools.dot(ratio(free, free.sum(axis=0)), own.sum(axis=0)).T
        score = sets.by_subgroup(pools.total(own).T - expected)[:, :-1]
        expected = sets.by_domain(sets.by_subgroup(expected))
        covariance, moments = self._variability(cause, own.sum(axis=0))
        if moments is None:
            return refer(score, covariance, None), expected
        observed = sets.by_domain(sets.by_subgroup(pools.total(own).T))
        unseen = unseen_influence(
            sets.table.design, sets.domain_group_index, sets.n_groups, observed, expected
        )
        return refer(score, covariance, Residuals.of(moments, unseen)), expected

    def _variability(self, cause: int, events: Floats) -> tuple[Floats, InfluenceSums | None]:
        """The scores' covariance in a simple random sample, and a ranked one's residual moments.

        With a_gk = h_k (1[g = k] − h_g / Σ h) and c_gk = Σ_{u>t} a_gk dF / (1 − F(u−)), an event in
        group k moves the score of g by (a + c − c (1 − F)/S_k) / h_k if it is of this cause, and
        by −c (1 − F) / (S_k h_k) if it is of another.
        """
        sets, table, pools = self.sets, self.sets.table, self.sets.pools
        assert table.by_cause is not None
        total = self._size.sum(axis=0)
        rise = ratio(events, total)
        common = pools.cumsum(rise)
        hazard = ratio(rise, 1 - pools.previous(common))
        shares = ratio(self._size[:-1], total)
        competing, competing_units = (
            sets.by_group(exit_counts(against_others(each, cause))[2])
            for each in (sets.masses, table)
        )
        tied = sets.timeline.total(table.by_cause[cause])
        units = total * ratio(self._units.sum(axis=0), self._at_risk.sum(axis=0))

        groups = sets.n_groups - 1
        covariance: Floats = np.zeros((pools.count, groups, groups))
        kinds = 3 if sets.has_design_effect else 0
        residuals: Floats = np.empty((kinds, groups, table.time_index.size))
        for k, size in enumerate(self._size):
            direct = (np.arange(groups) == k)[:, None] - shares
            later = pools.tail_sum(direct * (size * hazard), in_place=True)
            later = (later - direct * (size * hazard)) * ratio(1.0, size)
            by_other = -later * ratio(1 - common, self._survival[k])
            by_own = direct + later + by_other
            own_spread = size * rise * _untied(tied, units * self._before[k])
            other_spread = competing[k] * _untied(competing_units[k], self._units[k])
            covariance += gram(pools, by_own * own_spread, by_own)
            covariance += gram(pools, by_other * other_spread, by_other)
            if kinds:
                exposure = by_own * ratio(rise, self._before[k])
                exposure += by_other * ratio(competing[k], self._at_risk[k])
                entries = (sets.row_group_index == k).nonzero()[0]
                row = sets.timeline.row[entries]
                censored = -pools.cumsum(exposure * (size > 0), in_place=True).take(row, axis=1)
                residuals[:, :, entries] = [
                    censored,
                    censored + by_own.take(row, axis=1),
                    censored + by_other.take(row, axis=1),
                ]
        covariance = sets.by_subgroup(covariance)
        if not kinds:
            return covariance, None
        two_causes = against_others(table, cause)
        return covariance, exit_moments(two_causes, lambda at: list(residuals[:, :, at]), groups)

    def _previous(self, values: Floats, initial: float) -> Floats:
        return self.sets.pools.previous(values.T, initial).T


def _untied(tied: Floats, at_risk: Floats) -> Floats:
    """(R − d)/(R − 1): what tied events leave of their variance."""
    return np.where(tied > 1, 1 - ratio(tied - 1, at_risk - 1), 1.0)
