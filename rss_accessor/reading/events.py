"""The event column: which rows are events, which are censored and which are missing."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Ints
from rss_accessor.errors import DataWarning, InputError, warn

from .columns import Column, plain
from .numbers import parse_number
from .spelling import (
    GAPS,
    NO_NUMBER,
    UNKNOWNS,
    first_line,
    name_words,
    one_slip_apart,
    pieces,
    skeleton,
    text,
)

_SPELLINGS = dict.fromkeys(["true", "yes", "y"], 1.0) | dict.fromkeys(["false", "no", "n"], 0.0)
_BLANK = {"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"}
_DEATH = {"dead", "died", "death", "deceased", "expired"}
_FAILURE = {"fail", "failed", "failure"}
_EVENT = {"event"} | _DEATH | _FAILURE
_CENSORED = {"censor", "censored", "alive", "living", "survived", "suspended", "suspension"}
_CENSORED |= {"right censored", "running", "working"}
_INITIALS = {frozenset("fs"): "f", frozenset("fc"): "f", frozenset("tf"): "t"}
"""Failed and suspended, failed and censored, true and false: each pair's event."""
_NUMBERED = re.compile(r"(\d)\s*[:=]\s*(\D.*)")
_OPPOSITE = re.compile(r".*cnsr|cens|.*(?<!un)(?<!non)(?<!not)censor(ed|ing|ship)?")
_LEFT = re.compile(r"lost|withdr|censor")
_TOTALS = frozenset({"total", "totals", "grand total", "subtotal", "sum"})
_BETWEEN = (
    "Give each row the times after which and by which it failed, with a missing right end if it "
    "has not, and name the two columns with between=(left, right)"
)
_UNSURE = UNKNOWNS - {"[not applicable]"}  # which is what the living have as a cause of death


def events(column: Column, event_value: tuple[Any, ...] | None) -> tuple[Bools, Bools | None]:
    """Return whether each row is an event, and whether it is missing (None if no row is)."""
    dtype, flipped = column.series.dtype, column.role == "censored"
    if event_value is None and isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        values = column.series.values
        is_one = values == 1
        if np.count_nonzero(is_one) == np.count_nonzero(values):
            _doubt_direction(column)
            return ~is_one if flipped else is_one, None

    codes, distinct = column.distinct()
    keys = [code_key(value) for value in distinct]
    stated = {code_key(value) for value in event_value or ()} - {None}
    keys = _without_unknowns(column, keys, stated)
    if flipped:
        meant = {key for key in keys if key == 0 or _said(key)}
        if not meant:
            _check_stated(column, (0,), distinct, keys)
        _doubt_synonyms(column, distinct, keys, meant)
    elif event_value is None:
        meant = _recognised(column, codes, distinct, keys)
    else:
        meant = stated
        _check_stated(column, event_value, distinct, keys)
        _doubt_synonyms(column, distinct, keys, stated)
    if inspected := _inspected(keys):
        column.warn_unless_checked(
            f"has {_listed(inspected)}, but every time was taken to be exact. {_BETWEEN}"
        )
    if totals := _TOTALS.intersection(keys) - meant:
        column.warn_unless_checked(
            f"has {_listed(totals)}, which counts as censored. If that is a row of totals, drop it"
        )
    is_event = np.array([key in meant for key in keys] + [False])[codes]
    return is_event, np.array([key is None for key in keys] + [True])[codes]


def causes(column: Column, event_value: tuple[Any, ...] | None) -> tuple[Ints, list[Any]]:
    """Return each row's place among the causes (0 if it is no event), and their names."""
    if event_value is None:
        return np.zeros(len(column.series), np.uint8), ["event"]
    names = {code_key(value): plain(value) for value in event_value}
    place = {key: number for number, key in enumerate(names)}
    codes, distinct = column.distinct()
    keys = [code_key(value) for value in distinct]
    others = {key: x for key, x in zip(keys, distinct, strict=True) if key not in place}
    others = {key: x for key, x in others.items() if key not in {None, *GAPS, *UNKNOWNS}}
    if len(others) > 1 and not all(_said(x) is False or _LEFT.search(str(x)) for x in others):
        column.warn_unless_checked(
            f"has {_listed(others.values())}, which all count as censored. If one is a competing "
            "cause, the incidence is too high: list every cause in event_value=[...]"
        )
    by_code = [place.get(key, 0) for key in keys]
    return np.array([*by_code, 0], np.min_scalar_type(len(names)))[codes], list(names.values())


def code_key(value: Any) -> Any:
    """What a code means, whatever its case, spaces and storage; None if it is blank."""
    word = text(value).casefold()
    if word in NO_NUMBER:  # "none" is a status, and "unknown" may be a cause
        return None if word in _BLANK else word
    number = parse_number(value, booleans=True)
    return _SPELLINGS.get(word, word) if number is None else round(number, 9)


def _said(key: Any) -> bool | None:
    """Whether a code says in words that it is an event, as in `1:DECEASED`; None if it does not."""
    numbered = _NUMBERED.fullmatch(key) if isinstance(key, str) else None
    word = numbered[2] if numbered else key
    return True if word in _EVENT else False if word in _CENSORED else None


def _inspected(keys: Iterable[Any]) -> set[str]:
    """The codes for left or interval censoring. `left` alone may mean that a unit withdrew."""
    words = {key: " ".join(name_words(key)) for key in keys if isinstance(key, str)}
    sure = {"interval", "interval censored", "left censored"}
    if not (sure.intersection(words.values()) or {"left", "right"} <= set(words.values())):
        return set()
    return {key for key, word in words.items() if word in sure or word == "left"}


def _without_unknowns(column: Column, keys: list[Any], stated: set[Any]) -> list[Any]:
    """An unknown status is missing, unless it may be a cause, or the only word for censoring."""
    if column.checked:
        return keys
    gaps, unsure = (each.intersection(keys) - stated for each in (GAPS, _UNSURE))
    known = set(keys) - gaps - unsure - {None}
    are_causes = any(isinstance(key, str) and not _said(key) for key in stated)
    if known and known <= stated:
        gaps, unsure = frozenset(), gaps | unsure
    elif not (are_causes and len(known) > 2):
        gaps, unsure = gaps | unsure, frozenset()
    if unsure:
        column.warn_unless_checked(
            f"has {_listed(unsure)} as an outcome, which counts as censored. If it is not known "
            "whether there was an event, replace it with NaN"
        )
    return [None if key in gaps else key for key in keys]


def _recognised(column: Column, codes: Ints, distinct: pd.Index, keys: list[Any]) -> set[Any]:
    """Accept one known code for events and one for censoring; anything more is a guess."""
    present = frozenset(keys) - {None}
    if present in _INITIALS:
        return {_INITIALS[present]}
    meaning = {key: _said(key) for key in present}
    for key in [key for key in present if meaning[key] is None]:
        numbered = _NUMBERED.fullmatch(key) if isinstance(key, str) else None
        meaning[key] = {0: False, 1: True}.get(int(numbered[1]) if numbered else key)
    unknown = {key for key in present if meaning[key] is None}
    if unknown or len(set(meaning.values())) < len(present):
        bad = np.array([key in (unknown or present) for key in keys] + [False])[codes]
        if inspected := _inspected(present):
            raise column.error(
                np.array([key in inspected for key in keys] + [False])[codes],
                f"has {_listed(inspected)}, which say that a time is not exact,",
                f"{_BETWEEN}.",
            )
        flag = f" If 0 is the event, name the column with censored={column.name!r} instead."
        raise column.error(
            bad,
            f"has the codes {_listed(distinct)}, so it is not clear what is an event,",
            "Say which value or values mean an event with event_value=...; the rest count as "
            f"censored.{flag if column.role == 'event' and _names_censoring(column.name) else ''}",
        )
    if all(_said(key) is None for key in present):
        _doubt_direction(column)
    return {key for key in present if meaning[key]}


@lru_cache(256)
def _names_censoring(name: Any) -> bool:
    words = set(name_words(name))
    survives = bool(words & _CENSORED) and not words & _EVENT  # unlike `dead_or_alive`
    return (survives or any(map(_OPPOSITE.fullmatch, words))) and not words & {"not", "non", "un"}


def _doubt_direction(column: Column) -> None:
    """A name is no proof, since some columns called `cens` have 1 for the event."""
    if column.role != "censored" and not column.checked and _names_censoring(column.name):
        flip = f"name it with censored={column.name!r} in place of event="
        warn(
            f"{column.title} is named like a flag for censoring, but 1 (true, yes) was read as "
            f"the event. If it means censored, "
            f"{flip if column.role == 'event' else 'pass event_value=0'}; if it does mean the "
            "event, pass event_value=1.",
            DataWarning,
        )


def _doubt_synonyms(column: Column, distinct: pd.Index, keys: list[Any], stated: set[Any]) -> None:
    """Other codes count as censored, which is wrong of one that only spells the event otherwise."""

    def alike(code: str, event: str) -> bool:
        opening = "".join(pieces(code)[:1])
        return (
            any({opening, event} <= family for family in (_DEATH, _FAILURE) if "free" not in code)
            or skeleton(event) in (skeleton(code), skeleton(first_line(code)))
            or (event.isdigit() and event in pieces(code))  # "1?", "about 1"
            or one_slip_apart(pieces(code), pieces(event))
        )

    words = [x if isinstance(x, str) else f"{x:g}" for x in stated.intersection(keys)]
    others = [
        value
        for value, key in zip(distinct, keys, strict=True)
        if isinstance(key, str) and key not in stated and any(alike(key, word) for word in words)
    ]
    if others:
        remedy = "correct it" if column.role == "censored" else "add it to event_value=[...]"
        column.warn_unless_checked(
            f"has {_listed(others)}, which counts as censored but looks like the event "
            f"({_listed(words)}). If it is one, {remedy}"
        )


def _check_stated(
    column: Column, event_value: tuple[Any, ...], distinct: pd.Index, keys: list[Any]
) -> None:
    """Report the stated events that the column never has."""
    present = set(keys) - {None}
    known = present | set(map(code_key, getattr(column.series.dtype, "categories", ())))
    unmatched = [value for value in event_value if code_key(value) not in known]
    if not (unmatched and present):
        return
    what = "the code of an event," if column.role == "censored" else "the event_value"
    message = (
        f"{column.title} never has {what} {_listed(unmatched)}; its codes are {_listed(distinct)}."
    )
    remedy = (
        "If there really are no such events, make the column categorical, with that value among "
        "its categories."
    )
    if len(unmatched) < len(event_value):
        warn(f"{message} A misspelt code counts as censored. {remedy}", DataWarning)
    elif len(present) > 1:
        choose = "Name it with event= and event_value=." if column.role == "censored" else ""
        raise InputError(f"{message} {choose or 'Choose among them.'} {remedy}")
    elif column.role != "censored" or not present <= {1.0, *_CENSORED}:
        warn(f"{message} Every row counts as censored.", DataWarning)


def _listed(values: Iterable[Any]) -> str:
    shown = sorted(repr(text(x) if isinstance(x, bytes) else plain(x)) for x in values)
    return ", ".join(shown[:8]) + (", ..." if len(shown) > 8 else "")
