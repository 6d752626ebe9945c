"""A column of dates, as microseconds. How text is spelled is decided for the whole column."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.errors import InputError

from .columns import Column
from .numbers import parse_number
from .words import NO_NUMBER, text

_DAY = 86_400e6
_DAY_NUMBERS = "day numbers"
_LARGEST_DAY_NUMBER = 1e6
_REMEDY = "State the spelling with date_format=, such as '%d/%m/%Y', or use pd.to_datetime."


def date_spelling(column: Column, given: Any) -> str | None:
    """The one format that fits every date, or None for a column that needs no parsing."""
    if given is not None and not (isinstance(given, str) and "%" in given):
        raise InputError(f"date_format must be a format such as '%d/%m/%Y'; got {given!r}.")
    if column.series.dtype.kind in "mM":
        return None
    codes, distinct = column.distinct()
    words = _words(distinct)
    present = np.array([word is not None for word in words], bool)
    if not present.any():
        return None
    readings = {form: _parse(words, form) for form in ([given] if given else _candidates(words))}
    unread: dict[str, Bools] = {form: present & np.isnan(x) for form, x in readings.items()}
    fitting = [form for form in readings if not unread[form].any()]
    if not fitting:
        bad = np.append(min(unread.values(), key=np.sum), False)[codes]
        cause = f"does not fit {given!r}" if given else "is not a date in the column's one spelling"
        raise column.error(bad, cause, f"Correct those rows. {_REMEDY}")
    for other in fitting[1:]:
        differing = present & (readings[other] != readings[fitting[0]])
        if differing.any():
            cause = f"is ambiguous: it can be read as {fitting[0]!r} or as {other!r}"
            raise column.error(np.append(differing, False)[codes], cause, _REMEDY)
    return fitting[0]


def microseconds(column: Column, spelling: str | None) -> Floats:
    """Each row's date; NaN if it is missing."""
    codes, distinct = column.distinct()
    if distinct.dtype.kind == "m":
        values = _ticks(pd.TimedeltaIndex(distinct))
    elif distinct.dtype.kind == "M":
        # By the clock on the wall, a day on which the clocks change is still one day.
        values = _ticks(pd.DatetimeIndex(distinct).tz_localize(None))
    else:
        values = _parse(_words(distinct), spelling or "ISO8601")
    return np.append(values, np.nan)[codes]


def _words(distinct: pd.Index) -> list[str | None]:
    words = [text(value).removesuffix(".0") for value in distinct]
    return [None if word.casefold() in NO_NUMBER else word for word in words]


def _candidates(words: list[str | None]) -> list[str]:
    given = sorted(word for word in words if word is not None)
    if all(re.fullmatch(r"\d{8}", word) for word in given):
        return ["%Y%m%d"]
    if all(parse_number(word) is not None for word in given):
        six_digits = all(re.fullmatch(r"\d{6}", word) for word in given)
        return [_DAY_NUMBERS, "%y%m%d", "%d%m%y", "%m%d%y"] if six_digits else [_DAY_NUMBERS]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas remarks when a guess goes against dayfirst
        guesses = [
            guess_datetime_format(word, dayfirst=day_first)
            for word in given[:: max(len(given) // 20, 1)]
            for day_first in (False, True)
            if not re.match(r"\d{4}\D", word)  # no one writes the year, then the day
        ]
    return list(dict.fromkeys(["ISO8601", *filter(None, guesses)]))


def _parse(words: list[str | None], spelling: str) -> Floats:
    if spelling == _DAY_NUMBERS:
        days = np.array([parse_number(word) for word in words], float)
        return np.where(np.abs(days) <= _LARGEST_DAY_NUMBER, days * _DAY, np.nan)
    try:
        dates = pd.to_datetime(pd.Index(words, object), format=spelling, errors="coerce", utc=True)
    except ValueError as error:
        raise InputError(f"date_format={spelling!r} is not valid ({error}). Correct it.") from None
    return _ticks(dates.tz_localize(None))


def _ticks(values: Any) -> Floats:
    return np.where(values.isna(), np.nan, values.as_unit("us").asi8)
