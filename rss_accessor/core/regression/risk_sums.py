"""Sums over the risk sets of a Cox model, and over each row's time at risk."""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.logrank.ties import efron_steps
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable

from .rows import Rows


@dataclass(frozen=True)
class Ties:
    """The steps with d > 1 events. Efron's rule has them leave one by one, in shares of 1/d."""

    steps: Ints
    rows: Ints
    """Those of the tied events."""
    tie: Ints
    """For each of those rows, its position in `steps`."""
    substeps: Segments
    """Each step's d turns, or fewer that stand for them."""
    gone: Floats
    """For each of those, the share that has left: 0, 1/d, ..., (d − 1)/d."""
    share: Floats

    @classmethod
    def of(cls, rows: Rows, exit: Ints, events: Floats) -> "Ties | None":
        """Find the ties, given each row's last step and each step's number of events."""
        is_tied = events > 1
        if not is_tied.any():
            return None
        turns, remaining, share = efron_steps(events[is_tied])
        tied = (rows.event & is_tied[exit]).nonzero()[0]
        owner = (is_tied.cumsum() - 1)[exit[tied]]
        return cls(is_tied.nonzero()[0], tied, owner, turns, 1 - remaining, share)

    def mean(self, per_substep: Floats) -> Floats:
        """Each step's mean over its turns."""
        return self.substeps.total(per_substep * self.share)


@dataclass(frozen=True)
class Steps:
    """Each stratum has a *step* before all times, and then one for each time of an event.

    A row is at risk in the steps after its `arrival`, up to and with its `exit`.
    """

    steps: Segments
    time: Floats
    failed: Floats
    """The weight of each step's events."""
    exit: Ints
    entry_step: Ints | None
    ties: Ties | None

    @classmethod
    def of(cls, rows: Rows, baseline_stratum: Ints, efron: bool) -> "Steps":
        """Times are tied as in the risk table."""
        none = np.zeros(int(baseline_stratum.max()) + 1, np.intp)
        entry = np.full(baseline_stratum.size, -1.0) if rows.entry is None else rows.entry
        design = Design.of(none, none, none, none, none + 1.0)
        table = RiskTable.from_spells(
            entry, rows.time, rows.event, baseline_stratum, design, rows.count
        )
        assert table.spells is not None
        has_event = table.events > 0
        step = has_event.cumsum() + table.substrata.segment_index()
        first = table.substrata.first
        steps = Segments(step[first] - has_event[first], int(step[-1]) + 1)
        time, events = np.full(steps.length, -np.inf), np.zeros(steps.length)
        time[step[has_event]] = table.times[table.time_index[has_event]]
        events[step[has_event]] = table.events[has_event]
        exit, arrival = step[table.spells.exit_row], table.spells.entry_row
        return cls(
            steps,
            time,
            np.bincount(exit, rows.mass * rows.event, steps.length).astype(float, copy=False),
            exit,
            None
            if rows.entry is None
            else np.where(arrival < 0, steps.first[baseline_stratum], step[arrival]),
            Ties.of(rows, exit, events) if efron else None,
        )

    def after(self, start: float) -> Bools:
        """The steps of events after a time. At 0 that is all, even those at time 0."""
        return self.time > (start * (1 + TIE_TOLERANCE) if start else -np.inf)

    def reached(self, baseline_stratum: Ints, time: Floats) -> Ints:
        """The last step of each stratum by its time. Complex numbers sort as pairs do."""
        steps = self.steps.segment_index() + 1j * self.time.clip(-1)
        return steps.searchsorted(baseline_stratum + 1j * time * (1 + TIE_TOLERANCE), "right") - 1

    def at_risk(self, per_row: Floats) -> Floats:
        """Each step's sum over the rows at risk."""
        change = np.bincount(self.exit, per_row, self.steps.length).astype(float, copy=False)
        if self.entry_step is not None:
            change -= np.bincount(self.entry_step, per_row, self.steps.length)
        return self.steps.tail_sum(change, in_place=True)

    def exposure(self, per_step: Floats, missed: Floats | None = None) -> Floats:
        """Each row's sum over its steps at risk, less what a tied event has `missed` of its own."""
        running = self.steps.cumsum(per_step)
        total = running.take(self.exit)
        if self.entry_step is not None:
            total -= running.take(self.entry_step)
        if self.ties is not None and missed is not None:
            total[self.ties.rows] -= missed[self.ties.tie]
        return total


def kaplan_meier(rows: Rows) -> tuple[Steps, Floats]:
    """The steps of all strata together, and the pooled curve at each."""
    sets = Steps.of(rows, np.zeros_like(rows.baseline_stratum), efron=False)
    hazard = np.append(0.0, sets.failed[1:] / sets.at_risk(rows.mass)[1:])
    return sets, np.cumprod(1 - hazard.clip(max=1))
