"""The risk table: events and censorings by substratum and time. Every method starts from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, blocks, sum_by
from rss_accessor.core.arrays.runs import changes, cross, run_numbers, run_totals
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import sort_by_code, sort_by_time, stable_order

from .design import Design
from .product_limit import ProductLimit
from .spells import Spells
from .timeline import Timeline
from .unit_design import SurveyColumns, UnitDesign

TIE_TOLERANCE = 1e-10
"""Times whose relative difference is at most this are tied: they differ by rounding alone."""
_COUNTS = ("events", "censored", "entered", "by_cause")


@dataclass(frozen=True)
class RiskTable:
    """One *entry* for each substratum and time at which a unit left or arrived, ordered so."""

    times: Floats
    """The distinct times of the whole table, increasing."""
    time_index: Ints
    """Each entry's position in `times`."""
    events: Floats
    censored: Floats
    substrata: Segments
    design: Design
    uses_every_time: bool = False
    """Whether each of `times` is known to have an entry. A selection of domains may lack some."""
    by_cause: Floats | None = None
    """With competing risks, the events of each cause (causes × entries)."""
    entered: Floats | None = None
    """With late entry, the units that are at risk only after this entry's time."""
    spells: Spells | None = None
    """With late entry or a `sampling`, each unit's two ends."""
    counted: "RiskTable | None" = None
    """For a reweighted table with late entry, the one that holds the counts."""
    unit_design: UnitDesign | None = None
    """With weights, clusters or adjustment, those of the units of `spells`."""

    @classmethod
    def from_units(
        cls,
        time: Floats,
        event: Bools,
        substratum: Ints,
        design: Design,
        count: Floats | None = None,
        cause: Ints | None = None,
        causes: int = 0,
    ) -> "RiskTable":
        """Tabulate units, or rows that stand for `count` units each. No time may be −0.0."""
        _check_causes(causes, time.size)
        rows = _Sorted.of(time, event, substratum, design.size.size, count, cause)
        count, cause = rows.carried
        exits = [rows.event, 1 - rows.event]
        exits += [rows.event & (cause == each) for each in range(causes)]
        events, censored, *by_cause = rows.totals(exits, count)
        table = cls(rows.times, rows.time_index, events, censored, rows.substrata, design, True)
        return replace(table, by_cause=np.array(by_cause)) if causes else table

    @classmethod
    def from_spells(
        cls,
        entry: Floats | None,
        time: Floats,
        event: Bools,
        substratum: Ints,
        design: Design,
        count: Floats | None = None,
        cause: Ints | None = None,
        causes: int = 0,
        unit: Ints | None = None,
        by_substratum: bool = False,
    ) -> "RiskTable":
        """Tabulate rows that are at risk on (entry, time]. Arrivals get entries, as exits do.

        The spells are in the order of the rows, or else `by_substratum`, which is quicker to read.
        """
        _check_causes(causes, 2 * time.size)
        late, ends = np.zeros(0, np.intp), time
        if entry is not None:  # an arrival at 0 matters only to a unit that leaves at 0
            late = (entry > 0 if time.min() > 0 else entry >= 0).nonzero()[0]
            ends = np.concatenate([time, entry[late]])
        kind = np.concatenate([event, np.zeros(late.size, bool)])
        origin = np.arange(ends.size, dtype=np.min_scalar_type(ends.size))
        rows = _Sorted.of(ends, kind, np.r_[substratum, substratum[late]], design.size.size, origin)
        origin, place = rows.carried[0], np.empty(ends.size, np.intp)
        place[origin] = np.arange(ends.size) if rows.opens is None else run_numbers(rows.opens)
        exit, arrival = place[: time.size], np.full(time.size, -1)
        arrival[late] = place[time.size :]

        def at_ends(column: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([column, column[late]]).take(origin)

        arrives = origin >= time.size
        flags = [rows.event, (rows.event == 0) & ~arrives, arrives]
        if cause is not None:
            by_end = at_ends(cause)
            flags += [rows.event & (by_end == each) for each in range(causes)]
        events, censored, entered, *by_cause = rows.totals(
            flags, None if count is None else at_ends(count)
        )
        spells = Spells(arrival, exit, event, count, cause, unit)
        if by_substratum:
            order = origin[~arrives] if unit is None else stable_order(substratum, design.size.size)
            spells = spells.take(order)
        return cls(
            rows.times,
            rows.time_index,
            events,
            censored,
            rows.substrata,
            design,
            uses_every_time=True,
            by_cause=np.array(by_cause) if causes else None,
            entered=None if entry is None else entered,
            spells=spells,
        )

    def with_survey_columns(
        self, survey_columns: SurveyColumns, rows: Ints | None = None
    ) -> "RiskTable":
        """With the weights and clusters of the rows; of those, `rows` went in `by_substratum`."""
        spells = self.spells
        assert spells is not None
        table = (
            self if rows is None else replace(self, spells=replace(spells, row=rows[spells.row]))
        )
        first = slice(None) if spells.unit is None else changes(spells.unit)
        substrata = Segments.of(self.substrata.segment_index().take(spells.exit_row[first]))
        count = np.ones(substrata.length) if spells.count is None else spells.count[first]
        survey_columns = survey_columns.take(table.unit_rows)
        return table.with_unit_design(UnitDesign.of(self.design, substrata, count, survey_columns))

    def with_unit_design(self, unit_design: UnitDesign) -> "RiskTable":
        """With this sampling of the spells' units."""
        return replace(self, design=unit_design.design, unit_design=unit_design)

    @property
    def unit_rows(self) -> Ints:
        """For each unit, the place of one of its rows."""
        spells = self.spells
        assert spells is not None
        assert spells.row is not None
        return spells.row if spells.unit is None else spells.row[changes(spells.unit)]

    @cached_property
    def ranks(self) -> ProductLimit:
        """Each substratum's own curve."""
        return ProductLimit(
            self.substrata, self.times, self.time_index, self.events, self.censored, self.entered
        )

    @cached_property
    def timeline(self) -> Timeline:
        """The substrata of each domain, merged."""
        return self.merge(self.design.domain)

    @cached_property
    def unweighted(self) -> ProductLimit:
        """Each domain's curve when ranks are ignored."""
        return self.pool(self.timeline)

    @cached_property
    def pooled(self) -> ProductLimit:
        """Each domain's curve on pooled risk sets, with units weighted π_r / n_r."""
        return self.unweighted if self.weighted is self else self.weighted.pool(self.timeline)

    @property
    def weighted(self) -> "RiskTable":
        """The same entries, with the units' weights in place of their numbers."""
        is_even = self.unit_design is None and (self.design.unit_weight == 1).all()
        return self if is_even else self._weighted

    @cached_property
    def _weighted(self) -> "RiskTable":
        spells, counted = self.spells, self.counted or replace(self)
        counts = {name: x for name in _COUNTS if (x := getattr(self, name)) is not None}
        if spells is None or self.unit_design is None:
            weight = self.substrata.spread(self.design.unit_weight)
            return replace(self, **{k: x * weight for k, x in counts.items()}, counted=counted)
        mass, length = (
            spells.spread(self.unit_design.weight * self.unit_design.count),
            self.time_index.size,
        )
        for name, ends in [("events", spells.event), ("censored", ~spells.event)]:
            counts[name] = sum_by(spells.exit_row, mass * ends, length)
        if self.entered is not None:
            counts["entered"] = sum_by(spells.entry_row + 1, mass, length + 1)[1:]
        if self.by_cause is not None:
            failed, causes = mass * spells.event, range(len(self.by_cause))
            by_cause = [
                sum_by(spells.exit_row, failed * (spells.cause == x), length) for x in causes
            ]
            counts["by_cause"] = np.array(by_cause)
        return replace(self, **counts, counted=counted)

    def release(self) -> None:
        """Forget the substrata's curves, so that what follows can reuse their memory."""
        vars(self).pop("ranks", None)

    def merge(self, pool: Ints) -> Timeline:
        """Merge the substrata that share a pool."""
        return Timeline.merge(
            self.substrata, self.time_index, self.times.size, pool, self.uses_every_time
        )

    def pool(self, timeline: Timeline) -> ProductLimit:
        """The curves of a timeline's pools."""
        events, censored = map(timeline.total, (self.events, self.censored))
        curves = ProductLimit(timeline.pools, self.times, timeline.time_index, events, censored)
        if self.entered is None:
            return curves
        counted = None if self.counted is None else self.counted.pool(timeline)
        return replace(curves, entered=timeline.total(self.entered), counted=counted)

    def n_times_through(self, times: Floats) -> Ints:
        """How many of the table's times are at or before each of `times`."""
        return self.times.searchsorted(times * (1 + TIE_TOLERANCE), "right")

    def n_times_before(self, times: Floats) -> Ints:
        """How many of the table's times are strictly before each of `times`."""
        return self.times.searchsorted(times * (1 - TIE_TOLERANCE), "left")

    @property
    def all_causes(self) -> "RiskTable":
        """The table in which the causes are not told apart."""
        if self.by_cause is None:
            return self
        return self.with_causes(None, self.spells and replace(self.spells, cause=None))

    def with_causes(self, by_cause: Floats | None, spells: Spells | None) -> "RiskTable":
        """The same events, told apart in another way."""
        table = replace(self, by_cause=by_cause, spells=spells)
        vars(table)["timeline"] = self.timeline
        return table

    def of_cause(self, cause: int) -> "RiskTable":
        """The table in which a unit that fails of another cause is censored."""
        assert self.by_cause is not None
        events, spells = self.by_cause[cause], self.spells
        if spells is not None:
            spells = replace(spells, event=spells.event & (spells.cause == cause), cause=None)
        censored = self.censored + self.events - events
        return replace(self, events=events, censored=censored, by_cause=None, spells=spells)

    def select(self, domains: Ints, subgroup: Ints) -> "RiskTable":
        """Copy domains into new subgroups (numbered in order), each with its own copy of a
        stratum.
        """
        assert self.unit_design is None
        design = self.design
        substrata = design.domains.positions(domains)
        entries = self.substrata.positions(substrata)
        domain = np.arange(domains.size).repeat(design.domains.sizes[domains])
        stratum, _ = cross([subgroup[domain], design.stratum[substrata]], substrata.size)
        copied = replace(
            design.take(substrata), subgroup=subgroup[domain], domain=domain, stratum=stratum
        )
        return RiskTable(
            self.times,
            self.time_index[entries],
            self.events[entries],
            self.censored[entries],
            Segments.sized(self.substrata.sizes[substrata]),
            copied,
            by_cause=None if self.by_cause is None else self.by_cause[:, entries],
            entered=None if self.entered is None else self.entered[entries],
            spells=self.spells and self.spells.select(entries, self.time_index.size),
        )


def _check_causes(causes: int, entries: int) -> None:
    remedy = "Give the rare causes one code, or pass rows with a count."
    within_memory(f"A table of {causes:,} causes", causes * entries, remedy, 10**9, bytes_each=24)


@dataclass(frozen=True)
class _Sorted:
    """Rows in the order of a table's entries."""

    times: Floats
    time_index: Ints
    substrata: Segments
    event: Ints
    opens: Bools | None
    """The first row of each entry; None if each has one row."""
    carried: list[Any]

    @classmethod
    def of(
        cls,
        time: Floats,
        event: Bools,
        substratum: Ints,
        substrata: int,
        *columns: NDArray[Any] | None,
    ) -> "_Sorted":
        # The event rides in the lowest bit of the narrowest type, so one column moves both.
        packed = substratum.astype(np.min_scalar_type(2 * substrata)) << 1 | event
        given = [column for column in columns if column is not None]
        ordered, packed, *given = sort_by_time(time, packed, *given)

        new = np.ones(time.size, bool)
        for block in blocks(time.size - 1):
            np.less(ordered[block], ordered[1:][block] * (1 - TIE_TOLERANCE), out=new[1:][block])
        packed, time_index, *given = sort_by_code(
            packed >> 1, substrata, packed, run_numbers(new), *given
        )
        opens_substratum, opens = changes(packed >> 1), None
        if not new.all():
            opens = opens_substratum | changes(time_index)
            ordered, time_index, opens_substratum = (
                ordered[new],
                time_index[opens],
                opens_substratum[opens],
            )
        carried = [None if column is None else given.pop(0) for column in columns]
        segments = Segments(opens_substratum.nonzero()[0], time_index.size)
        return cls(ordered, time_index, segments, packed & 1, opens, carried)

    def totals(self, flags: list[Ints], count: Floats | None) -> list[Floats]:
        """For each entry, the units that have each flag."""
        units = [flag if count is None else flag * count for flag in flags]
        if self.opens is None:
            return [np.asarray(each, float) for each in units]
        return run_totals(self.opens, *units)
