"""Time units, and arguments that are times."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError

_DAY = 86_400 * 10**9
_NANOSECONDS = {
    name: np.timedelta64(length, "ns")
    for names, length in [
        ("ns", 1),
        ("us", 10**3),
        ("ms", 10**6),
        ("s second seconds", 10**9),
        ("min minute minutes", 60 * 10**9),
        ("h hour hours", 3600 * 10**9),
        ("D d day days", _DAY),
        ("W week weeks", 7 * _DAY),
        ("month months", _DAY * 1461 // 48),
        ("Y year years", _DAY * 1461 // 4),
    ]
    for name in names.split()
}


def unit_length(unit: Any) -> np.timedelta64:
    """The length of a unit. A year is 365.25 days, and a month a twelfth of that."""
    if not isinstance(unit, str) or unit not in _NANOSECONDS:
        raise InputError(
            "unit must be one of 'ns', 'us', 'ms', 's', 'min', 'h', 'D', 'W', 'months', 'years'; "
            f"got {unit!r}."
        )
    return _NANOSECONDS[unit]


def microseconds_in(unit: str) -> float:
    """The length of a unit."""
    return float(unit_length(unit) / np.timedelta64(1, "us"))


def in_unit(spans: Any, unit: str) -> Floats:
    """NumPy time spans of any resolution, as floats in `unit`; NaT becomes NaN."""
    tick = np.ones((), spans.dtype)
    # Dividing by the unit directly would convert to nanoseconds, which overflow at 292 years.
    return (spans / tick) / (unit_length(unit) / tick)


def time_argument(name: str, value: Any, unit: str, positive: bool = False) -> float:
    """A number or a Timedelta, as a time in the unit of the durations."""
    if isinstance(value, timedelta | np.timedelta64):
        value = float(in_unit(pd.Timedelta(value).to_timedelta64(), unit))
    return number(name, value, 0, ends="()" if positive else "[)")


def times_argument(name: str, values: Any, unit: str, positive: bool = False) -> Floats:
    """One time or several, in increasing order."""
    if isinstance(values, np.ndarray | pd.Series | pd.Index):
        plain = np.asarray(values)
        if plain.ndim == 1 and plain.size and plain.dtype.kind in "iuf":
            ordered = np.sort(plain).astype(float) + 0.0
            for extreme in ordered[[0, -1]].tolist():  # NaN sorts last
                time_argument(name, extreme, unit, positive)
            return ordered
    values = list(values) if pd.api.types.is_list_like(values) else [values]
    if not values:
        raise InputError(f"{name} is empty. Give at least one time.")
    return np.sort([time_argument(name, value, unit, positive) for value in values])


def window_argument(start: Any, end: Any, unit: str) -> tuple[float, float]:
    """The two ends of a window."""
    low, high = time_argument("start", start, unit), time_argument("end", end, unit)
    if low >= high:
        raise InputError(f"start must be before end; got start={low:g} and end={high:g}.")
    return low, high
