"""The risk sets that groups share, for every test and estimate that compares their hazards."""

from functools import cached_property

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.table.risk_table import RiskTable

_MAX_GROUP_VALUES = 200_000_000
_VALUES_PER_TABLE_ROW = 10
"""The values that a comparison holds for each row of the table, whatever the number of groups."""


class RiskSets:
    """The groups' events and numbers at risk, on time axes that they share.

    Groups are compared within a *pool*. A pool is a subgroup, divided further by the baseline
    strata and, for `method="stratified"`, by rank. The arrays here have a *row* for each observed
    time of each pool, with the pools end to end. The risk table's own rows, one for each substratum
    and time, are called *table rows*, and `timeline.row` maps them to rows.

    A *group index* is a group's position within its subgroup. Scores and coefficients leave out the
    last group, which is the reference.
    """

    def __init__(
        self, table: RiskTable, method: str, copies: int, last: Ints | None = None
    ) -> None:
        """Lay out the pools of a table, for one of the log-rank test's methods.

        `last` names the domain of each subgroup that is to be the reference. `copies` is the number
        of groups × rows arrays that the caller will hold at once, for the check on memory.
        """
        design, subgroups = table.design, table.design.subgroups
        self.table = table
        self.n_groups = max(int(subgroups.sizes.max()), 2)
        first = subgroups.first if last is None else last + 1
        position = np.arange(design.domains.count) - subgroups.spread(first)
        self.domain_group_index = position % self.n_groups
        self.group_index = self.domain_group_index[design.domain]
        """The group index of each substratum."""
        self.has_design_effect = method == "marginal" and bool(design.is_complex.any())
        self.is_weighted = method == "marginal" and table.weighted is not table
        self.masses = table.weighted if self.is_weighted else table
        """The table with the units' weights, if the method has weights."""
        self._check_size(copies)

        within = [design.baseline_stratum] if design.baseline_stratum.any() else []
        if method == "stratified":
            within.append(design.rank)
        pool = cross([design.subgroup, *within], design.size.size)[0] if within else design.subgroup
        self.timeline = table.merge(pool)
        self.pools = self.timeline.pools
        self.pool_subgroup = np.empty(self.pools.count, np.intp)
        self.pool_subgroup[pool] = design.subgroup

    def by_group(self, per_table_row: Floats) -> Floats:
        """Sum a value of each table row by group and time (groups × rows)."""
        rows = self.pools.length
        place = self.table.substrata.spread(self.group_index * rows)
        place += self.timeline.row
        return sum_by(place, per_table_row, self.n_groups * rows).reshape(-1, rows)

    def at_risk(self) -> Floats:
        """Each group's weight at risk (groups × rows)."""
        at_risk = self._tail_sums(self.masses)
        if self.is_weighted and self.table.entered is not None:
            # The weights of entries and exits cancel only up to rounding, so count the units.
            at_risk[self.units_at_risk() == 0] = 0.0
        return at_risk

    def units_at_risk(self) -> Floats:
        """Each group's number of units at risk, without their weights (groups × rows)."""
        return self._tail_sums(self.table)

    def _tail_sums(self, table: RiskTable) -> Floats:
        """Count those at risk at t as the exits at or after t, less the late entries then."""
        exits = table.events + table.ranks.net_censored
        return self.pools.tail_sum(self.by_group(exits), in_place=True)

    @cached_property
    def row_group_index(self) -> Ints:
        """The group index of each table row."""
        return self.table.substrata.spread(
            self.group_index.astype(np.min_scalar_type(self.n_groups))
        )

    def membership(self, table_rows: Ints | slice) -> Floats:
        """The indicators x of all groups but the last (groups − 1 × table rows)."""
        group_index = self.row_group_index[table_rows]
        groups = np.arange(self.n_groups - 1, dtype=group_index.dtype)
        return (group_index == groups[:, None]).astype(float)

    def by_subgroup(self, per_pool: Floats) -> Floats:
        """Add up the pools of each subgroup, along the first axis."""
        count = self.table.design.subgroups.count
        return (
            per_pool if self.pools.count == count else sum_by(self.pool_subgroup, per_pool, count)
        )

    def by_domain(self, per_group: Floats) -> Floats:
        """Pick each domain's value out of an array of subgroups × groups."""
        return per_group[self.table.design.subgroups.segment_index(), self.domain_group_index]

    def _check_size(self, copies: int) -> None:
        """Refuse a comparison that would not fit in memory."""
        by_time = self.n_groups * self.table.time_index.size
        matrices = self.table.substrata.count * self.n_groups**2
        held = copies * by_time + _VALUES_PER_TABLE_ROW * self.table.time_index.size
        # A design effect needs about eight copies of each substratum's covariance matrix.
        held += matrices * (8 if self.has_design_effect else 1)
        within_memory(
            f"Comparing {self.n_groups:,} groups",
            by_time + matrices,
            "Check that the group column is not an ID, merge groups, or set resolution=.",
            _MAX_GROUP_VALUES,
            bytes_each=-(-8 * held // (by_time + matrices)) + 1,
        )
