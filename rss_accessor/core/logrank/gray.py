"""Gray's test that groups have one cumulative incidence of a cause (Gray, 1988)."""

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.arrays.gram import gram
from rss_accessor.core.intervals import unseen_event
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
    """Gray's test for each cause of one risk table, as in R's `cmprsk::cuminc`.

    Group k has R_k at risk and the all-cause survival S_k. So h_k = R_k / S_k(t−) is the size that
    it would need at time 0 to have R_k left without any censoring. Its incidence of the cause is
    F_k, and F is the common incidence under the null. The constructor computes what all causes
    share, as arrays of groups × rows.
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
        # Where every unit at risk fails, S must be exactly 0, which weights miss by rounding.
        ended = sets.by_group(table.events) == self._units
        factor = np.where(ended, self._units == 0, 1 - ratio(self._events, self._at_risk))
        self._survival = sets.pools.accumulate(np.multiply, factor)
        self._before = self._previous(self._survival, 1.0)
        self._size = ratio(self._at_risk, self._before)

    def test(self, cause: int, plain: bool = False) -> tuple[Test, Floats]:
        """Test one cause in each subgroup, and return also each domain's expected events.

        With d_k events of the cause in group k, and d in all groups, the score is

            U_k = Σ_t d_k − d · h_k (1 − F_k(t−)) / Σ_g h_g (1 − F_g(t−)).

        The scores sum to 0, so the last group's is dropped. For a ranked sample, `refer` divides
        the chi-square by a design effect; applying that to Gray's test is ours. A `plain` test
        omits the correction for few events with unequal weights (`unseen_event`).
        """
        sets, pools = self.sets, self.sets.pools
        assert sets.masses.by_cause is not None
        own = sets.by_group(sets.masses.by_cause[cause])
        incidence = pools.cumsum(ratio(own, self._size))
        # The subdistribution risk set, which keeps the units that failed of another cause.
        cause_free = self._size * (1 - self._previous(incidence, 0.0))
        expected = pools.dot(ratio(cause_free, cause_free.sum(axis=0)), own.sum(axis=0)).T
        score = sets.by_subgroup(pools.total(own).T - expected)[:, :-1]
        expected = sets.by_domain(sets.by_subgroup(expected))
        covariance, moments = self._covariance(cause, own.sum(axis=0))
        if moments is None:
            return refer(score, covariance, None), expected
        if plain:
            return refer(score, covariance, Residuals.of(moments)), expected
        observed = sets.by_domain(sets.by_subgroup(pools.total(own).T))
        groups = sets.table.design, sets.domain_group_index, sets.n_groups
        unseen = unseen_event.in_test(*groups, observed, expected, observed < expected)
        return refer(score, covariance, Residuals.of(moments, unseen)), expected

    def _covariance(self, cause: int, events: Floats) -> tuple[Floats, InfluenceSums | None]:
        """Return Gray's covariance of the scores, and the sums of the units' residuals.

        The covariance is subgroups × (groups − 1) × (groups − 1). The sums are None if there is no
        design effect. `events` are those of the cause at each row. Let

            a_gk = h_k (1[g = k] − h_g / Σ h)    and    c_gk = Σ_{u>t} a_gk dF(u) / (1 − F(u−)).

        An event in group k moves the score of g by (a + c − c (1 − F)/S_k) / h_k if it is of this
        cause, and by −c (1 − F) / (S_k h_k) if it is of another. In the code those are `by_own` and
        `by_other`, `direct` is a/h_k, and `later` is c/h_k. The covariance sums their products,
        times the variance of the number of such events.
        """
        sets, table, pools = self.sets, self.sets.table, self.sets.pools
        assert table.by_cause is not None
        # Under the null, dF = d / Σ h, and the subdistribution hazard is dF / (1 − F(t−)).
        total = self._size.sum(axis=0)
        increment = ratio(events, total)
        common = pools.cumsum(increment)
        hazard = ratio(increment, 1 - pools.previous(common))
        shares = ratio(self._size[:-1], total)
        competing, competing_units = (
            sets.by_group(exit_counts(against_others(each, cause))[2])
            for each in (sets.masses, table)
        )
        tied = sets.timeline.total(table.by_cause[cause])
        # Σ h in units rather than in weight, because the factor for ties counts units.
        units = total * ratio(self._units.sum(axis=0), self._at_risk.sum(axis=0))

        groups = sets.n_groups - 1
        covariance: Floats = np.zeros((pools.count, groups, groups))
        # A unit leaves in one of three ways: censored, by this cause, or by another.
        kinds = 3 if sets.has_design_effect else 0
        residuals: Floats = np.empty((kinds, groups, table.time_index.size))
        for k, size in enumerate(self._size):
            direct = (np.arange(groups) == k)[:, None] - shares
            later = pools.tail_sum(direct * (size * hazard), in_place=True)
            later = (later - direct * (size * hazard)) * ratio(1.0, size)
            by_other = -later * ratio(1 - common, self._survival[k])
            by_own = direct + later + by_other
            own_variance = size * increment * _tie_factor(tied, units * self._before[k])
            other_variance = competing[k] * _tie_factor(competing_units[k], self._units[k])
            covariance += gram(pools, by_own * own_variance, by_own)
            covariance += gram(pools, by_other * other_variance, by_other)
            if kinds:
                # A residual is the effect of the unit's event, less that expected while at risk.
                exposure = by_own * ratio(increment, self._before[k])
                exposure += by_other * ratio(competing[k], self._at_risk[k])
                table_rows = (sets.row_group_index == k).nonzero()[0]
                row = sets.timeline.row[table_rows]
                censored = -pools.cumsum(exposure * (size > 0), in_place=True).take(row, axis=1)
                residuals[:, :, table_rows] = [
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
        """Each group's value just before each time (groups × rows)."""
        return self.sets.pools.previous(values.T, initial).T


def _tie_factor(tied: Floats, at_risk: Floats) -> Floats:
    """The factor (R − d)/(R − 1) by which d tied events reduce a hypergeometric variance."""
    return np.where(tied > 1, 1 - ratio(tied - 1, at_risk - 1), 1.0)
