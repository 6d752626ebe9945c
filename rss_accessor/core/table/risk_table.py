"""The risk table: events, censorings and late entries, counted by substratum and time.

It has one *row* for each substratum and each time at which one of its units left or entered. Rows
are ordered by substratum, and then by time. Two ranks of three units each might give:

    substratum  time  events  censored
    0           2.0   1       0
    0           5.0   1       1
    1           3.0   0       1
    1           5.0   2       0

With the `Design`, these counts are sufficient for curves, tests and their variances. So subgroups,
counted rows, Dask partitions and bootstrap replicates all use the same estimators. Only late entry,
weights and clusters need more, for which the table keeps `spells` and a `unit_design`.

Three sets of Kaplan–Meier curves come from it: `ranks`, one for each substratum, which the rank
average combines; `pooled`, on each domain's weighted risk sets; and `unweighted`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import changes, changes_beyond, cross, run_numbers, run_totals
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.arrays.sorting import sort_by_time, stable_order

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
    """Counts by substratum and time. `time_index` and the counts have one value for each row."""

    times: Floats
    """The distinct times of the whole table, increasing."""
    time_index: Ints
    """Each row's time, as a position in `times`."""
    events: Floats
    censored: Floats
    substrata: Segments
    """The rows of each substratum."""
    design: Design
    uses_every_time: bool = False
    """Whether each of `times` is known to have a row. A selection of domains may lack some."""
    by_cause: Floats | None = None
    """With competing risks, the events of each cause (causes × rows)."""
    entered: Floats | None = None
    """With late entry, the units that are at risk only after this row's time."""
    spells: Spells | None = None
    """With late entry or a `unit_design`, the rows at which each unit enters and leaves."""
    counted: "RiskTable | None" = None
    """In a table that holds weights, the same table with plain counts."""
    unit_design: UnitDesign | None = None
    """With weights, clusters or adjustment, the design of the individual units of `spells`."""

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
        """Tabulate units that are at risk from time 0.

        The arrays have one value for each record, which stands for one unit or for `count`. With
        competing risks, `cause` is a code below `causes`. No time may be −0.0, for times are
        sorted by their bits.
        """
        _check_causes(causes, time.size)
        records = _SortedRecords.of(time, event, substratum, design.size.size, count, cause)
        count, cause = records.carried
        flags = [records.event, 1 - records.event]
        flags += [records.event & (cause == each) for each in range(causes)]
        events, censored, *by_cause = records.totals(flags, count)
        return records.table(design, events, censored, by_cause)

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
        """Tabulate records that are at risk on (entry, time], and keep their `Spells`.

        `unit` says whose each record is, if a unit can have several. The other arrays are as for
        `from_units`. The spells stay in the order of the records, unless `by_substratum` asks for
        the order that a `UnitDesign` needs.
        """
        _check_causes(causes, 2 * time.size)
        # Every exit and every late entry is one end of a spell. They are sorted together.
        late, end_time = np.zeros(0, np.intp), time
        if entry is not None:  # an entry at 0 matters only to a unit that leaves at 0
            late = (entry > 0 if time.min() > 0 else entry >= 0).nonzero()[0]
            end_time = np.concatenate([time, entry[late]])
        ends = _SortedRecords.of(
            end_time,
            np.concatenate([event, np.zeros(late.size, bool)]),
            np.concatenate([substratum, substratum[late]]),
            design.size.size,
            np.arange(end_time.size, dtype=np.min_scalar_type(end_time.size)),
        )
        (order,) = ends.carried
        is_entry = order >= time.size

        def at_ends(column: NDArray[Any]) -> NDArray[Any]:
            return np.concatenate([column, column[late]]).take(order)

        flags = [ends.event, (ends.event == 0) & ~is_entry, is_entry]
        if cause is not None:
            end_cause = at_ends(cause)
            flags += [ends.event & (end_cause == each) for each in range(causes)]
        end_count = None if count is None else at_ends(count)
        events, censored, entered, *by_cause = ends.totals(flags, end_count)

        end_row, entry_row = np.empty(order.size, np.intp), np.full(time.size, -1)
        end_row[order] = ends.table_row
        entry_row[late] = end_row[time.size :]
        spells = Spells(entry_row, end_row[: time.size], event, count, cause, unit)
        if by_substratum and unit is None:
            spells = spells.take(order[~is_entry])
        elif by_substratum:  # a stable order keeps each unit's spells together
            spells = spells.take(stable_order(substratum, design.size.size))
        table = ends.table(design, events, censored, by_cause)
        return replace(table, entered=None if entry is None else entered, spells=spells)

    def with_survey_columns(self, columns: SurveyColumns, rows: Ints | None = None) -> "RiskTable":
        """Attach the user's weights and clusters to a table that was made `by_substratum`.

        `columns` has a value for each row of the user's data. If only some of those rows were
        tabulated, `rows` gives their positions.
        """
        spells, table = self.spells, self
        assert spells is not None
        if rows is not None:
            table = replace(self, spells=replace(spells, row=rows[spells.row]))
        first_spell = slice(None) if spells.unit is None else changes(spells.unit)
        substrata = Segments.of(self.substrata.segment_index().take(spells.exit_row[first_spell]))
        count = np.ones(substrata.length) if spells.count is None else spells.count[first_spell]
        unit_design = UnitDesign.of(self.design, substrata, count, columns.take(table.unit_rows))
        if spells.unit is not None:
            table = table._with_changing_weights(columns.weight)
        return table.with_unit_design(unit_design)

    def _with_changing_weights(self, weight: Floats) -> "RiskTable":
        """Note how the weights, one for each row of the user's data, change within the units."""
        spells = self.spells
        assert spells is not None
        assert spells.unit is not None
        assert self.entered is not None
        weight_ratio = weight[spells.row] / spells.spread(weight[self.unit_rows])
        if (weight_ratio == 1).all():
            return self
        # A unit that goes on with another weight is neither censored nor a late entry.
        goes_on = ~changes(spells.unit) & (spells.entry_row == np.roll(spells.exit_row, 1))
        count = goes_on * (1.0 if spells.count is None else spells.count)
        carried = sum_by(spells.entry_row.clip(0), count, self.time_index.size)
        return replace(
            self,
            censored=self.censored - carried,
            entered=self.entered - carried,
            spells=replace(spells, weight_ratio=weight_ratio),
        )

    def with_unit_design(self, unit_design: UnitDesign) -> "RiskTable":
        """Give the same units other weights, as raking does."""
        return replace(self, design=unit_design.design, unit_design=unit_design)

    @property
    def has_changing_weights(self) -> bool:
        """Whether the weight of some unit changes during its follow-up."""
        return self.spells is not None and self.spells.weight_ratio is not None

    @property
    def unit_rows(self) -> Ints:
        """For each unit, the position of its first spell in the user's data."""
        spells = self.spells
        assert spells is not None
        assert spells.row is not None
        return spells.row if spells.unit is None else spells.row[changes(spells.unit)]

    @cached_property
    def ranks(self) -> ProductLimit:
        """Each substratum's own Kaplan–Meier curve."""
        return ProductLimit(
            self.substrata, self.times, self.time_index, self.events, self.censored, self.entered
        )

    @cached_property
    def timeline(self) -> Timeline:
        """Each domain's distinct times, onto which its substrata's rows are merged."""
        return self.merge(self.design.domain)

    @cached_property
    def unweighted(self) -> ProductLimit:
        """Each domain's ordinary Kaplan–Meier curve, which ignores ranks and weights."""
        return self.pool(self.timeline)

    @cached_property
    def pooled(self) -> ProductLimit:
        """Each domain's curve on pooled risk sets, with units weighted π_r / n_r."""
        return self.unweighted if self.weighted is self else self.weighted.pool(self.timeline)

    @property
    def weighted(self) -> "RiskTable":
        """The table with sums of weights in place of counts."""
        is_even = self.unit_design is None and (self.design.unit_weight == 1).all()
        return self if is_even else self._weighted

    @cached_property
    def _weighted(self) -> "RiskTable":
        # A copy has no cache, so the two tables do not refer to each other and can be freed.
        counted = self.counted or replace(self)
        spells = self.spells
        if spells is None or self.unit_design is None:  # one weight for a whole substratum
            weight = self.substrata.spread(self.design.unit_weight)
            sums = {name: x * weight for name in _COUNTS if (x := getattr(self, name)) is not None}
            return replace(self, **sums, counted=counted)
        mass = spells.weights(self.unit_design.weight * self.unit_design.count)
        return replace(self.reweighted(mass), counted=counted)

    def reweighted(self, mass: Floats) -> "RiskTable":
        """Count the rows again, with the given total weight for each spell."""
        spells, n_rows = self.spells, self.time_index.size
        assert spells is not None
        failed, entered, by_cause = mass * spells.event, None, None
        if self.entered is not None:  # spells from time 0 have the row −1, whose sum is dropped
            entered = sum_by(spells.entry_row + 1, mass, n_rows + 1)[1:]
        if self.by_cause is not None:
            causes = range(len(self.by_cause))
            by_cause = np.array(
                [sum_by(spells.exit_row, failed * (spells.cause == x), n_rows) for x in causes]
            )
        return replace(
            self,
            events=sum_by(spells.exit_row, failed, n_rows),
            censored=sum_by(spells.exit_row, mass * ~spells.event, n_rows),
            entered=entered,
            by_cause=by_cause,
        )

    def forget_rank_curves(self) -> None:
        """Drop the cached `ranks`, so that a long result can reuse their memory.

        No result depends on this: they are computed again if they are needed.
        """
        vars(self).pop("ranks", None)

    def merge(self, pool: Ints) -> Timeline:
        """Merge the times of substrata that share a risk set, given each substratum's pool."""
        return Timeline.merge(
            self.substrata, self.time_index, self.times.size, pool, self.uses_every_time
        )

    def pool(self, timeline: Timeline) -> ProductLimit:
        """The Kaplan–Meier curve of each pool of a timeline."""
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
        """The table with its events divided among other causes."""
        table = replace(self, by_cause=by_cause, spells=spells)
        vars(table)["timeline"] = self.timeline  # share the cache: causes do not change it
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
        """Copy `domains` into a new table, where they lie in the given, increasing, `subgroup`s.

        A domain may be chosen many times. Each new subgroup gets strata of its own, so the copies
        are independent samples. That is how many bootstrap replicates become one table.
        """
        assert self.unit_design is None
        design = self.design
        substrata = design.domains.positions(domains)
        rows = self.substrata.positions(substrata)
        domain = np.arange(domains.size).repeat(design.domains.sizes[domains])
        stratum, _ = cross([subgroup[domain], design.stratum[substrata]], substrata.size)
        copied = replace(
            design.take(substrata), subgroup=subgroup[domain], domain=domain, stratum=stratum
        )
        return RiskTable(
            self.times,
            self.time_index[rows],
            self.events[rows],
            self.censored[rows],
            Segments.sized(self.substrata.sizes[substrata]),
            copied,
            by_cause=None if self.by_cause is None else self.by_cause[:, rows],
            entered=None if self.entered is None else self.entered[rows],
            spells=self.spells and self.spells.select(rows, self.time_index.size),
        )


def _check_causes(causes: int, rows: int) -> None:
    """Refuse so many causes that their counts would not fit in memory."""
    remedy = "Give the rare causes one code, or pass rows with a count."
    within_memory(f"A table of {causes:,} causes", causes * rows, remedy, 10**9, bytes_each=24)


@dataclass(frozen=True)
class _SortedRecords:
    """Records sorted by substratum and time, and the rows of the table that they make up.

    `times`, `time_index` and `substrata` are the table's. The rest have a value for each record.
    """

    times: Floats
    time_index: Ints
    substrata: Segments
    event: Ints
    starts_row: Bools | None
    """Marks the first record of each row. It is None without ties, when each record is a row."""
    carried: list[Any]
    """The other columns that were given, in the same order."""

    @classmethod
    def of(
        cls,
        time: Floats,
        event: Bools,
        substratum: Ints,
        n_substrata: int,
        *columns: NDArray[Any] | None,
    ) -> "_SortedRecords":
        """Sort by time, number the distinct times, and then sort stably by substratum."""
        # The event rides in the lowest bit of the substratum's code, so one column moves both.
        packed = substratum.astype(np.min_scalar_type(2 * n_substrata)) << 1 | event
        given = [column for column in columns if column is not None]
        times, packed, *given = sort_by_time(time, packed, *given)
        is_new_time = changes_beyond(times, TIE_TOLERANCE)
        order = stable_order(packed >> 1, n_substrata)
        packed, time_index, *given = (
            column.take(order) for column in (packed, run_numbers(is_new_time), *given)
        )
        starts_substratum, starts_row = changes(packed >> 1), None
        if not is_new_time.all():
            starts_row = starts_substratum | changes(time_index)
            times, time_index = times[is_new_time], time_index[starts_row]
            starts_substratum = starts_substratum[starts_row]
        carried = [None if column is None else given.pop(0) for column in columns]
        substrata = Segments(starts_substratum.nonzero()[0], time_index.size)
        return cls(times, time_index, substrata, packed & 1, starts_row, carried)

    @property
    def table_row(self) -> Ints:
        """The row of the table in which each record is counted."""
        if self.starts_row is None:
            return np.arange(self.event.size)
        return run_numbers(self.starts_row)

    def totals(self, flags: list[Ints], count: Floats | None) -> list[Floats]:
        """For each flag, the number of units in each row of the table that have it."""
        units = [flag if count is None else flag * count for flag in flags]
        if self.starts_row is None:
            return [np.asarray(each, float) for each in units]
        return run_totals(self.starts_row, *units)

    def table(
        self, design: Design, events: Floats, censored: Floats, by_cause: list[Floats]
    ) -> RiskTable:
        """The risk table with these `totals`."""
        rows = self.times, self.time_index, events, censored, self.substrata
        causes = np.array(by_cause) if by_cause else None
        return RiskTable(*rows, design, uses_every_time=True, by_cause=causes)
