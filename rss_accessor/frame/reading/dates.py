"""Columns of dates, as microseconds. How to read them is decided once, for all of their rows."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.errors import InputError

from . import date_text
from .columns import Column
from .date_text import DAY, DAY_NUMBERS

_REMEDY = "State the spelling with date_format=, such as '%d/%m/%Y', or use pd.to_datetime."
_PLACEHOLDER = np.datetime64("2999-01-01", "us").astype(float)
"""Databases write a date at least this late for "not yet"."""
_SPANS, _DATES = "spans", "dates"
"""The spellings of columns that need no parsing."""


@dataclass(frozen=True)
class Calendar:
    """How to read some columns of dates that are subtracted from one another."""

    spellings: dict[Hashable, str]
    whole_dates: bool
    """If so, the clock on the wall counts, and a day on which it changes is still one day."""

    @classmethod
    def of(cls, columns: Sequence[Column], date_format: Any) -> "Calendar":
        """Decide from the columns, or from a tally of their `witnesses`."""
        dated = [_Dates.of(each) for each in columns]
        fitting = [each.fitting(date_format) for each in dated]
        known = {name for forms in fitting if len(forms) == 1 for name in forms}
        spellings, readings = {}, []
        for each, forms in zip(dated, fitting, strict=True):
            # A column that can be read in only one way speaks for one that can be read in two.
            spelling = each.unambiguous({x: forms[x] for x in forms if x in known} or forms)
            spellings[each.column.name] = spelling
            if each.present.any():
                readings.append((each, spelling, forms[spelling]))
        if len({spelling in (_SPANS, DAY_NUMBERS) for _, spelling, _ in readings}) > 1:
            raise InputError(
                f"Of the columns {list(spellings)}, some hold dates and some hold numbers of days. "
                "Convert those with pd.to_datetime(..., unit='D', origin=...)."
            )
        whole = not any(each.has_time(moment).any() for each, _, moment in readings)
        shifted = any((np.abs(each.offset) > 0).any() for each, _, _ in readings)
        for each, spelling, moment in readings:
            if spelling not in (_SPANS, DAY_NUMBERS):
                remedy = "Give the date of last contact, and mark the row as censored."
                each.refuse(moment >= _PLACEHOLDER, "has a placeholder for a date", remedy)
            if shifted and not whole:
                bare = each.present & np.isnan(each.offset)
                remedy = "Give all of them one, for instance with .dt.tz_localize(...)."
                each.refuse(bare, "has no time zone, unlike other dates,", remedy)
        return cls(spellings, whole)

    def microseconds(self, column: Column) -> Floats:
        """Each row's date; NaN if it is missing."""
        dates = _Dates.of(column)
        moment = dates.read(self.spellings[column.name])
        dates.refuse(dates.present & np.isnan(moment), "is not a date", _REMEDY)
        if self.whole_dates:
            moment = moment + np.nan_to_num(dates.offset)
        return dates.by_row(moment, np.nan)


def witnesses(column: Column, date_format: Any) -> Any:
    """Each row's date replaced by one of a few, from which `Calendar.of` decides the same."""
    if column.series.empty:
        return column.series.array
    dates = _Dates.of(column)
    readings = [dates.read(form) for form in dates.forms(date_format)]
    traits = [dates.present, np.isnan(dates.offset), np.abs(dates.offset) > 0]
    for position, moment in enumerate(readings):
        traits += [np.isnan(moment), dates.has_time(moment), moment >= _PLACEHOLDER]
        traits += [moment == other for other in readings[:position]]
    if dates.words is not None:
        shapes = [re.sub(r"[^\W\d]+", "a", re.sub(r"\d", "9", word or "")) for word in dates.words]
        traits += [
            pd.factorize(np.array(shapes, object))[0],
            date_text.year_and_period(dates.words),
        ]
    kind = cross(traits, dates.present.size)[0] if dates.present.size else np.zeros(0, np.intp)
    by_row = dates.by_row(kind + 1, 0)
    return column.series.array.take(examples_of(by_row, int(by_row.max()) + 1)[by_row])


@dataclass(frozen=True)
class _Dates:
    """The distinct values of one column or, if they need no parsing, all of them."""

    column: Column
    codes: Ints | None
    words: date_text.Words | None
    stored: dict[str, Floats]
    """The one reading of values that need no parsing."""
    present: Bools
    offset: Floats
    """How far the clock is ahead of UTC; NaN without a zone."""

    @classmethod
    def of(cls, column: Column) -> "_Dates":
        codes, values = None, column.series
        if values.dtype.kind not in "mM":
            codes, values = column.distinct()
        if isinstance(values, pd.CategoricalIndex):
            values = values.categories.take(values.codes)
        if isinstance(values, pd.PeriodIndex):
            values = values.to_timestamp()
        if values.dtype.kind not in "mM":
            words = date_text.words_of(values)
            present = np.array([word is not None for word in words], bool)
            return cls(column, codes, words, {}, present, date_text.offsets(words))
        if isinstance(values.dtype, pd.ArrowDtype):
            values = values.array.__arrow_array__().to_pandas(date_as_object=False)
        is_span = values.dtype.kind == "m"
        index = pd.TimedeltaIndex(values) if is_span else pd.DatetimeIndex(values)
        moment = date_text.ticks(index)
        offset = np.full(moment.size, np.nan)
        if not is_span and index.tz is not None:
            offset = date_text.ticks(index.tz_localize(None)) - moment
        stored = {_SPANS if is_span else _DATES: moment}
        return cls(column, codes, None, stored, ~np.isnan(moment), offset)

    def forms(self, date_format: Any) -> list[str]:
        if date_format is not None and not (isinstance(date_format, str) and "%" in date_format):
            raise InputError(
                f"date_format must be a format such as '%d/%m/%Y'; got {date_format!r}."
            )
        if self.words is None:
            return list(self.stored)
        return [date_format] if date_format else date_text.candidates(self.words)

    def read(self, spelling: str) -> Floats:
        if self.words is None:
            return next(iter(self.stored.values()))
        return date_text.parse(self.words, spelling)

    def fitting(self, date_format: Any) -> dict[str, Floats]:
        """The spellings that fit every date, with what each makes of them."""
        readings = {form: self.read(form) for form in self.forms(date_format)}
        unread = {form: self.present & np.isnan(x) for form, x in readings.items()}
        fitting = {form: x for form, x in readings.items() if not unread[form].any()}
        if not fitting:
            cause = f"does not fit {date_format!r}"
            self.refuse(
                min(unread.values(), key=lambda bad: self.column.rows(self.by_row(bad, False))),
                cause if date_format else "is not a date in the column's one spelling",
                f"Correct those rows. {_REMEDY}",
            )
        if list(fitting) == [DAY_NUMBERS] and self.words is not None:
            periods = date_text.year_and_period(self.words)
            if (periods == self.present).all():
                remedy = "For months pass date_format='%Y%m'; convert days with pd.to_timedelta."
                self.refuse(periods, "is ambiguous: it may be a year and a month or week", remedy)
        return fitting

    def unambiguous(self, readings: dict[str, Floats]) -> str:
        first, *others = readings
        for other in others:
            cause = f"is ambiguous: it can be read as {first!r} or as {other!r}"
            self.refuse(self.present & (readings[other] != readings[first]), cause, _REMEDY)
        return first

    def has_time(self, moment: Floats) -> Bools:
        """Which are not at midnight by their own clock."""
        days = (moment + np.nan_to_num(self.offset)) / DAY
        return days > np.floor(days)

    def by_row(self, values: Any, missing: Any) -> Any:
        return values if self.codes is None else np.append(values, missing)[self.codes]

    def refuse(self, bad: Bools, cause: str, remedy: str) -> None:
        if bad.any():
            raise self.column.error(self.by_row(bad, False), cause, remedy)
