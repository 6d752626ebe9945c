"""Reading curves at their own times or at requested ones, and the counts that go with them."""

from functools import cached_property
from typing import cast

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, Numbers, ratio
from rss_accessor.core.arrays.segments import Segments

from .risk_table import TIE_TOLERANCE, RiskTable
from .timeline import locate, look_up

_BYTES_A_ROW = 240
_FEWER = "Ask for fewer times or subgroups."


class Readout:
    """The rows of a result: every cell at each of its times, or at each of `times`.

    `times` is increasing, and has one row or a row for each cell.
    """

    def __init__(self, table: RiskTable, times: Floats | None = None) -> None:
        self.table = table
        self.times = times
        pools = table.timeline.pools
        self._exit_rows: Ints | None = None
        """With late entry, the rows of the timeline that are not arrivals alone."""
        if times is None:
            self.cells, tick = pools, table.timeline.tick
            if table.arrivals is not None:
                has_exit = np.logical_or(table.blind.events, table.blind.censored)
                self._exit_rows = has_exit.nonzero()[0]
                tick = tick[self._exit_rows]
                self.cells = Segments(self._exit_rows.searchsorted(pools.first), tick.size)
            has_all = pools.count == 1 and tick.size == table.times.size
            self.time = table.times if has_all else table.times[tick]
        else:
            width = times.shape[-1]
            within_memory("The table", pools.count * width, _FEWER, bytes_each=_BYTES_A_ROW)
            self.cells = Segments.sized(np.full(pools.count, width))
            self.time = np.broadcast_to(times, (pools.count, width)).flatten()

    def at(self, per_row: Numbers, initial: float) -> Numbers:
        """A step function's values, with the steps at that very time taken."""
        if self.times is None:
            return per_row if self._exit_rows is None else cast(Numbers, per_row[self._exit_rows])
        return look_up(per_row, self.row.ravel(), initial)

    def before(self, per_row: Numbers) -> Numbers:
        """The values just before, of a step function that starts at 0."""
        if self.times is None:
            return self.at(self.table.timeline.pools.previous(per_row), 0)
        return look_up(per_row, self._row_before.ravel(), 0)

    @cached_property
    def row(self) -> Ints:
        """Each cell's row of the timeline at each requested time (cells × times)."""
        assert self.times is not None
        return self._locate(self.table.ticks_through(self.times))

    def timeline_rows(self, rows: Ints) -> Ints:
        """The row of the timeline that is in force at each of some rows; -1 before the first."""
        if self.times is None:
            return rows if self._exit_rows is None else self._exit_rows[rows]
        return self.row.ravel()[rows]

    def entry(self) -> Ints:
        """Each strand's entry at each requested time (strands × times)."""
        assert self.times is not None
        table = self.table
        within_memory(
            "The covariance of the groups",
            table.strands.count * self.times.size,
            _FEWER,
            bytes_each=_BYTES_A_ROW // 2,
        )
        return locate(table.strands, table.tick, table.times.size, table.ticks_through(self.times))

    @cached_property
    def at_risk(self) -> Ints:
        """The units that entered before this time, and have a duration of this time or more."""
        pools = self.table.timeline.pools
        if self.table.arrivals is None:
            at_risk = pools.tail_sum(self._events + self._censored, in_place=True)
        else:
            at_risk = self.table.blind.at_risk.astype(np.int64)
        if self.times is None:
            return self.at(at_risk, 0)
        size = at_risk[pools.first, None]
        return look_up(pools.following(at_risk, 0), self._row_before, size).ravel()

    @property
    def events_so_far(self) -> Ints:
        """The events at or before this time."""
        return self._so_far(self._events)

    @property
    def exits(self) -> list[Ints]:
        """The events, and the censorings, since the row before."""
        exits = [self._events, self._censored]
        if self.times is None:
            return [self.at(counts, 0) for counts in exits]
        return [self.cells.jumps(self._so_far(counts), 0) for counts in exits]

    def unresolved(self) -> Floats:
        """Σ π_r S_r over the ranks whose last observation is before this time."""
        table, last = self.table, self.table.strands.last
        pools = table.timeline.pools
        # The sum has a step for each rank at most, which is far fewer than there are rows.
        starts = np.concatenate([pools.first, table.timeline.row[last]])
        rises = np.concatenate([np.zeros(pools.count), table.design.share])
        rises[pools.count :] *= table.ranks.survival[last]
        order = starts.argsort(kind="stable")
        heights = Segments((order < pools.count).nonzero()[0], order.size).cumsum(rises[order])
        return self.before(Segments(starts[order], pools.length).spread(heights))

    def informative(self, exhausted: Bools) -> Floats:
        """How many units speak to this time: the stand-in for n where a variance is 0.

        That is the units not censored before it; or, where the estimate is `exhausted` (0), the
        number of units that would give each the weight of the heaviest event.
        """
        table, design, pools = self.table, self.table.design, self.table.timeline.pools
        if table.arrivals is None:
            known = self._uncensored()
        else:
            known = np.minimum(self.at_risk, self._mean_at_risk())
            known += self.before(pools.cumsum(self._events))
        if exhausted.any():
            ranks, last = table.ranks, table.strands.last
            entering = np.where(table.strands.sizes > 1, ranks.survival[last - 1], 1.0)
            heaviest = design.cells.largest(design.share * entering / ranks.at_risk[last])
            if table.arrivals is not None:  # a thin risk set can end a curve before its last row
                blind = table.blind
                early = (blind.survival == 0) & (blind.beyond + blind.events > 0)
                early[pools.last] = False
                ending = pools.largest(early * ratio(blind.survival_before, blind.at_risk))
                heaviest = np.maximum(np.maximum(heaviest, ending), 1 / design.cell_size)
            rows = exhausted.nonzero()[0]
            known[rows] = 1 / heaviest[self.cells.last.searchsorted(rows)]
        return known

    def _uncensored(self) -> Floats:
        """The units not censored before this time."""
        pools, size = self.table.timeline.pools, self.table.design.cell_size
        return self.cells.view(size) - self.before(pools.cumsum(self._censored))

    def _mean_at_risk(self) -> Floats:
        """The size of the risk set, averaged over the time since the first arrival."""
        blind, pools = self.table.blind, self.table.timeline.pools
        origin = np.where(blind.at_risk[pools.first] > 0, 0.0, blind.time[pools.first])
        exposure = pools.cumsum(blind.at_risk * pools.jumps(blind.time, origin))
        elapsed = blind.time - pools.view(origin)
        return self.at(ratio(exposure, elapsed, np.inf), np.inf)

    def unsupported(self, supported_time: Floats) -> Bools:
        """Whether each row lies beyond its cell's supported time."""
        return self.time * (1 - TIE_TOLERANCE) > self.cells.spread(supported_time)

    @cached_property
    def _events(self) -> Ints:
        return self._by_row("events")

    @cached_property
    def _censored(self) -> Ints:
        return self._by_row("censored")

    def _by_row(self, kind: str) -> Ints:
        """At every row of the timeline. Running sums of integers are several times faster."""
        table = self.table
        if table.arrivals is None:
            return table.timeline.count(getattr(table, kind))
        return getattr(table.blind, kind).astype(np.int64)  # late entry needs that curve anyway

    def _so_far(self, per_row: Ints) -> Ints:
        return self.at(self.table.timeline.pools.cumsum(per_row), 0)

    @cached_property
    def _row_before(self) -> Ints:
        assert self.times is not None
        return self._locate(self.table.ticks_before(self.times))

    def _locate(self, passed: Ints) -> Ints:
        timeline = self.table.timeline
        return locate(timeline.pools, timeline.tick, self.table.times.size, passed)


def supported_time(table: RiskTable, pooled: bool = False) -> Floats:
    """Each cell's last observed time, or infinity if its curve has reached 0."""
    last = table.timeline.pools.last
    if pooled:
        finished = table.blind.censored[last] == 0
    else:
        finished = table.design.cells.total(table.censored[table.strands.last]) == 0
    return np.where(finished, np.inf, table.times[table.timeline.tick[last]])
