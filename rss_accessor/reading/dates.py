"""Columns of dates, read as microseconds.

A date may be stored as one, as text, or as a number of days. Its *spelling* is a format such as
"%d/%m/%Y". `Calendar.of` chooses one spelling for all rows of a column, because 03/04/2024 cannot
be read by itself. A column that no spelling fits is refused, and so is one that two spellings read
differently: a wrong guess would give wrong durations in silence.
"""

import re
import threading
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.errors import InputError

from .columns import Column
from .numbers import parse_number
from .spelling import NO_NUMBER, text

DAY = 86_400e6
"""In microseconds."""
DAY_NUMBERS = "day numbers"
Words = list[str | None]
"""Each distinct date as text; None if it is missing."""

_LARGEST_DAY_NUMBER = 1e6
_ONE_AT_A_TIME = threading.Lock()
"""`to_datetime` swaps the warning filters for a moment, and two threads could leave them so."""
_FULL_DATE = re.compile(r"\d{4}(\D\d{1,2}\D\d{1,2}|\d{4})")
_YEAR_AND_PERIOD = re.compile(r"(19|20)\d\d[0-5]\d")
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)[-/., ]+\d+[-/., ]+\d")
_ZONE = re.compile(r":\d\d(?:\.\d+)?\s*(?:[AP]M\s*)?(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?)$")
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
    """Whether no date has a time of day. If so, a day on which the clocks change is one day."""

    @classmethod
    def of(cls, columns: Sequence[Column], date_format: Any) -> "Calendar":
        """Choose each column's spelling, from the columns or a tally of `representative_dates`."""
        dated = [_Dates.of(each) for each in columns]
        fitting = [each.fitting(date_format) for each in dated]
        known = {name for forms in fitting if len(forms) == 1 for name in forms}
        spellings, readings = {}, []
        for each, forms in zip(dated, fitting, strict=True):
            # If this column fits two formats, prefer one that another column has settled.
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
                if each.column.role not in ("end", "date"):
                    remedy = "Leave it empty if there is no such date."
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


def representative_dates(column: Column, date_format: Any) -> Any:
    """Replace each date by one of a few that behave alike, for the tally of a Dask frame.

    Two dates behave alike if they agree in everything that `Calendar.of` looks at: which spellings
    fit, which of those agree, the time zone, and so on. So it decides from these as from all rows.
    """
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
            _year_and_period(dates.words),
        ]
    kind = cross(traits, dates.present.size)[0] if dates.present.size else np.zeros(0, np.intp)
    by_row = dates.by_row(kind + 1, 0)
    return column.series.array.take(examples_of(by_row, int(by_row.max()) + 1)[by_row])


@dataclass(frozen=True)
class _Dates:
    """The distinct values of one column or, if they need no parsing, all of them."""

    column: Column
    codes: Ints | None
    words: Words | None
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
            words = _words_of(values)
            present = np.array([word is not None for word in words], bool)
            return cls(column, codes, words, {}, present, _offsets(words))
        if isinstance(values.dtype, pd.ArrowDtype):
            values = values.array.__arrow_array__().to_pandas(date_as_object=False)
        is_span = values.dtype.kind == "m"
        index = pd.TimedeltaIndex(values) if is_span else pd.DatetimeIndex(values)
        moment = _microseconds(index)
        offset = np.full(moment.size, np.nan)
        if not is_span and index.tz is not None:
            offset = _microseconds(index.tz_localize(None)) - moment
        stored = {_SPANS if is_span else _DATES: moment}
        return cls(column, codes, None, stored, ~np.isnan(moment), offset)

    def forms(self, date_format: Any) -> list[str]:
        """The spellings to try: the user's, or those that the text suggests."""
        if date_format is not None and not (isinstance(date_format, str) and "%" in date_format):
            raise InputError(
                f"date_format must be a format such as '%d/%m/%Y'; got {date_format!r}."
            )
        if self.words is None:
            return list(self.stored)
        return [date_format] if date_format else _formats_to_try(self.words)

    def read(self, spelling: str) -> Floats:
        if self.words is None:
            return next(iter(self.stored.values()))
        return _parse(self.words, spelling)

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
            periods = _year_and_period(self.words)
            if (periods == self.present).all():
                remedy = "For months pass date_format='%Y%m'; convert days with pd.to_timedelta."
                self.refuse(periods, "is ambiguous: it may be a year and a month or week", remedy)
        return fitting

    def unambiguous(self, readings: dict[str, Floats]) -> str:
        """The first of these spellings, provided that all of them give the same dates."""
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
        """Spread an array over the rows, from one item for each distinct value."""
        return values if self.codes is None else np.append(values, missing)[self.codes]

    def refuse(self, bad: Bools, cause: str, remedy: str) -> None:
        if bad.any():
            raise self.column.error(self.by_row(bad, False), cause, remedy)


def _words_of(distinct: pd.Index) -> Words:
    """The text of each value."""
    words = [text(value).removesuffix(".0") for value in distinct.tolist()]
    return [None if word.casefold() in NO_NUMBER else word for word in words]


def _formats_to_try(words: Words) -> list[str]:
    """The spellings that are worth trying."""
    given = [word for word in words if word is not None]
    if all(re.fullmatch(r"\d{8}", word) for word in given):
        return ["%Y%m%d"]
    if all(parse_number(word) is not None for word in given):
        six_digits = all(re.fullmatch(r"\d{6}", word) for word in given)
        return [DAY_NUMBERS, "%y%m%d", "%d%m%y", "%m%d%y"] if six_digits else [DAY_NUMBERS]
    if all(re.fullmatch(r"\d{4}-\d\d?", word) for word in given):
        return ["%Y-%m"]
    # No one writes the year, then the day.
    others = sorted(word for word in given if not re.match(r"\d{4}(\D|$)", word))
    guesses = [
        _guess(word) or _guess(word.title())  # SAS has 13MAR2024
        for word in others[:: max(len(others) // 20, 1)]
    ]
    forms = [form for guess in guesses if guess for form in _both_orders(guess)]
    return list(dict.fromkeys(["ISO8601", *forms]))


def _year_and_period(words: Words) -> Bools:
    """Which could be a year and its month or week, such as 202312, and so are no count of days."""
    return np.array([bool(word and _YEAR_AND_PERIOD.fullmatch(word)) for word in words], bool)


def _parse(words: Words, spelling: str) -> Floats:
    """Microseconds, in UTC where a zone is given; NaN where the spelling does not fit."""
    if spelling == DAY_NUMBERS:
        days = np.array([parse_number(word) for word in words], float)
        return np.where(np.abs(days) <= _LARGEST_DAY_NUMBER, np.rint(days * DAY), np.nan)
    # pandas would take "2024" for 1 January, and "today" from the clock whatever the format.
    dated = _FULL_DATE.match if spelling == "ISO8601" else re.compile("(?!today$|now$)").match
    whole = pd.Index([word if word and dated(word) else None for word in words], np.dtype(object))
    try:
        with _ONE_AT_A_TIME:
            dates = pd.to_datetime(whole, format=spelling, errors="coerce", utc=True, cache=False)
    except ValueError as error:
        raise InputError(f"date_format={spelling!r} is not valid ({error}). Correct it.") from None
    return _microseconds(dates.tz_localize(None))


def _offsets(words: Words) -> Floats:
    """How far each date's clock is ahead of UTC, in microseconds; NaN if it names no zone."""
    minutes = np.full(len(words), np.nan)
    for position, word in enumerate(words):
        if word and (zone := _ZONE.search(word)):
            size = 60 * int(zone[2] or 0) + int(zone[3] or 0)
            minutes[position] = -size if zone[1] == "-" else size
    return minutes * 60e6


def _microseconds(values: Any) -> Floats:
    """An index of dates or spans, in microseconds."""
    return np.where(values.isna(), np.nan, values.as_unit("us").asi8)


def _guess(word: str) -> str | None:
    """The format that pandas sees in one date. It would warn if the day came first unannounced."""
    numbers = _DAY_AND_MONTH.search(word)
    return guess_datetime_format(word, dayfirst=bool(numbers and int(numbers[1]) > 12))


def _both_orders(form: str) -> list[str]:
    """A format with the month first and with the day first, if it could be either."""
    either = re.fullmatch(r"%[dm](\W)%[dm](.*)", form)
    return [f"%m{either[1]}%d{either[2]}", f"%d{either[1]}%m{either[2]}"] if either else [form]
