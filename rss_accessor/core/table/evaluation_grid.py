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


class EvaluationGrid:
    """The rows of a result: every domain at each of its times, or at each of `times`.

    `times` is increasing, and has one row or a row for each domain.
    """

    def __init__(self, table: RiskTable, times: Floats | None = None) -> None:
        self.table = table
        self.times = times
        pools = table.timeline.pools
        self._exit_rows: Ints | None = None
        """With late entry, the rows of the timeline that are not arrivals alone."""
        if times is None:
            self.domains, time_index = pools, table.timeline.time_index
            if table.entered is not None:
                has_exit = np.logical_or(table.unweighted.events, table.unweighted.censored)
                self._exit_rows = has_exit.nonzero()[0]
                time_index = time_index[self._exit_rows]
                self.domains = Segments(self._exit_rows.searchsorted(pools.first), time_index.size)
            has_all = pools.count == 1 and time_index.size == table.times.size
            self.time = table.times if has_all else table.times[time_index]
        else:
            width = times.shape[-1]
            within_memory("The table", pools.count * width, _FEWER, bytes_each=_BYTES_A_ROW)
            self.domains = Segments.sized(np.full(pools.count, width))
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
        """Each domain's row of the timeline at each requested time (domains × times)."""
        assert self.times is not None
        return self._locate(self.table.n_times_through(self.times))

    def timeline_rows(self, rows: Ints) -> Ints:
        """The row of the timeline that is in force at each of some rows; -1 before the first."""
        if self.times is None:
            return rows if self._exit_rows is None else self._exit_rows[rows]
        return self.row.ravel()[rows]

    def table_rows(self) -> Ints:
        """Each substratum's entry at each requested time (substrata × times)."""
        assert self.times is not None
        table = self.table
        within_memory(
            "The covariance of the groups",
            table.substrata.count * self.times.size,
            _FEWER,
            bytes_each=_BYTES_A_ROW // 2,
        )
        return locate(
            table.substrata, table.time_index, table.times.size, table.n_times_through(self.times)
        )

    @cached_property
    def at_risk(self) -> Ints:
        """The units that entered before this time, and have a duration of this time or more."""
        pools = self.table.timeline.pools
        if self.table.entered is None:
            at_risk = pools.tail_sum(self._events + self._censored, in_place=True)
        else:
            at_risk = self.table.unweighted.at_risk.astype(np.int64)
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
        return [self.domains.jumps(self._so_far(counts), 0) for counts in exits]

    def unresolved(self) -> Floats:
        """Σ π_r S_r over the ranks whose last observation is before this time."""
        table, last = self.table, self.table.substrata.last
        pools = table.timeline.pools
        # The sum has a step for each rank at most, which is far fewer than there are rows.
        starts = np.concatenate([pools.first, table.timeline.row[last]])
        rises = np.concatenate([np.zeros(pools.count), table.design.share])
        rises[pools.count :] *= table.ranks.survival[last]
        order = starts.argsort(kind="stable")
        heights = Segments((order < pools.count).nonzero()[0], order.size).cumsum(rises[order])
        return self.before(Segments(starts[order], pools.length).spread(heights))

    def effective_size(self, exhausted: Bools) -> Floats:
        """How many units speak to this time: the stand-in for n where a variance is 0.

        That is the units not censored before it; or, where the estimate is `exhausted` (0), the
        number of units that would give each the weight of the heaviest event.
        """
        table, design, pools = self.table, self.table.design, self.table.timeline.pools
        if table.entered is None:
            known = self._uncensored()
        else:
            known = np.minimum(self.at_risk, self._mean_at_risk())
            known += self.before(pools.cumsum(self._events))
        if exhausted.any():
            ranks, last = table.ranks, table.substrata.last
            entering = np.where(table.substrata.sizes > 1, ranks.survival[last - 1], 1.0)
            largest_weight = design.domains.largest(design.share * entering / ranks.at_risk[last])
            if table.entered is not None:  # a thin risk set can end a curve before its last row
                unweighted = table.unweighted
                early = (unweighted.survival == 0) & (unweighted.beyond + unweighted.events > 0)
                early[pools.last] = False
                ending = pools.largest(
                    early * ratio(unweighted.survival_before, unweighted.at_risk)
                )
                largest_weight = np.maximum(
                    np.maximum(largest_weight, ending), 1 / design.domain_size
                )
            rows = exhausted.nonzero()[0]
            known[rows] = 1 / largest_weight[self.domains.last.searchsorted(rows)]
        return known

    def _uncensored(self) -> Floats:
        """The units not censored before this time."""
        pools, size = self.table.timeline.pools, self.table.design.domain_size
        return self.domains.view(size) - self.before(pools.cumsum(self._censored))

    def _mean_at_risk(self) -> Floats:
        """The size of the risk set, averaged over the time since the first arrival."""
        unweighted, pools = self.table.unweighted, self.table.timeline.pools
        origin = np.where(unweighted.at_risk[pools.first] > 0, 0.0, unweighted.time[pools.first])
        exposure = pools.cumsum(unweighted.at_risk * pools.jumps(unweighted.time, origin))
        elapsed = unweighted.time - pools.view(origin)
        return self.at(ratio(exposure, elapsed, np.inf), np.inf)

    def unsupported(self, supported_time: Floats) -> Bools:
        """Whether each row lies beyond its domain's supported time."""
        return self.time * (1 - TIE_TOLERANCE) > self.domains.spread(supported_time)

    @cached_property
    def _events(self) -> Ints:
        return self._by_row("events")

    @cached_property
    def _censored(self) -> Ints:
        return self._by_row("censored")

    def _by_row(self, kind: str) -> Ints:
        """At every row of the timeline. Running sums of integers are several times faster."""
        table = self.table
        if table.entered is None:
            return table.timeline.count(getattr(table, kind))
        return getattr(table.unweighted, kind).astype(
            np.int64
        )  # late entry needs that curve anyway

    def _so_far(self, per_row: Ints) -> Ints:
        return self.at(self.table.timeline.pools.cumsum(per_row), 0)

    @cached_property
    def _row_before(self) -> Ints:
        assert self.times is not None
        return self._locate(self.table.n_times_before(self.times))

    def _locate(self, passed: Ints) -> Ints:
        timeline = self.table.timeline
        return locate(timeline.pools, timeline.time_index, self.table.times.size, passed)


def supported_time(table: RiskTable, pooled: bool = False) -> Floats:
    """Each domain's last observed time, or infinity if its curve has reached 0."""
    last = table.timeline.pools.last
    if pooled:
        finished = table.unweighted.censored[last] == 0
    else:
        finished = table.design.domains.total(table.censored[table.substrata.last]) == 0
    return np.where(finished, np.inf, table.times[table.timeline.time_index[last]])
