"""A status column beside `between=`, which reads only the two ends.

Many programs export a suspension as two equal ends with the status "Right", or with a 0. Read from
its ends alone, such a row is an exact failure.
"""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.reading.columns import FIRST_ROWS, Column, column, is_among, plain
from rss_accessor.reading.dates import Calendar
from rss_accessor.reading.events import (
    code_key,
    inexact_codes,
    listed,
    names_censoring,
    status_in_words,
)
from rss_accessor.reading.numbers import numbers, unknown_ends
from rss_accessor.reading.options import OPEN_ENDS, Options
from rss_accessor.reading.roles import Roles
from rss_accessor.reading.spelling import name_words

from .repeated_subjects import Gather, thinned

_STATUS = {"status", "event", "delta", "fail", "failed", "failure", "suspended"}
_STATUS |= {"cens", "censor", "censored", "censoring", "cnsr"}
_OUTCOMES = {"state", "outcome", "observed", "dead", "death", "died", "alive", "vital"}
"""Names that may be the status, or else another endpoint."""
_LINKS = {"is", "has", "was", "or", "f", "s", "flag", "code", "indicator", "type", "right", "unit"}
"""Words that may stand beside those names. Any other, as in `smoking_status`, marks a covariate."""
_MOST_CODES = 8
_WORKING, _FAILED, _FAILED_BEFORE = "working", "failed", "failed before"
_WORDS = dict.fromkeys(["right", "r", "s", "rc"], _WORKING) | {"f": _FAILED, "exact": _FAILED}
_WORDS |= dict.fromkeys(["left", "l", "lc", "left censored"], _FAILED_BEFORE)
_WORDS |= dict.fromkeys(["interval", "i", "ic", "interval censored"], _FAILED_BEFORE)


@each_warning_once()
def warn_of_unused_status(
    header: pd.DataFrame, roles: Roles, options: Options, gather: Gather, used: Sequence[Hashable]
) -> None:
    """Warn if an unused column looks like a status, and contradicts the ends of some row."""
    labels = header.columns.tolist()
    unused = [x for x in labels if labels.count(x) == 1 and not is_among(x, used)]
    unused = [x for x in unused if not is_among(x, options.checked)]
    named = [x for x in unused if _is_named_as_status(x) or x == options.event]
    texts = [x for x in unused if x not in named and header[x].dtype.kind in "OSU"]
    if texts:  # under any other name, only words such as "Interval" or "Suspended" give it away
        first = gather(texts, lambda partition: partition.head(FIRST_ROWS))
        named += [x for x in texts if _has_status_words(first[x])]
    timing = [each.name for each in (roles.duration, roles.event, roles.start) if each]
    for name in named:
        # The reader reports ends that cannot be read, and values such as lists are no status.
        with suppress(InputError, TypeError):
            rows = gather([name, *timing], thinned)
            ends = _ends_of([column(rows, "unused", each) for each in timing], options)
            _warn_if_contradicted(column(rows, "unused", name), *ends)


def _is_named_as_status(name: Hashable) -> bool:
    words = set(name_words(name))
    return not words <= _LINKS and words <= _STATUS | _OUTCOMES | _LINKS


def _has_status_words(first: pd.Series) -> bool:
    keys = {code_key(value) for value in set(map(str, first))} - {None}
    if keys <= {"left", "right"}:  # these alone are more likely eyes or bearings
        return False
    return bool(inexact_codes(keys)) or set(map(status_in_words, keys)) == {True, False}


def _ends_of(ends: list[Column], options: Options) -> tuple[Floats, Floats]:
    """Decode the two ends. The right one is infinite if open, and NaN in an incomplete row."""
    if options.start is None:
        left, right = (numbers(each, options.unit) for each in ends)
    else:
        left, right = map(Calendar.of(ends, options.date_format).microseconds, ends[:2])
    right = np.where(np.isnan(right) & ~np.isnan(left), np.inf, right)
    return left, np.where(unknown_ends(ends[0]) | unknown_ends(ends[1]), np.nan, right)


def _readings(name: Hashable, keys: list[Any]) -> list[dict[Any, str]]:
    """What each code may say of a unit, in every usual way of reading such codes."""
    codes = sorted({key for key in keys if isinstance(key, float)})
    if len(codes) == 2:  # either may be the failure, as the columns `event` and `cens` show
        return [{a: _WORKING, b: _FAILED} for a, b in (codes, codes[::-1])]
    if len(codes) == 1:
        return [{1 if names_censoring(name) else 0: _WORKING}]
    if codes == [0, 1, 2, 3]:  # as in R's Surv(type="interval")
        return [{0: _WORKING, 1: _FAILED, 2: _FAILED, 3: _FAILED}]
    if codes:  # causes, of which the ends may describe just one
        return [{0: _WORKING, cause: _FAILED} for cause in codes if cause]
    reading = {}
    for key in set(keys) - {None}:
        word = " ".join(name_words(key))
        if word in _WORDS:
            reading[key] = _WORDS[word]
        elif (failed := status_in_words(word)) is not None:
            reading[key] = _FAILED if failed else _WORKING
    return [reading]


def _warn_if_contradicted(status: Column, left: Floats, right: Floats) -> None:
    """Warn unless some reading of the status agrees with the ends in every row.

    A column that may be a cause or another endpoint counts only if no right end is open, since
    nothing else then says which units were still working.
    """
    codes, distinct = status.distinct()
    if distinct.size > _MOST_CODES:
        return
    keys = [code_key(value) for value in distinct]
    words = set(name_words(status.name))
    are_causes = all(isinstance(key, float) and key > 0 for key in keys)
    is_status = inexact_codes(keys) or (words & _STATUS and not (words & _OUTCOMES or are_causes))
    is_open, is_closed = right == np.inf, right < np.inf
    if is_open.any() and not is_status:
        return
    contradicts = {_WORKING: is_closed, _FAILED: is_open, _FAILED_BEFORE: is_open | (left == right)}
    conflicts = []
    for reading in _readings(status.name, keys):
        rows = np.zeros(codes.size, bool)
        for code, key in enumerate(keys):
            if key in reading:
                rows |= (codes == code) & contradicts[reading[key]]
        conflicts.append(rows.nonzero()[0])
    if (fewest := min(conflicts, key=len)).size:
        row = plain(status.series.index[fewest[0]])
        status.warn_unless_checked(
            f"looks like a status ({listed(distinct)}) that contradicts the ends of between=, "
            f"as in row {row!r}, and it was ignored. {OPEN_ENDS}"
        )
