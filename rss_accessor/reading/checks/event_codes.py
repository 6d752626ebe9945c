"""Codes of the event column that were read by the rules, but may have been meant otherwise."""

import re
from typing import Any

from rss_accessor.errors import DataWarning, warn
from rss_accessor.reading.columns import Column
from rss_accessor.reading.events import (
    CENSORED,
    DEATH,
    FAILURE,
    IF_NO_SUCH_EVENTS,
    USE_BETWEEN,
    Events,
    inexact_codes,
    listed,
    names_censoring,
    never_has,
    status_in_words,
)
from rss_accessor.reading.spelling import GAPS, UNKNOWNS

from .missing_codes import is_code_beside
from .misspellings import first_line, one_slip_apart, pieces, skeleton

_DROPPED_OUT = re.compile(r"lost|withdr|censor")
_FEW_CODES = 10
_TOTALS = frozenset({"total", "totals", "grand total", "subtotal", "sum"})


def warn_of_event_codes(found: Events, event_value: tuple[Any, ...] | None) -> None:
    """Run every check of an event column."""
    column = found.column
    if found.unknown_as_censored:
        column.warn_unless_checked(
            f"has {listed(found.unknown_as_censored)} as an outcome, which counts as censored. If "
            "it is not known whether there was an event, replace it with NaN"
        )
    if event_value is not None or column.role == "censored":
        _warn_of_absent_events(found, event_value or (0,))
        if not _warn_of_synonyms(found):
            _warn_of_stray_codes(found)
    elif all(status_in_words(key) is None for key in found.keys):
        _warn_of_direction(column)
    if inexact := inexact_codes(found.keys):
        column.warn_unless_checked(
            f"has {listed(inexact)}, but every time was taken to be exact. {USE_BETWEEN}"
        )
    if totals := _TOTALS.intersection(found.keys) - found.event_keys:
        column.warn_unless_checked(
            f"has {listed(totals)}, which counts as censored. If that is a row of totals, drop it"
        )


def warn_of_unlisted_causes(found: Events) -> None:
    """Warn if several codes count as censored, since one of them may be a competing cause."""
    ignored = {None, *found.event_keys, *GAPS, *UNKNOWNS}
    pairs = zip(found.keys, found.distinct, strict=True)
    others = {key: value for key, value in pairs if key not in ignored}
    all_say_censored = all(
        status_in_words(key) is False or _DROPPED_OUT.search(str(key)) for key in others
    )
    if len(others) > 1 and not all_say_censored:
        found.column.warn_unless_checked(
            f"has {listed(others.values())}, which all count as censored. If one is a competing "
            "cause, the incidence is too high: list every cause in event_value=[...]"
        )


def _warn_of_absent_events(found: Events, event_value: tuple[Any, ...]) -> None:
    """Warn of stated events that no row has, which may be misspelt."""
    if not found.absent:
        return
    message = never_has(found.column, found.absent, found.distinct)
    if len(found.absent) < len(event_value):
        warn(f"{message} A misspelt code counts as censored. {IF_NO_SUCH_EVENTS}", DataWarning)
    elif found.column.role != "censored" or not set(found.keys) <= {None, 1.0, *CENSORED}:
        warn(f"{message} Every row counts as censored.", DataWarning)


def _warn_of_direction(column: Column) -> None:
    """Warn if a column of 0 and 1 is named like a flag for censoring.

    The name is no proof, since some columns called `cens` have 1 for the event.
    """
    if not column.checked and names_censoring(column.name):
        flip = f"name it with censored={column.name!r} in place of event="
        warn(
            f"{column.title} is named like a flag for censoring, but 1 (true, yes) was read as "
            f"the event. If it means censored, "
            f"{flip if column.role == 'event' else 'pass event_value=0'}; if it does mean the "
            "event, pass event_value=1.",
            DataWarning,
        )


def _warn_of_stray_codes(found: Events) -> None:
    """Warn of a 9, a 0.5 or a word that counts as censored, among a few whole-number codes."""
    keys = set(found.keys) - {None}
    whole = {key for key in keys if isinstance(key, float) and key.is_integer()}
    censored = keys - found.event_keys - found.unknown_as_censored - _TOTALS

    def is_stray(key: Any) -> bool:
        if key not in whole:
            return status_in_words(key) is not False and not _DROPPED_OUT.search(str(key))
        return is_code_beside(key, [x for x in whole if x != key and x < 10] or [key])

    stray = set(filter(is_stray, censored))
    # If no ordinary code is left to mean "censored", the stray one must.
    if stray and (censored - stray) & whole and len(keys) <= _FEW_CODES:
        shown = [x for x, key in zip(found.distinct, found.keys, strict=True) if key in stray]
        found.column.warn_unless_checked(
            f"has {listed(shown)}, which is unlike its other codes, and counts as censored. If it "
            "is not known whether there was an event, replace it with NaN"
        )


def _warn_of_synonyms(found: Events) -> bool:
    """Warn of a censored code that looks like another spelling of the event; say if one does."""

    def alike(code: str, event: str) -> bool:
        opening = "".join(pieces(code)[:1])
        return (
            any({opening, event} <= family for family in (DEATH, FAILURE) if "free" not in code)
            or skeleton(event) in (skeleton(code), skeleton(first_line(code)))
            or (event.isdigit() and event in pieces(code))  # "1?", "about 1"
            or one_slip_apart(pieces(code), pieces(event))
        )

    column, keys, stated = found.column, found.keys, found.event_keys
    words = [x if isinstance(x, str) else f"{x:g}" for x in stated & set(keys)]
    others = [
        value
        for value, key in zip(found.distinct, keys, strict=True)
        if isinstance(key, str) and key not in stated and any(alike(key, word) for word in words)
    ]
    if others:
        remedy = "correct it" if column.role == "censored" else "add it to event_value=[...]"
        column.warn_unless_checked(
            f"has {listed(others)}, which counts as censored but looks like the event "
            f"({listed(words)}). If it is one, {remedy}"
        )
    return bool(others)
