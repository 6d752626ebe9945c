"""The two sums of which a Cox model is built, each in time that is linear in the rows.

`Steps.at_risk` adds a value of the rows over each risk set, and `Steps.exposure` adds a value of
the event times over each row's time at risk. A *step* is a distinct event time of one baseline
stratum, where its cumulative hazard steps up.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.logrank.ties import efron_steps
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable

from .rows import Rows


@dataclass(frozen=True)
class Ties:
    """The steps with d > 1 events, for Efron's (1977) approximation.

    Such a step is divided into d *substeps*. At each, a further 1/d of every tied event has left
    the risk set.
    """

    steps: Ints
    rows: Ints
    """The rows of the tied events."""
    tie: Ints
    """For each of those rows, its position in `steps`."""
    substeps: Segments
    """Each tied step's substeps. For a large d they are a few quadrature points (`efron_steps`)."""
    gone: Floats
    """At each substep, the fraction of the tied events that has left: 0, 1/d, ..., (d − 1)/d."""
    share: Floats
    """Each substep's weight in the mean over its step: 1/d, or its quadrature weight."""

    @classmethod
    def of(cls, rows: Rows, exit: Ints, events: Floats) -> "Ties | None":
        """Find the ties, given each row's last step and each step's number of events."""
        is_tied = events > 1
        if not is_tied.any():
            return None
        substeps, remaining, share = efron_steps(events[is_tied])
        tied = (rows.event & is_tied[exit]).nonzero()[0]
        tie = (is_tied.cumsum() - 1)[exit[tied]]
        return cls(is_tied.nonzero()[0], tied, tie, substeps, 1 - remaining, share)

    def mean(self, per_substep: Floats) -> Floats:
        """Each step's mean over its substeps."""
        return self.substeps.total(per_substep * self.share)


@dataclass(frozen=True)
class Steps:
    """The steps of all baseline strata, end to end, and when each row is at risk.

    Each stratum begins with a step at −∞ that has no event, so that a row which leaves before the
    first event has a step too. A row is at risk after its `entry_step`, up to and including its
    `exit`.
    """

    steps: Segments
    """The steps of each baseline stratum."""
    time: Floats
    failed: Floats
    """The weight of each step's events."""
    exit: Ints
    """Each row's last step at or before its time."""
    entry_step: Ints | None
    """Each row's last step at or before its entry. None without late entry."""
    ties: Ties | None
    """None under Breslow's rule, or if no events are tied."""

    @classmethod
    def of(cls, rows: Rows, baseline_stratum: Ints, efron: bool) -> "Steps":
        """Find the steps through a risk table, so that models and curves tie times alike."""
        # The table only sorts and counts here. Its design is a dummy, with a substratum for each
        # baseline stratum.
        none = np.zeros(int(baseline_stratum.max()) + 1, np.intp)
        entry = np.full(baseline_stratum.size, -1.0) if rows.entry is None else rows.entry
        design = Design.of(none, none, none, none, none + 1.0)
        table = RiskTable.from_spells(
            entry, rows.time, rows.event, baseline_stratum, design, rows.count
        )
        assert table.spells is not None
        has_event = table.events > 0
        # Adding the stratum's number leaves room for each stratum's step at −∞.
        step = has_event.cumsum() + table.substrata.segment_index()
        first = table.substrata.first
        steps = Segments(step[first] - has_event[first], int(step[-1]) + 1)
        time, events = np.full(steps.length, -np.inf), np.zeros(steps.length)
        time[step[has_event]] = table.times[table.time_index[has_event]]
        events[step[has_event]] = table.events[has_event]
        exit, entry_row = step[table.spells.exit_row], table.spells.entry_row
        entry_step = None
        if rows.entry is not None:
            entry_step = np.where(entry_row < 0, steps.first[baseline_stratum], step[entry_row])
        failed = np.bincount(exit, rows.mass * rows.event, steps.length).astype(float, copy=False)
        ties = Ties.of(rows, exit, events) if efron else None
        return cls(steps, time, failed, exit, entry_step, ties)

    def after(self, start: float) -> Bools:
        """Which steps come after the time `start`. A start of 0 includes events at time 0."""
        return self.time > (start * (1 + TIE_TOLERANCE) if start else -np.inf)

    def reached(self, baseline_stratum: Ints, time: Floats) -> Ints:
        """For each pair of a baseline stratum and a time, the last step at or before that time."""
        # Complex numbers sort by their real part first, so one search finds stratum and time.
        steps = self.steps.segment_index() + 1j * self.time.clip(-1)
        return steps.searchsorted(baseline_stratum + 1j * time * (1 + TIE_TOLERANCE), "right") - 1

    def at_risk(self, per_row: Floats) -> Floats:
        """For each step, the sum of `per_row` over the rows at risk. It is a sum from the tail."""
        change = np.bincount(self.exit, per_row, self.steps.length).astype(float, copy=False)
        if self.entry_step is not None:
            change -= np.bincount(self.entry_step, per_row, self.steps.length)
        return self.steps.tail_sum(change, in_place=True)

    def exposure(self, per_step: Floats, missed: Floats | None = None) -> Floats:
        """For each row, the sum of `per_step` over the steps at which it is at risk.

        Under Efron's rule a tied event is at risk for only part of its own step. `missed` has the
        rest, with a value for each tied step, and is subtracted.
        """
        running = self.steps.cumsum(per_step)
        total = running.take(self.exit)
        if self.entry_step is not None:
            total -= running.take(self.entry_step)
        if self.ties is not None and missed is not None:
            total[self.ties.rows] -= missed[self.ties.tie]
        return total


def kaplan_meier(rows: Rows, chosen: Bools | bool = True) -> tuple[Steps, Floats]:
    """The weighted Kaplan–Meier curve of the chosen rows, with the baseline strata pooled.

    Returns the steps, and Π (1 − W/R) at each, for the weights W of the events and R of those at
    risk.
    """
    only = replace(rows, event=rows.event & chosen)
    sets = Steps.of(only, np.zeros_like(rows.baseline_stratum), efron=False)
    hazard = np.append(0.0, sets.failed[1:] / sets.at_risk(rows.mass * chosen)[1:])
    return sets, np.cumprod(1 - hazard.clip(max=1))
