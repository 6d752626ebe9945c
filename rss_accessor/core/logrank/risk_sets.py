"""The risk sets that groups share, for every test and estimate that compares their hazards."""

from functools import cached_property

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.table.risk_table import RiskTable

_MAX_GROUP_VALUES = 200_000_000
_AN_ENTRY = 10
"""The values that a comparison holds for each entry of the table, however many groups it has."""


class RiskSets:
    """A row for each time in each *pool*: a stratum of a subgroup, or one rank of that.

    A *slot* is a group's place within its subgroup.
    """

    def __init__(
        self, table: RiskTable, method: str, copies: int, last: Ints | None = None
    ) -> None:
        """`last` is the cell of each subgroup that is to have the last slot.

        At its peak, the caller holds so many `copies` of a value for each group at each time.
        """
        design, subgroups = table.design, table.design.subgroups
        self.table = table
        self.slots = max(int(subgroups.sizes.max()), 2)
        first = subgroups.first if last is None else last + 1
        self.cell_slot = (np.arange(design.cells.count) - subgroups.spread(first)) % self.slots
        self.slot = self.cell_slot[design.cell]
        """That of each strand."""
        self.has_design_effect = method == "marginal" and bool(design.has_design.any())
        self.is_weighted = method == "marginal" and table.weighted is not table
        self.masses = table.weighted if self.is_weighted else table
        """The table with the units' weights, if the method has weights."""
        self._check_size(copies)

        within = [design.stratum] if design.stratum.any() else []
        if method == "stratified":
            within.append(design.rank)
        pool = cross([design.subgroup, *within], design.size.size)[0] if within else design.subgroup
        self.timeline = table.merge(pool)
        self.pools = self.timeline.pools
        self.pool_subgroup = np.empty(self.pools.count, np.intp)
        self.pool_subgroup[pool] = design.subgroup

    def by_slot(self, per_entry: Floats) -> Floats:
        """Add up the entries of each group at each row (slots × rows)."""
        rows = self.pools.length
        place = self.table.strands.spread(self.slot * rows)
        place += self.timeline.row
        return sum_by(place, per_entry, self.slots * rows).reshape(-1, rows)

    def at_risk(self) -> Floats:
        """Each group's weight at risk (slots × rows)."""
        at_risk = self._tail_sums(self.masses)
        if self.is_weighted and self.table.arrivals is not None:  # weights cancel but for rounding
            at_risk[self.units_at_risk() == 0] = 0.0
        return at_risk

    def units_at_risk(self) -> Floats:
        """The same in numbers of units."""
        return self._tail_sums(self.table)

    def _tail_sums(self, table: RiskTable) -> Floats:
        exits = table.events + table.ranks.net_censored
        return self.pools.tail_sum(self.by_slot(exits), in_place=True)

    @cached_property
    def entry_slot(self) -> Ints:
        """The slot of each entry of the table."""
        return self.table.strands.spread(self.slot.astype(np.min_scalar_type(self.slots)))

    def membership(self, entries: Ints | slice) -> Floats:
        """x: 1 for the group of each entry, in all slots but the last (slots − 1 × entries)."""
        slot = self.entry_slot[entries]
        return (slot == np.arange(self.slots - 1, dtype=slot.dtype)[:, None]).astype(float)

    def by_subgroup(self, per_pool: Floats) -> Floats:
        """Add up the pools of each subgroup, along the first axis."""
        count = self.table.design.subgroups.count
        return (
            per_pool if self.pools.count == count else sum_by(self.pool_subgroup, per_pool, count)
        )

    def by_cell(self, per_slot: Floats) -> Floats:
        """Each cell's value, from those of subgroups × slots."""
        return per_slot[self.table.design.subgroups.owner(), self.cell_slot]

    def _check_size(self, copies: int) -> None:
        """A design effect holds each strand's matrix eight times."""
        by_time = self.slots * self.table.tick.size
        matrices = self.table.strands.count * self.slots**2
        held = copies * by_time + _AN_ENTRY * self.table.tick.size
        held += matrices * (8 if self.has_design_effect else 1)
        within_memory(
            f"Comparing {self.slots:,} groups",
            by_time + matrices,
            "Check that the group column is not an ID, merge groups, or set resolution=.",
            _MAX_GROUP_VALUES,
            bytes_each=-(-8 * held // (by_time + matrices)) + 1,
        )
