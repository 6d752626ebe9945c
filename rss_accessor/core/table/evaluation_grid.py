"""The times at which curves are reported, and the counts that are reported beside them.

Estimators compute a step function at every row of the timeline. The user wants it either at each
domain's own exit times, or at times of their choosing. `EvaluationGrid` hides the difference.
"""

from functools import cached_property
from typing import cast

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, Numbers, ratio
from rss_accessor.core.arrays.segments import Segments

from .risk_table import TIE_TOLERANCE, RiskTable
from .timeline import locate, look_up

_BYTES_A_ROW = 300
_FEWER = "Ask for fewer times or subgroups."


class EvaluationGrid:
    """The points of a result: every domain at each of its own exit times, or at each of `times`.

    `times` is increasing, and is one list for all domains or a list for each. `time` holds each
    point's time, and `domains` says which points belong to which domain. Unless they say otherwise,
    methods take values at the timeline's rows, and return one value for each point.
    """

    def __init__(self, table: RiskTable, times: Floats | None = None) -> None:
        self.table = table
        self.times = times
        pools = table.timeline.pools
        self._exit_rows: Ints | None = None
        """With late entry, the timeline rows at which some unit leaves. Only those are points."""
        if times is None:
            self.domains, time_index = pools, table.timeline.time_index
            if table.entered is not None:
                has_exit = np.logical_or(table.unweighted.events, table.unweighted.censored)
                self._exit_rows = has_exit.nonzero()[0]
                time_index = time_index[self._exit_rows]
                self.domains = Segments(self._exit_rows.searchsorted(pools.first), time_index.size)
            # A single curve has all of the table's times, and need not copy them.
            has_all = pools.count == 1 and time_index.size == table.times.size
            self.time = table.times if has_all else table.times[time_index]
        else:
            width = times.shape[-1]
            within_memory("The table", pools.count * width, _FEWER, bytes_each=_BYTES_A_ROW)
            self.domains = Segments.sized(np.full(pools.count, width))
            self.time = np.broadcast_to(times, (pools.count, width)).flatten()

    def select(self, domains: Ints) -> "EvaluationGrid":
        """The grid of some domains alone."""
        times = self.times if self.times is None or self.times.ndim == 1 else self.times[domains]
        return EvaluationGrid(self.table.select(domains, np.arange(domains.size)), times)

    def at(self, per_row: Numbers, initial: float) -> Numbers:
        """f(t), for a right-continuous step function f that is `initial` before its first step."""
        if self.times is None:
            return per_row if self._exit_rows is None else cast(Numbers, per_row[self._exit_rows])
        return look_up(per_row, self.row.ravel(), initial)

    def before(self, per_row: Numbers) -> Numbers:
        """f(t−), for a step function f that starts at 0."""
        if self.times is None:
            return self.at(self.table.timeline.pools.previous(per_row), 0)
        return look_up(per_row, self._row_before.ravel(), 0)

    @cached_property
    def row(self) -> Ints:
        """The timeline row in force at each requested time (domains × times), or −1 if none."""
        assert self.times is not None
        return self._locate(self.table.n_times_through(self.times))

    def timeline_rows(self, points: Ints) -> Ints:
        """The timeline row in force at each of the chosen `points`; −1 before the first."""
        if self.times is None:
            return points if self._exit_rows is None else self._exit_rows[points]
        return self.row.ravel()[points]

    def table_rows(self) -> Ints:
        """The table row in force at each requested time (substrata × times), or −1 if none."""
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
        """The events, and the censorings, since the domain's previous point."""
        return [self.since_previous(self._events), self.since_previous(self._censored)]

    def since_previous(self, counts: Ints) -> Ints:
        """Add up counts of exits over the time since the domain's previous point."""
        if self.times is None:
            return self.at(counts, 0)
        return self.domains.jumps(self._so_far(counts), 0)

    def unresolved(self) -> Floats:
        """Σ π_r S_r over the ranks whose follow-up ended before this time.

        Such a rank's curve is carried flat, though it could have fallen as far as 0. So this is the
        most by which carrying curves forward can have raised the rank average.
        """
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
        """The n of a binomial interval, for points where the estimated variance is 0.

        An estimate of exactly 0 or 1 has no variance from which to work out an effective sample
        size, so we count one. It is the number of units whose status at this time is known: those
        not censored before it. At points where the curve is `exhausted` (has reached 0), it is
        1 over the largest drop that one of the final events caused. The rule is ours.
        """
        pools = self.table.timeline.pools
        if self.table.entered is None:
            censored = self.before(pools.cumsum(self._censored))
            size = self.domains.view(self.table.design.domain_size) - censored
        else:  # units that have only just entered say little about the time before
            size = np.minimum(self.at_risk, self._mean_at_risk())
            size += self.before(pools.cumsum(self._events))
        if exhausted.any():
            points = exhausted.nonzero()[0]
            domain = self.domains.last.searchsorted(points)
            size[points] = 1 / _largest_final_drop(self.table)[domain]
        return size

    def _mean_at_risk(self) -> Floats:
        """The size of the risk set, averaged over the time since the first unit entered."""
        unweighted, pools = self.table.unweighted, self.table.timeline.pools
        start = np.where(unweighted.at_risk[pools.first] > 0, 0.0, unweighted.time[pools.first])
        exposure = pools.cumsum(unweighted.at_risk * pools.jumps(unweighted.time, start))
        elapsed = unweighted.time - pools.view(start)
        return self.at(ratio(exposure, elapsed, np.inf), np.inf)

    def unsupported(self, supported_time: Floats) -> Bools:
        """Whether each point lies beyond its domain's supported time."""
        return self.time * (1 - TIE_TOLERANCE) > self.domains.spread(supported_time)

    @cached_property
    def _events(self) -> Ints:
        return self.table.unweighted.events.astype(np.int64)

    @cached_property
    def _censored(self) -> Ints:
        return self.table.unweighted.censored.astype(np.int64)

    def _so_far(self, per_row: Ints) -> Ints:
        return self.at(self.table.timeline.pools.cumsum(per_row), 0)

    @cached_property
    def _row_before(self) -> Ints:
        assert self.times is not None
        return self._locate(self.table.n_times_before(self.times))

    def _locate(self, passed: Ints) -> Ints:
        timeline = self.table.timeline
        return locate(timeline.pools, timeline.time_index, self.table.times.size, passed)


def _largest_final_drop(table: RiskTable) -> Floats:
    """For each domain, the largest π_r S_r(t−) / R_r(t) at a rank's last time t.

    That is how far one event at that time lowers the rank average.
    """
    design, ranks, last = table.design, table.ranks, table.substrata.last
    survival_before = np.where(table.substrata.sizes > 1, ranks.survival[last - 1], 1.0)
    drop = design.domains.largest(design.share * survival_before / ranks.at_risk[last])
    if table.entered is None:
        return drop
    # With late entry, a small risk set can take the curve to 0 before its last time.
    curve, pools = table.unweighted, table.timeline.pools
    is_early = (curve.survival == 0) & (curve.beyond + curve.events > 0)
    is_early[pools.last] = False
    early_drop = pools.largest(is_early * ratio(curve.survival_before, curve.at_risk))
    return np.maximum(np.maximum(drop, early_drop), 1 / design.domain_size)


def supported_time(table: RiskTable, pooled: bool = False) -> Floats:
    """The time up to which each domain's curve is estimable.

    It is the last observed time, or infinity if the curve has reached 0. A pooled curve does so if
    no unit is censored at its last time, and the rank average only if that holds in every rank.
    """
    last = table.timeline.pools.last
    if pooled:
        finished = table.unweighted.censored[last] == 0
    else:
        finished = table.design.domains.total(table.censored[table.substrata.last]) == 0
    return np.where(finished, np.inf, table.times[table.timeline.time_index[last]])
