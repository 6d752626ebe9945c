"""Dates written as text or as numbers: the spellings that they may have, and their values."""

import re
import threading
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.errors import InputError

from .numbers import parse_number
from .words import NO_NUMBER, text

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


def words_of(distinct: pd.Index) -> Words:
    """The text of each value."""
    words = [text(value).removesuffix(".0") for value in distinct.tolist()]
    return [None if word.casefold() in NO_NUMBER else word for word in words]


def candidates(words: Words) -> list[str]:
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


def year_and_period(words: Words) -> Bools:
    """Which could be a year and its month or week, such as 202312, and so are no count of days."""
    return np.array([bool(word and _YEAR_AND_PERIOD.fullmatch(word)) for word in words], bool)


def parse(words: Words, spelling: str) -> Floats:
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
    return ticks(dates.tz_localize(None))


def offsets(words: Words) -> Floats:
    """How far each date's clock is ahead of UTC, in microseconds; NaN if it names no zone."""
    minutes = np.full(len(words), np.nan)
    for position, word in enumerate(words):
        if word and (zone := _ZONE.search(word)):
            size = 60 * int(zone[2] or 0) + int(zone[3] or 0)
            minutes[position] = -size if zone[1] == "-" else size
    return minutes * 60e6


def ticks(values: Any) -> Floats:
    """An index of dates or spans, in microseconds."""
    return np.where(values.isna(), np.nan, values.as_unit("us").asi8)


def _guess(word: str) -> str | None:
    """pandas warns if it finds the day first and was not told to expect that."""
    numbers = _DAY_AND_MONTH.search(word)
    return guess_datetime_format(word, dayfirst=bool(numbers and int(numbers[1]) > 12))


def _both_orders(form: str) -> list[str]:
    either = re.fullmatch(r"%[dm](\W)%[dm](.*)", form)
    return [f"%m{either[1]}%d{either[2]}", f"%d{either[1]}%m{either[2]}"] if either else [form]
