"""The risk table: events and censorings by stratum and time. Every method starts from it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, blocks, sum_by
from rss_accessor.core.arrays.runs import changes, cross, run_numbers, run_totals
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import sort_by_code, sort_by_time

from .design import Design
from .product_limit import ProductLimit
from .timeline import Timeline

TIE_TOLERANCE = 1e-10
"""Times whose relative difference is at most this are tied: they differ by rounding alone."""


@dataclass(frozen=True)
class RiskTable:
    """One *entry* for each stratum and time at which a unit left, ordered by stratum, then time."""

    times: Floats
    """The distinct times of the whole table, increasing."""
    tick: Ints
    """Each entry's position in `times`."""
    events: Floats
    censored: Floats
    strata: Segments
    design: Design
    uses_every_time: bool = False
    """Whether each of `times` is known to have an entry. A selection of cells may lack some."""

    @classmethod
    def from_units(
        cls, time: Floats, event: Bools, stratum: Ints, design: Design, count: Floats | None = None
    ) -> "RiskTable":
        """Tabulate units, or rows that stand for `count` units each. No time may be −0.0."""
        # The event rides in the lowest bit of the narrowest type, so one column moves both.
        strata = design.size.size
        packed = stratum.astype(np.min_scalar_type(2 * strata))
        packed <<= 1
        packed |= event
        weights = [] if count is None else [count]
        ordered, packed, *weights = sort_by_time(time, packed, *weights)

        new = np.ones(time.size, bool)
        for block in blocks(time.size - 1):
            np.less(ordered[block], ordered[1:][block] * (1 - TIE_TOLERANCE), out=new[1:][block])
        tied = not new.all()
        packed, tick, *weights = sort_by_code(
            packed >> 1, strata, packed, run_numbers(new), *weights
        )
        events, censored = packed & 1, ~packed & 1
        if weights:
            events, censored = events * weights[0], censored * weights[0]

        opens_stratum = changes(packed >> 1)
        if tied:
            opens_entry = opens_stratum | changes(tick)
            events, censored = run_totals(opens_entry, events, censored)
            ordered = ordered[new]
            tick, opens_stratum = tick[opens_entry], opens_stratum[opens_entry]
        else:
            events, censored = np.asarray(events, float), np.asarray(censored, float)
        segments = Segments(opens_stratum.nonzero()[0], tick.size)
        return cls(ordered, tick, events, censored, segments, design, uses_every_time=True)

    @cached_property
    def ranks(self) -> ProductLimit:
        """Each stratum's own curve."""
        return ProductLimit(self.strata, self.times, self.tick, self.events, self.censored)

    @cached_property
    def timeline(self) -> Timeline:
        """The strata of each cell, merged."""
        return self.merge(self.design.cell)

    @cached_property
    def blind(self) -> ProductLimit:
        """Each cell's curve when ranks are ignored."""
        return self.pool(self.timeline)

    @cached_property
    def pooled(self) -> ProductLimit:
        """Each cell's curve on pooled risk sets, with units weighted π_r / n_r."""
        weight = self.design.unit_weight
        return self.blind if (weight == 1).all() else self.pool(self.timeline, weight)

    def release(self) -> None:
        """Forget the strata's curves, so that what follows can reuse their memory."""
        vars(self).pop("ranks", None)

    def merge(self, pool: Ints) -> Timeline:
        """Merge the strata that share a pool."""
        return Timeline.merge(self.strata, self.tick, self.times.size, pool, self.uses_every_time)

    def pool(self, timeline: Timeline, unit_weight: Floats | None = None) -> ProductLimit:
        """The curves of a timeline's pools."""
        events, censored = self.events, self.censored
        if unit_weight is not None:
            weight = self.strata.spread(unit_weight)
            events, censored = events * weight, censored * weight
        return ProductLimit(
            timeline.pools,
            self.times,
            timeline.tick,
            timeline.total(events),
            timeline.total(censored),
        )

    def ticks_through(self, times: Floats) -> Ints:
        """How many of the table's times are at or before each of `times`."""
        return self.times.searchsorted(times * (1 + TIE_TOLERANCE), "right")

    def ticks_before(self, times: Floats) -> Ints:
        """How many of the table's times are strictly before each of `times`."""
        return self.times.searchsorted(times * (1 - TIE_TOLERANCE), "left")

    def select(self, cells: Ints, subgroup: Ints) -> "RiskTable":
        """Copy cells into new subgroups (numbered in order), each with its own copy of a parent."""
        design = self.design
        strata = design.cells.positions(cells)
        entries = self.strata.positions(strata)
        cell = np.arange(cells.size).repeat(design.cells.sizes[cells])
        copied = {field.name: getattr(design, field.name)[strata] for field in fields(design)}
        parent, _ = cross([subgroup[cell], copied["parent"]], strata.size)
        copied.update(subgroup=subgroup[cell], cell=cell, parent=parent)
        return RiskTable(
            self.times,
            self.tick[entries],
            self.events[entries],
            self.censored[entries],
            Segments.sized(self.strata.sizes[strata]),
            Design(**copied),
        )

    def reweighted(self, events: Floats, censored: Floats) -> "RiskTable":
        """The same entries with other positive weights. The table must hold whole parents."""
        size = self.strata.total(events + censored)
        parent = self.design.parent
        design = replace(self.design, size=size, parent_size=sum_by(parent, size, 1)[parent])
        table = replace(self, events=events, censored=censored, design=design)
        vars(table)["timeline"] = self.timeline  # it does not depend on the weights
        return table
