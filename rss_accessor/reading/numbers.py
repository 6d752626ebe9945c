"""Columns of numbers: durations, counts and ranking variables. NaN marks a missing value."""

import re
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.errors import InputError

from .columns import Column
from .spelling import BLANKS, NO_NUMBER, SAS_ZERO, text
from .times import in_unit, time_argument

_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{2,4}\b")
_FOR_DATES = {
    "duration": "Subtract the start date from the end date, or name both with start= and end=.",
    "entry": "An entry is a date only if start= and end= are named in place of the duration.",
}


def durations(column: Column, unit: str) -> Floats:
    """Durations, in `unit` if they are Timedeltas."""
    values = numbers(column, unit) + 0.0  # a copy, in which −0.0 has become 0.0
    if not (values.size and values.min() >= 0 and values.max() < np.inf):
        column.refuse(values < 0, "is negative", "Correct those rows; 0 is allowed.")
        remedy = "Give the time of last contact, as censored."
        column.refuse(np.isinf(values), "is infinite", remedy)
    return values


def counts(column: Column) -> Floats:
    """Whole-number frequencies."""
    values = numbers(column)
    bad = (values < 0) | (values > 2**53) | (values != np.rint(values)) & ~np.isnan(values)
    remedy = "A count says how many units a row stands for. Sampling weights go in weight=."
    column.refuse(bad, "is not a whole number of 0 or more", remedy)
    total = np.nansum(values if column.repeats is None else values * column.repeats)
    if total >= 2.0**63:
        raise InputError(
            f"{column.title} adds up to {total:.3g} units, more than can be counted (2⁶³). "
            "Check that it holds frequencies, and not IDs or timestamps."
        )
    return values


def ranking_scores(column: Column) -> Floats:
    """Numbers that order the rows as a ranking variable does."""
    dtype = column.series.dtype
    ordered = isinstance(dtype, pd.CategoricalDtype) and dtype.ordered
    if ordered or dtype.kind in "bmM":
        codes, _ = column.distinct(sort=True)
        return np.where(codes < 0, np.nan, codes)
    return numbers(column)


def numbers(column: Column, unit: str | None = None) -> Floats:
    """A column as float64, whatever its storage. Timedeltas need a `unit`."""
    series = column.series
    kind = series.dtype.kind
    if kind in "iuf":
        if isinstance(series.dtype, np.dtype):
            values = series.values
        else:
            narrow = kind == "f" and getattr(series.dtype, "itemsize", 8) == 4
            values = series.to_numpy(np.float32 if narrow else float, na_value=np.nan)
        if values.dtype == np.float32:
            return _widened(values)
        values = values.astype(float, copy=False)
        zero = values == SAS_ZERO
        return np.where(zero, 0.0, values) if zero.any() else values
    if kind == "m" and unit is not None:
        return in_unit(
            series.astype(getattr(series.dtype, "numpy_dtype", series.dtype)).values, unit
        )

    codes, distinct = column.distinct()
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.categories.take(distinct.codes)
    if distinct.dtype.kind in "iuf":
        return np.append(numbers(Column(column.role, distinct.to_series())), np.nan)[codes]
    items = distinct.tolist()
    spans = [isinstance(item, timedelta | np.timedelta64) for item in items]
    if unit is not None and items and all(spans):
        parsed = [time_argument("duration", abs(item), unit) for item in items]
        parsed = np.copysign(parsed, [-1 if item < item * 0 else 1 for item in items]).tolist()
    else:
        parsed = [parse_number(item, column.role == "rank_by") for item in items]
    unread = np.array([value is None for value in parsed] + [False])
    if unread.any():
        raise _not_numbers(column, unread[codes], items[int(unread.argmax())])
    return np.array([*parsed, np.nan], float)[codes]


def unknown_ends(end: Column) -> Bools:
    """Which cells of `between=` say that the end is not known, as "#VALUE!" and "?" do.

    Those are missing values. To read them as open ends would turn failures into survivors.
    """
    if end.checked or end.series.dtype.kind in "iufmM":
        return np.zeros(len(end.series), bool)
    codes, distinct = end.distinct()
    words = (text(value).casefold() for value in distinct)
    return np.array([x in NO_NUMBER and x not in BLANKS for x in words] + [False])[codes]


def parse_number(value: Any, booleans: bool = False) -> Any:
    """A number, or text that spells one, as a float; NaN if it is missing; otherwise None."""
    if isinstance(value, bool | np.bool_):
        return float(value) if booleans else None
    word = text(value)
    if word.casefold() in NO_NUMBER:
        return np.nan
    try:
        number = None if "_" in word else float(word.replace("−", "-"))
    except ValueError:
        return None
    return 0.0 if number == SAS_ZERO else number


def _widened(values: Floats) -> Floats:
    """Widen float32 to the decimals that were probably typed, of 6 or 7 digits.

    A plain cast makes 0.1 into 0.10000000149, and an event at that time would be missed at t = 0.1.
    """
    wide = values.astype(float)
    with np.errstate(all="ignore"):
        magnitude = np.floor(np.log10(np.abs(wide)))
        for digits in (7, 6):
            scale = 10.0 ** np.maximum(digits - 1 - magnitude, 0)
            decimal = np.rint(values.astype(float) * scale) / scale
            wide = np.where(decimal.astype(np.float32) == values, decimal, wide)
    return wide


def _not_numbers(column: Column, bad: Any, example: Any) -> InputError:
    """The error for a column that is not numeric, with the remedy that suits the `example`."""
    word = text(example)
    if isinstance(example, date | np.datetime64 | pd.Period) or _DATE.match(word):
        remedy = _FOR_DATES.get(column.role, "Convert it with pd.to_datetime.")
        return column.error(bad, "holds dates", remedy)
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?", word):
        remedy = 'Read the file with thousands="," (or decimal="," if that is a decimal comma).'
    elif re.fullmatch(r"[-+]?[\d.\s']*\d,[\d,.]*\d([eE][-+]?\d+)?", word):
        remedy = 'Read the file with decimal="," (or thousands="," if the comma groups digits).'
    elif grouped := re.fullmatch(r"[1-9]\d{0,2}(?:([\s'’.])\d{3})+(\.\d+)?", word):
        remedy = f"If {grouped[1]!r} groups the digits, remove it, or read with thousands=."
    elif re.fullmatch(r"[\d.]+\s*\+", word):
        remedy = "Remove the '+', and mark those rows as censored in the event column."
    elif column.role == "rank_by":
        remedy = "Give its order, with pd.Categorical(values, categories=[...], ordered=True)."
    elif column.role in ("duration", "entry") and re.match(r"\d", word):
        remedy = "Correct those rows. Spans such as '5 days' need pd.to_timedelta, in every row."
    else:
        remedy = "Correct those rows."
    return column.error(bad, "is not a number", remedy)
