"""Numbers such as 9999 and −99, which studies write for "unknown"."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.reading.columns import FIRST_ROWS, Column

CODES = frozenset(
    {99.0, 99.9, 999.9, 999.99, 9999.9, 9999.99}
    | {float(digit * length) for digit in "789" for length in range(3, 10)}
    | {float("9" * length + last) for last in "78" for length in range(2, 9)}
)
_ON_SCALES = {9.0: 2.0} | dict.fromkeys([77.0, 88.0, 97.0, 98.0, 99.0], 10.0)
_ON_SCALES |= dict.fromkeys([-7.0, -8.0, -9.0, -77.0, -88.0, -98.0], np.inf)
"""Short codes, and the longest scale from 0 beside which each stands out."""


def warn_of_missing_codes(column: Column, values: Floats) -> None:
    """Warn if a covariate's largest or smallest value looks like a code for a missing value."""
    top, low = float(np.fmax.reduce(values, initial=0)), float(np.fmin.reduce(values, initial=0))
    if top in CODES:
        warn_of_high_code(column, values)
    if -low in CODES:
        warn_of_low_code(column, values)
    for code in {top, low} & _ON_SCALES.keys():
        # The first rows usually show that the column is no short scale, which saves a pass.
        if _scale_beside(code, values[:FIRST_ROWS]) is None:
            continue
        rest = _scale_beside(code, values)
        if rest is not None and rest.size > values.size / 2 and rest.min() < rest.max():
            _warn_of_code(column, f"{code:g} among values from {rest.min():g} to {rest.max():g}")


def _scale_beside(code: float, values: Floats) -> Floats | None:
    """The values that are no codes, or None unless they lie on a scale that is short for `code`."""
    codes = [x for x in _ON_SCALES if x == code or x < 0 or x > 10]
    rest = values[~np.isin(values, codes) & ~np.isnan(values)]
    off_scale = (rest < 0) | (rest > _ON_SCALES[code]) | (code > 0) & (rest % 1 != 0)
    return None if off_scale.any() else rest


def warn_of_high_code(column: Column, values: Floats, shown: Floats | None = None) -> None:
    """Warn of a code far above every other value. `shown` are the values as they will be used."""
    if (top := float(np.fmax.reduce(values, initial=0))) in CODES:
        # Codes come in families, such as 777, 888 and 999, which must not hide each other.
        is_code = np.isin(values, [x for x in CODES if top / 1.3 < x <= top])
        rest = np.fmax.reduce((values if shown is None else shown)[~is_code], initial=0)
        if 0 < rest * (2 if top > 100 else 4) < top:
            _warn_of_code(column, f"{top:.10g} among values of at most {rest:g}")


def warn_of_low_code(column: Column, values: Floats, always: bool = False) -> None:
    """Warn of a negative code, if no other value is far below 0, or `always`."""
    low = float(np.fmin.reduce(values, initial=0))
    if -low in CODES and (always or not ((low / 1.3 < values) & (values < low / 4)).any()):
        _warn_of_code(column, f"{low:.10g}")


def warn_of_coded_label(column: Column, labels: Floats) -> None:
    """Warn of a code among labels that are numbers, such as site 999 beside sites 1 to 20."""
    if labels.size > 2:  # two labels are two groups, whatever their numbers
        warn_of_high_code(column, labels)
        warn_of_low_code(column, labels)
    if np.isinf(labels).any():
        _warn_of_code(column, "an infinite value")


def warn_of_coded_count(column: Column, counts: Floats) -> None:
    """Warn of a count of 999 or 9999, unless it is what remains of a round number of units."""
    top = float(np.fmax.reduce(counts, initial=0))
    if top >= 999 and set(f"{top:.0f}") == {"9"}:
        total = np.nansum(counts if column.repeats is None else counts * column.repeats)
        if total % 100:
            warn_of_high_code(column, counts)


def is_code_beside(value: float, others: list[float]) -> bool:
    """Whether one of a few status codes stands out from the others, as 9 does from 0 and 1."""
    longest = _ON_SCALES.get(value, abs(value) / 4 if abs(value) in CODES else -1)
    return max(others) <= longest


def _warn_of_code(column: Column, value: str) -> None:
    column.warn_unless_checked(
        f"has {value}, which looks like a code for a missing value. If it is, replace it with NaN"
    )
