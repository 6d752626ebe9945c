"""The event column: which rows are events, which are censored and which are missing.

Values are compared by their `code_key`, so that 1, "1.0", True and " Yes" are one code. Without
`event_value`, the column may have one familiar code for the event and one for censoring; anything
else is refused. Nothing here warns: see `checks.event_codes`.
"""

import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Ints
from rss_accessor.errors import InputError

from .columns import Column, plain
from .numbers import parse_number
from .spelling import GAPS, NO_NUMBER, UNKNOWNS, name_words, text

_SPELLINGS = dict.fromkeys(["true", "yes", "y"], 1.0) | dict.fromkeys(["false", "no", "n"], 0.0)
_BLANK = {"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"}
DEATH = {"dead", "died", "death", "deceased", "expired"}
FAILURE = {"fail", "failed", "failure"}
_EVENT = {"event"} | DEATH | FAILURE
CENSORED = {"censor", "censored", "alive", "living", "survived", "suspended", "suspension"}
CENSORED |= {"right censored", "running", "working"}
_INITIALS = {frozenset("fs"): "f", frozenset("fc"): "f", frozenset("tf"): "t"}
"""Failed and suspended, failed and censored, true and false: each pair's event."""
_NUMBERED = re.compile(r"(\d)\s*[:=]\s*(\D.*)")
_OPPOSITE = re.compile(r".*cnsr|cens|.*(?<!un)(?<!non)(?<!not)censor(ed|ing|ship)?")
USE_BETWEEN = (
    "Give each row the times after which and by which it failed, with a missing right end if it "
    "has not, and name the two columns with between=(left, right)"
)
IF_NO_SUCH_EVENTS = (
    "If there really are no such events, make the column categorical, with that value among "
    "its categories."
)
_UNKNOWN_STATUS = UNKNOWNS - {"[not applicable]"}
"""The one that is left out is what the living have as their cause of death."""


@dataclass(frozen=True)
class Events:
    """An event column as it was decoded. All fields after `missing` are there for the checks."""

    column: Column
    is_event: Bools
    missing: Bools | None
    """Which rows have no status; None if the column cannot have any such row."""
    distinct: Sequence[Any] = ()
    """The values that occur. They are not listed for a plain column of 0 and 1."""
    keys: Sequence[Any] = ()
    """The `code_key` of each distinct value, with None for one that is missing."""
    event_keys: Set[Any] = frozenset()
    """The keys that mean an event."""
    unknown_as_censored: Set[Any] = frozenset()
    """Keys such as "unknown" that were counted as censored, and not as missing."""
    absent: Sequence[Any] = ()
    """The values that were said to mean an event, and that no row has."""


def events(column: Column, event_value: tuple[Any, ...] | None) -> Events:
    """Decode a column that was named by `event=` or, with 0 for the event, by `censored=`."""
    dtype, zero_is_event = column.series.dtype, column.role == "censored"
    if event_value is None and isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        values = column.series.values
        is_one = values == 1
        if np.count_nonzero(is_one) == np.count_nonzero(values):  # nothing but 0 and 1
            return Events(column, ~is_one if zero_is_event else is_one, None)

    codes, distinct = column.distinct()
    stated = {code_key(value) for value in event_value or ()} - {None}
    keys, unknown = _without_unknowns(column, [code_key(value) for value in distinct], stated)
    absent = []
    if zero_is_event:
        event_keys = {key for key in keys if key == 0 or status_in_words(key)}
        if not event_keys:
            absent = _absent_events(column, (0,), distinct, keys)
    elif event_value is None:
        event_keys = _recognised(column, codes, distinct, keys)
    else:
        event_keys = stated
        absent = _absent_events(column, event_value, distinct, keys)
    # A missing value has the code −1, which picks the item that is appended to each list.
    is_event = np.array([key in event_keys for key in keys] + [False])[codes]
    missing = np.array([key is None for key in keys] + [True])[codes]
    return Events(column, is_event, missing, list(distinct), keys, event_keys, unknown, absent)


def causes(column: Column, event_value: tuple[Any, ...] | None) -> tuple[Ints, list[Any]]:
    """Return each row's cause, as a position in `event_value`, and the names of the causes.

    A censored row gets 0, as the first cause does, so the result is read together with `events`.
    """
    if event_value is None:
        return np.zeros(len(column.series), np.uint8), ["event"]
    names = {code_key(value): plain(value) for value in event_value}
    position = {key: number for number, key in enumerate(names)}
    codes, distinct = column.distinct()
    by_code = [position.get(code_key(value), 0) for value in distinct]
    return np.array([*by_code, 0], np.min_scalar_type(len(names)))[codes], list(names.values())


def code_key(value: Any) -> Any:
    """What a code means, whatever its case, spaces and storage; None if it is blank."""
    word = text(value).casefold()
    if word in NO_NUMBER:  # "none" is a status, and "unknown" may be a cause
        return None if word in _BLANK else word
    number = parse_number(value, booleans=True)
    return _SPELLINGS.get(word, word) if number is None else round(number, 9)


def status_in_words(key: Any) -> bool | None:
    """Whether a code says in words that it is an event, as in `1:DECEASED`; None if it does not."""
    numbered = _NUMBERED.fullmatch(key) if isinstance(key, str) else None
    word = numbered[2] if numbered else key
    return True if word in _EVENT else False if word in CENSORED else None


def inexact_codes(keys: Iterable[Any]) -> set[str]:
    """The codes for left or interval censoring. `left` alone may mean that a unit withdrew."""
    words = {key: " ".join(name_words(key)) for key in keys if isinstance(key, str)}
    sure = {"interval", "interval censored", "left censored"}
    if not (sure.intersection(words.values()) or {"left", "right"} <= set(words.values())):
        return set()
    return {key for key, word in words.items() if word in sure or word == "left"}


def _without_unknowns(
    column: Column, keys: list[Any], stated: set[Any]
) -> tuple[list[Any], Set[Any]]:
    """Return the keys with None for an unknown status, and the unknowns that count as censored.

    A status such as "unknown" is missing, with two exceptions: nothing else in the column could
    mean censoring, or the column lists causes of failure, and "unknown" may be one of them.
    """
    if column.checked:
        return keys, frozenset()
    gaps = GAPS.intersection(keys) - stated
    unknown = _UNKNOWN_STATUS.intersection(keys) - stated
    known = set(keys) - gaps - unknown - {None}
    if known and known <= stated:
        return keys, gaps | unknown
    are_causes = any(isinstance(key, str) and not status_in_words(key) for key in stated)
    if not (are_causes and len(known) > 2):
        gaps, unknown = gaps | unknown, frozenset()
    return [None if key in gaps else key for key in keys], unknown


def _recognised(column: Column, codes: Ints, distinct: pd.Index, keys: list[Any]) -> set[Any]:
    """Return the key of the event, in a column whose codes explain themselves.

    These are 0 and 1, words such as "dead" and "alive", and a few pairs of initials. A column with
    any other code, or with two codes for one status, is refused.
    """
    present = frozenset(keys) - {None}
    if present in _INITIALS:
        return {_INITIALS[present]}
    meaning = {key: status_in_words(key) for key in present}
    for key in [key for key in present if meaning[key] is None]:
        numbered = _NUMBERED.fullmatch(key) if isinstance(key, str) else None
        meaning[key] = {0: False, 1: True}.get(int(numbered[1]) if numbered else key)
    unknown = {key for key in present if meaning[key] is None}
    if unknown or len(set(meaning.values())) < len(present):
        bad = np.array([key in (unknown or present) for key in keys] + [False])[codes]
        if inspected := inexact_codes(present):
            raise column.error(
                np.array([key in inspected for key in keys] + [False])[codes],
                f"has {listed(inspected)}, which say that a time is not exact,",
                f"{USE_BETWEEN}.",
            )
        flag = f" If 0 is the event, name the column with censored={column.name!r} instead."
        raise column.error(
            bad,
            f"has the codes {listed(distinct)}, so it is not clear what is an event,",
            "Say which value or values mean an event with event_value=...; the rest count as "
            f"censored.{flag if column.role == 'event' and names_censoring(column.name) else ''}",
        )
    return {key for key in present if meaning[key]}


@lru_cache(256)
def names_censoring(name: Any) -> bool:
    """Whether a column's name, such as `CNSR` or `is_alive`, suggests that 1 means censored."""
    words = set(name_words(name))
    survives = bool(words & CENSORED) and not words & _EVENT  # unlike `dead_or_alive`
    return (survives or any(map(_OPPOSITE.fullmatch, words))) and not words & {"not", "non", "un"}


def _absent_events(
    column: Column, event_value: tuple[Any, ...], distinct: pd.Index, keys: list[Any]
) -> list[Any]:
    """Return the values of `event_value` that the column never has.

    It is an error if it has none of them, but several other codes: one of those must be the event.
    """
    present = set(keys) - {None}
    if not present:
        return []
    known = present | set(map(code_key, getattr(column.series.dtype, "categories", ())))
    absent = [value for value in event_value if code_key(value) not in known]
    if len(absent) == len(event_value) and len(present) > 1:
        remedy = "Choose among them."
        if column.role == "censored":
            remedy = "Name it with event= and event_value=."
        raise InputError(f"{never_has(column, absent, distinct)} {remedy} {IF_NO_SUCH_EVENTS}")
    return absent


def never_has(column: Column, absent: Iterable[Any], distinct: Iterable[Any]) -> str:
    """The sentence that says which codes of an event a column lacks."""
    what = "the code of an event," if column.role == "censored" else "the event_value"
    return f"{column.title} never has {what} {listed(absent)}; its codes are {listed(distinct)}."


def listed(values: Iterable[Any]) -> str:
    """The first few values, sorted, as a message shows them."""
    shown = sorted(repr(text(x) if isinstance(x, bytes) else plain(x)) for x in values)
    return ", ".join(shown[:8]) + (", ..." if len(shown) > 8 else "")
