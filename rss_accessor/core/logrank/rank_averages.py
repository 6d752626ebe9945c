"""The hazard of each group's rank average, which stays right if censoring depends on the rank.

Pooled risk sets drift towards the ranks that stay longest. The rank average does not, for it weighs
each rank by the share of the population that the rank still has alive. At time t, let rank r have
d_r events among R_r at risk, the hazard λ_r = d_r/R_r, and the surviving mass M_r = π_r S_r(t−).
With sums over the ranks that are still followed, a group has

    the hazard                     dΛ = Σ M_r λ_r / M,  where M = Σ M_r,
    the effective number at risk   N = M² / Σ (M_r² / R_r),
    the effective events           D = N dΛ.

So a unit at risk has the weight M_r/R_r, which is proportional to the inverse of its own rank's
censoring curve, and N is Kish's effective size under those weights. With one rank, N = R and D = d.

A rank whose last unit is censored can no longer be represented. A group is compared only while such
ranks hold less than a tenth of its curve. The construction and this stopping rule are ours.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio, sum_by
from rss_accessor.core.arrays.gram import gram, outer
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.table.risk_table import RiskTable

MOST_UNFOLLOWED = 0.1
"""A group leaves the comparison once ranks whose follow-up has ended hold this share of it."""


class RankAverages:
    """One rank average for each domain, or for each of its baseline strata.

    `timeline` has a row for each time of each rank average. The table must have neither late entry
    nor a `unit_design`.
    """

    def __init__(self, table: RiskTable) -> None:
        design, ranks, substrata = table.design, table.ranks, table.substrata
        self.table = table
        self.timeline = table.merge(
            cross([design.domain, design.baseline_stratum], design.size.size)[0]
        )
        self._rank_mass = substrata.apply(np.multiply, ranks.survival_before, design.mass)
        """M_r, at each table row."""
        self._mass = self._over_ranks(self._rank_mass)
        """M, at each timeline row."""
        unit_weight = self._rank_mass / ranks.at_risk
        self.at_risk = self._mass**2 / self._over_ranks(self._rank_mass * unit_weight)
        """N, at each timeline row. It is 0 once the group has left the comparison."""
        unfollowed = self._unfollowed()
        self.at_risk *= unfollowed < MOST_UNFOLLOWED * (unfollowed + self._mass)
        self.event_weight = unit_weight * (self.at_risk / self._mass)[self.timeline.row]
        """What an event adds to D, at each table row: N M_r / (M R_r)."""
        self.events = self.event_weight * table.events
        """Each table row's part of D."""

    def _over_ranks(self, per_table_row: Floats) -> Floats:
        """Σ_r f_r(t) over the ranks still followed, for an f_r that is given just before each row.

        The steps of f_r are added up from the end, so that no matrix of ranks × times is needed.
        """
        steps = per_table_row - self.table.substrata.following(per_table_row)
        return self.timeline.pools.tail_sum(self.timeline.total(steps), in_place=True)

    def _unfollowed(self) -> Floats:
        """The surviving mass of the ranks whose follow-up ended before each timeline row."""
        table, pools, last = self.table, self.timeline.pools, self.table.substrata.last
        left = table.design.mass * table.ranks.survival[last]
        return pools.previous(pools.cumsum(sum_by(self.timeline.row[last], left, pools.length)))

    def last_time(self) -> Floats:
        """The last time at which each domain can be compared, in any of its baseline strata."""
        table = self.table
        last = table.substrata.largest(table.time_index * (self.event_weight > 0))
        return table.times[table.design.domains.largest(last)]

    def events_left_out(self) -> Floats:
        """The share of each domain's events that come after it has left the comparison."""
        table, domains = self.table, self.table.design.domains
        left_out = table.substrata.dot(table.events, self.event_weight == 0)
        return ratio(domains.total(left_out), domains.total(table.substrata.total(table.events)))

    def influence(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Each substratum's Σ z and Σ z z', for p statistics of the form U = Σ_t a(t) D(t).

        `slopes` holds a(t), as p × table rows, and N is taken as fixed. The results (substrata × p,
        and substrata × p × p) are what `Centring.of_sums` needs. z is a unit's influence on U.

        A rank's hazard at time u enters U directly, and also through the rank's later masses:

            c(u) = ∂U/∂λ_r(u) = a N M_r/M − Σ_{t>u} h(t) / (1 − λ_r(u)),
            h(t) = ∂U/∂log M_r(t) = a N M_r (λ_r − dΛ)/M.

        The increments λ_r are uncorrelated, so the rank adds Σ_u c c' d (R − d)/(R² (R − 1)) to the
        covariance, which is unbiased for c c' λ (1 − λ)/R. In a domain that is only part of a
        sample, the rank's mass is an estimate too. Its units share the derivative Σ_t h(t) equally.

        For a rank's last unit, where R = 1, that formula is 0/0. The unit's event then shows only
        in h, as a departure from the mean hazard of N units. That mean includes the event, and
        hides 1/N of its variance, so we add c c'/N. Tests with small baseline strata need this.
        """
        table, substrata, design = self.table, self.table.substrata, self.table.design
        timeline, survivors = self.timeline, table.ranks.survivors
        per_event, totals = np.empty_like(slopes), np.empty((substrata.count, len(slopes)))
        for j, a in enumerate(slopes):
            # M_r is constant between a rank's rows, so h is summed over each such stretch at once.
            terms = a * self.events
            shared = timeline.pools.cumsum(timeline.total(terms) / self._mass)[timeline.row]
            tail = substrata.tail_sum(terms - self._rank_mass * substrata.jumps(shared))
            totals[:, j] = tail[substrata.first]
            # This is c/R, for R (1 − λ) is the number of survivors.
            per_event[j] = a * self.event_weight - ratio(substrata.following(tail), survivors)
        at_risk = table.ranks.at_risk
        spread, alone = ratio(survivors, at_risk - 1), (at_risk == 1).nonzero()[0]
        spread[alone] = ratio(1.0, self.at_risk[timeline.row[alone]])
        within = gram(substrata, per_event * (spread * table.events), per_event)
        # The centring rule multiplies by n/(n − 1), which an unbiased sum does not need.
        n = design.stratum_size
        within *= np.where(n > 1, 1 - 1 / n, 1)[:, None, None]
        return totals, within + outer(totals / design.size[:, None], totals)
