"""Numbers that a model takes for something else: amounts for levels, inspections for failures."""

import re

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.reading.columns import Column
from rss_accessor.reading.numbers import parse_number
from rss_accessor.reading.spelling import text

_AMOUNT = re.compile(r"[-+−]?[$€£¥]?\s?[-+−]?(\d{1,3}([,.\s'’]\d{3})+|\d+)([.,]\d+)?\s?[%‰$€£¥]?")
_MOST_INSPECTIONS = 20
_COARSE = 1.05
"""The typical ratio of one time to the one before, from which rounding up biases a fit."""
_PROBED = 500


def warn_of_amounts(column: Column, levels: pd.Index) -> None:
    """Warn of a covariate whose levels are all numbers, some written as "1,200", "$5" or "8%"."""
    amounts = [text(level) for level in levels if parse_number(level) is None]
    if amounts and all(map(_AMOUNT.fullmatch, amounts)):
        column.warn_unless_checked(
            f"has text such as {amounts[0]!r}, which looks like numbers, but was taken for "
            f"{levels.size:,} unordered levels. If it is numbers, read the file with decimal= or "
            "thousands=, or remove the signs and use pd.to_numeric"
        )


def warn_of_inspection_times(
    duration: Column, time: Floats, event: Bools, count: Floats | None
) -> None:
    """Warn if failures pile up on a few times, far apart. They were probably found at those times.

    The arrays have one item for each row. The thresholds are ours.
    """
    failure_times = time[event]
    if np.unique(failure_times[:_PROBED]).size > _MOST_INSPECTIONS:
        return
    times = np.unique(failure_times)
    failures = failure_times.size if count is None else count @ event
    are_few = 1 < times.size <= min(_MOST_INSPECTIONS, failures / 2)
    if are_few and np.median(times[1:] / times[:-1]) > _COARSE:
        duration.warn_unless_checked(
            f"has its {failures:,.0f} failures at only {times.size} values, which look like times "
            "of inspection. Taken as exact, they make lives too long. Name the inspections before "
            "and after each failure with between=(left, right)"
        )
