"""From a log with many rows for each unit to one row for each: the work of `df.rss.lifetimes`.

`Log` reads a row for each unit and day. Rows become *spans*: a unit's first day, last day and first
failure, with the baseline values of that first day. Spans merge into spans, so a log can be reduced
one partition at a time, in any order. The steps are `of`, `settled`, `spans`, `merged` and
`lifetimes`.

`InspectionLog` reads a row for each inspection, and gives the two ends of each lifetime. One
partition cannot tell which inspection was the last before a failure, since another may hold an
earlier failure. So each row stays a span of its own until all rows of its unit have met.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import examples_of
from rss_accessor.errors import InputError, each_warning_once

from .checks.event_codes import warn_of_event_codes
from .columns import Column, column, find, identifiers, matches, plain
from .dates import Calendar, representative_dates
from .events import code_key, events
from .labels import unit_labels
from .numbers import durations
from .options import Options
from .outcomes import complete_rows
from .times import microseconds_in

FIRST, LAST, FAILED = "__first", "__last", "__failed"
START = "__start"
_CHECKED_IDS = 500
"""So many IDs of each partition of a Dask frame are checked for misspellings."""


@dataclass(frozen=True)
class _Rows:
    """Spans as arrays. `codes` are positions in `units`, and −1 marks a row to be skipped."""

    codes: Ints
    units: pd.Index
    first: Floats
    last: Floats
    failed: Floats
    baseline: dict[Hashable, pd.Series]

    def frame(self, id: Hashable, rows: Ints) -> pd.DataFrame:
        """Some of the spans as they are, with their units in the column `id`."""
        times = {FIRST: self.first[rows], LAST: self.last[rows], FAILED: self.failed[rows]}
        kept = {name: x.iloc[rows].reset_index(drop=True) for name, x in self.baseline.items()}
        return pd.DataFrame({id: self.units.take(self.codes[rows])} | times | kept)

    def reduced(self, id: Hashable) -> pd.DataFrame:
        """Give each unit its first day, last day and first failure, in one row.

        A unit keeps several rows if those of its first day differ in a baseline value.
        """

        def extreme(pick: np.ufunc, values: Floats) -> Floats:
            result = np.full(self.units.size + 1, np.nan)  # skipped rows land in the last item
            pick.at(result, self.codes, values)
            return result

        start = extreme(np.fmin, self.first)
        rows = ((self.codes >= 0) & (self.first == start[self.codes])).nonzero()[0]
        spans, unit = self.frame(id, rows), self.codes[rows]
        spans[LAST] = extreme(np.fmax, self.last)[unit]
        spans[FAILED] = extreme(np.fmin, self.failed)[unit]
        has_repeats = np.bincount(unit, minlength=1).max() > 1
        return spans.drop_duplicates(ignore_index=True) if has_repeats else spans


@dataclass(frozen=True)
class Log:
    """A log's columns and, once it is `settled`, how to decode them."""

    results: ClassVar[tuple[str, str]] = "duration", "event"
    id: Hashable
    date: Hashable
    failure: Hashable
    baseline: tuple[Hashable, ...]
    unit: str
    date_format: str | None
    entry: Hashable | None
    """The column of ages, which are in `entry_unit`."""
    entry_unit: str
    start: Hashable | None = None
    """In a log of inspections, the column of dates on which time begins."""
    checked: tuple[Hashable, ...] = ()
    calendar: Calendar | None = None
    failure_keys: frozenset[Any] = frozenset()
    unknown_keys: frozenset[Any] = frozenset()

    @classmethod
    def of(
        cls,
        header: pd.DataFrame,
        id: Any,
        date: Any,
        failure: Any,
        baseline: Sequence[Any],
        options: Options,
        entry_unit: str,
        start: Any = None,
    ) -> "Log":
        """Find the columns."""
        if options.keys or options.count is not None:
            raise InputError("lifetimes takes no groupby or count. List other columns in baseline.")
        if options.censored is not None:
            raise InputError(
                "lifetimes takes no censored=. If 0 marks a failure, pass event_value=0."
            )
        names = [find(header, *pair) for pair in [("id", id), ("date", date), ("failure", failure)]]
        if len(set(names)) < 3:
            raise InputError(f"id, date and failure must be three different columns; got {names}.")
        kept = dict.fromkeys([names[0], *(find(header, "baseline", name) for name in baseline)])
        entry = None if options.entry is None else find(header, "entry", options.entry)
        if entry in names:
            raise InputError(f"entry must be a column of ages, not {entry!r}. Name another.")
        microseconds_in(entry_unit)
        for name in (*cls.results, *(() if entry is None else ["entry"])):
            if taken := matches(pd.DataFrame(columns=list(kept)), name):
                raise InputError(f"Column {taken[0]!r} has the name of a result column. Rename it.")
        start = None if start is None else find(header, "start", start)
        if start is not None and (start in names or entry is not None):
            raise InputError(
                "start must be a column of its own, of dates on which units went into service, "
                "and stands in place of the ages of entry=. Give only one."
            )
        settings = options.unit, options.date_format, entry, entry_unit, start, options.checked
        return cls(names[0], names[1], names[2], tuple(kept)[1:], *settings)

    @property
    def decoded(self) -> list[Hashable]:
        """The columns that `settled` looks at."""
        return [self.id, self.date, self.failure, *(() if self.start is None else [self.start])]

    @property
    def first_day(self) -> list[Hashable]:
        """The columns whose value on a unit's first day is kept."""
        return list(dict.fromkeys([*self.baseline, *(() if self.entry is None else [self.entry])]))

    def condensed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """What `settled` needs to see of some rows, with as few distinct values as that allows."""
        unit, date, failure = self._columns(frame)
        dates = {
            x.name: representative_dates(x, self.date_format) for x in (date, *self._starts(frame))
        }
        codes = identifiers(unit)[0] + 1
        codes[codes > _CHECKED_IDS] = 1  # the first ID stands for the later ones
        ids = unit.series.array.take(examples_of(codes, _CHECKED_IDS + 1)[codes])
        return pd.DataFrame({self.id: ids, **dates, self.failure: failure.series.array})

    @each_warning_once()
    def settled(
        self, frame: pd.DataFrame, options: Options, repeats: Floats | None = None
    ) -> "Log":
        """Check the whole log, or a tally of its `condensed` rows, and decide how to decode it."""
        unit, date, failure = self._columns(frame, repeats)
        calendar = Calendar.of([date, *self._starts(frame, repeats)], self.date_format)
        status = events(failure, options.event_value)
        warn_of_event_codes(status, options.event_value)
        failed, unknown = status.is_event, status.missing
        gaps = [(unit, unit_labels(unit) < 0), (date, np.isnan(calendar.microseconds(date)))]
        gaps += [] if unknown is None else [(failure, unknown)]
        if not failed[complete_rows(frame, gaps, options.missing)].size:
            raise InputError("The log is empty: it has no complete rows. Check what filtered it.")

        def keys(rows: Bools) -> frozenset[Any]:
            return frozenset(map(code_key, Column("failure", failure.series[rows]).distinct()[1]))

        unknown_keys = frozenset([None]) | (frozenset() if unknown is None else keys(unknown))
        return replace(
            self, calendar=calendar, failure_keys=keys(failed), unknown_keys=unknown_keys
        )

    def units(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The IDs that some rows have."""
        return pd.DataFrame(
            {self.id: identifiers(column(frame, "id", self.id, None, self.checked))[1]}
        )

    def spans(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Reduce some rows to spans. Incomplete rows are skipped: `settled` has reported them."""
        unit, date, failure = self._columns(frame)
        codes, units = identifiers(unit)
        assert self.calendar is not None
        time = self.calendar.microseconds(date)
        failure_codes, distinct = failure.distinct()
        keys = [*map(code_key, distinct), None]
        failed = np.array([key in self.failure_keys for key in keys])[failure_codes]
        unknown = np.array([key in self.unknown_keys for key in keys])[failure_codes]
        codes[np.isnan(time) | unknown] = -1
        baseline = {name: column(frame, "baseline", name).series for name in self.first_day}
        for start in self._starts(frame):
            baseline[START] = pd.Series(self.calendar.microseconds(start))
        failed_at = np.where(failed, time, np.inf)
        return self._spans(_Rows(codes, units, time, time, failed_at, baseline))

    def merged(self, spans: pd.DataFrame) -> pd.DataFrame:
        """Reduce the spans of several parts."""
        codes, units = spans[self.id].factorize()
        first, last, failed = (spans[name].to_numpy() for name in (FIRST, LAST, FAILED))
        baseline = {name: spans[name] for name in self._kept}
        return _Rows(codes, units, first, last, failed, baseline).reduced(self.id)

    def lifetimes(self, spans: pd.DataFrame) -> pd.DataFrame:
        """One row for each unit of fully merged spans, in the order of the IDs."""
        spans = self._one_each(spans)
        span, ages = np.minimum(spans[LAST], spans[FAILED]) - spans[FIRST], self._ages(spans)
        columns = {
            self.id: spans[self.id],
            "duration": ages.get("entry", 0.0) + span / microseconds_in(self.unit),
            "event": np.isfinite(spans[FAILED]).astype(np.int64),
        }
        return pd.DataFrame(columns | ages | {name: spans[name] for name in self.baseline})

    def _one_each(self, spans: pd.DataFrame) -> pd.DataFrame:
        """One span for each unit, sorted by ID."""
        repeated = spans[self.id].duplicated(keep=False)
        if repeated.any():
            spans = pd.concat([spans[~repeated], self._one_first_day(spans[repeated])])
        order = Column("id", spans[self.id]).distinct(sort=True)[0].argsort()
        return spans.iloc[order].reset_index(drop=True)

    def _ages(self, spans: pd.DataFrame) -> dict[Hashable, Floats]:
        """The column `entry`, if there is one."""
        if self.entry is None:
            return {}
        by_unit = spans[self.entry].set_axis(spans[self.id])  # so that an error names the unit
        age = durations(Column("entry", by_unit), self.entry_unit)
        return {"entry": age * microseconds_in(self.entry_unit) / microseconds_in(self.unit)}

    def _columns(self, frame: pd.DataFrame, repeats: Floats | None = None) -> list[Column]:
        roles = {"id": self.id, "date": self.date, "failure": self.failure}
        return [column(frame, role, name, repeats, self.checked) for role, name in roles.items()]

    def _starts(self, frame: pd.DataFrame, repeats: Floats | None = None) -> list[Column]:
        return [] if self.start is None else [column(frame, "start", self.start, repeats)]

    @property
    def _kept(self) -> list[Hashable]:
        return [*self.first_day, *(() if self.start is None else [START])]

    def _spans(self, rows: _Rows) -> pd.DataFrame:
        return rows.reduced(self.id)

    def _one_first_day(self, spans: pd.DataFrame) -> pd.DataFrame:
        """Join a unit's rows of one day, if they differ only where one has no value."""
        by_unit = spans.groupby(self.id, observed=True, sort=False)
        for name in self._kept:
            values = by_unit[name].nunique()
            if (values > 1).any():
                title = f"{self.start!r} (start)" if name == START else f"{name!r} (baseline)"
                units = [plain(unit) for unit in values.index[values > 1]]
                raise InputError(
                    f"Column {title} has different values on the first day of "
                    f"{len(units):,} of the units, such as {sorted(units, key=str)[:3]}. Give all "
                    "rows of that day the right value. Dropping one of them could drop a failure."
                )
        return by_unit.first().reset_index().astype(spans.dtypes)


@dataclass(frozen=True)
class InspectionLog(Log):
    """A log in which a failure came at some time since the unit's row before."""

    results = "left", "right"

    def merged(self, spans: pd.DataFrame) -> pd.DataFrame:
        return spans

    def lifetimes(self, spans: pd.DataFrame) -> pd.DataFrame:
        """Each unit's `left`, when it was last seen working, and `right`, when found failed."""
        units = self._one_each(super().merged(spans))
        first, failed = units[FIRST].to_numpy(), units[FAILED].to_numpy()
        unit, time = pd.Index(units[self.id]).get_indexer(spans[self.id]), spans[LAST].to_numpy()
        working = np.full(len(units), np.nan)
        np.fmax.at(working, unit, np.where(time < failed[unit], time, np.nan))
        start = first if self.start is None else units[START].to_numpy()
        self._refuse(
            units, np.isnan(start), f"have no {self.start!r} in their first row", "Fill it in."
        )
        self._refuse(
            units, first < start, f"were inspected before their {self.start!r}", "Correct that."
        )
        self._refuse(
            units,
            failed == start,
            "were found failed on the day on which their time begins",
            "Name the dates on which units went into service with start=, or give each a first row "
            "for that day.",
        )
        length, ages = microseconds_in(self.unit), self._ages(units)
        age = ages.get("entry", 0.0)
        columns = {
            self.id: units[self.id],
            "left": age + np.nan_to_num(working - start) / length,
            "right": age + np.where(failed < np.inf, failed - start, np.nan) / length,
        }
        return pd.DataFrame(columns | ages | {name: units[name] for name in self.baseline})

    def _spans(self, rows: _Rows) -> pd.DataFrame:
        return rows.frame(self.id, (rows.codes >= 0).nonzero()[0])

    def _refuse(self, units: pd.DataFrame, bad: Bools, cause: str, remedy: str) -> None:
        if bad.any():
            some = [plain(each) for each in units[self.id][bad].head(3)]
            raise InputError(f"{bad.sum():,} of the units, such as {some}, {cause}. {remedy}")
