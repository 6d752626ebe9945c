"""The counts that stand under a plot's time axis."""

from dataclasses import dataclass, field, replace

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.table.readout import Readout
from rss_accessor.core.table.risk_table import TIE_TOLERANCE, RiskTable

from .naming import cause_label

JUST = 10 * TIE_TOLERANCE
"""A time that is later by this share is no longer tied."""


@dataclass(frozen=True)
class Counter:
    """Every cell's counts at any times. The ticks may change until the figure is saved."""

    table: RiskTable
    rows: list[str]
    causes: dict[str, int]
    starts: Floats
    known: dict[bytes, dict[str, Ints]] = field(default_factory=dict)

    def at(self, times: Floats) -> dict[str, Ints]:
        if times.tobytes() not in self.known:
            self.known[times.tobytes()] = self._read(times)
        return self.known[times.tobytes()]

    def _read(self, times: Floats) -> dict[str, Ints]:
        table, shape = self.table, (self.starts.size, times.size)
        readout, counts = Readout(table, times), {}
        if "At risk" in self.rows and table.arrivals is None:
            counts["At risk"] = readout.at_risk
        elif "At risk" in self.rows:  # at a curve's very start, count the units that enter then
            start = self.starts[:, None]
            after = np.maximum(times, start * (1 + JUST) + np.finfo(float).tiny)
            counts["At risk"] = Readout(table, after).at_risk.reshape(shape) * (times >= start)
        if "Events" in self.rows and table.by_cause is None:
            counts["Events"] = readout.events_so_far
        elif "Events" in self.rows and table.by_cause is not None:
            for cause, place in self.causes.items():
                own = Readout(replace(table, events=table.by_cause[place]), times)
                counts[f"Events, {cause_label(cause)}"] = own.events_so_far
        if "Censored" in self.rows:
            counts["Censored"] = readout.exits[1].reshape(shape).cumsum(axis=1)
        return {name: values.reshape(shape) for name, values in counts.items()}


@dataclass(frozen=True)
class CellCounter:
    """One cell's counts."""

    counter: Counter
    cell: int
    cause: str | None
    """The one whose events to give, if not all."""

    def __call__(self, times: Floats) -> dict[str, Ints]:
        counts = self.counter.at(times).items()
        if self.cause is None:
            return {name: values[self.cell] for name, values in counts}
        return {
            name.partition(",")[0]: values[self.cell]
            for name, values in counts
            if name.partition(", ")[2] in ("", cause_label(self.cause))
        }
