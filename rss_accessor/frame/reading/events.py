"""The event column: which rows are events, which are censored and which are missing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Ints
from rss_accessor.errors import DataWarning, InputError, warn

from .columns import Column, plain, text
from .numbers import parse_number

_SPELLINGS = dict.fromkeys(["true", "yes", "y"], 1.0) | dict.fromkeys(["false", "no", "n"], 0.0)
_EVENT = {1.0, "event", "dead", "died", "death", "deceased", "failed", "failure"}
_CENSORED = {0.0, "censored", "alive", "living"}


def events(column: Column, event_value: tuple[Any, ...] | None) -> tuple[Bools, Bools | None]:
    """Return whether each row is an event, and whether it is missing (None if no row is)."""
    dtype = column.series.dtype
    if event_value is None and isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        values = column.series.to_numpy()
        is_event = values == 1
        if np.count_nonzero(is_event) == np.count_nonzero(values):
            return is_event, None

    codes, distinct = column.distinct()
    keys = [code_key(value) for value in distinct]
    present = {key for key in keys if key is not None}
    if event_value is None:
        _check_codes(column, codes, distinct, keys)
        meant = _EVENT
    else:
        meant = {code_key(value) for value in event_value} - {None}
        known = present | set(map(code_key, getattr(dtype, "categories", ())))
        unmatched = [value for value in event_value if code_key(value) not in known]
        if unmatched:
            _report_unmatched(column, unmatched, distinct, len(present), bool(meant & known))
    is_event = np.array([key in meant for key in keys] + [False])[codes]
    return is_event, np.array([key is None for key in keys] + [True])[codes]


def causes(column: Column, event_value: tuple[Any, ...] | None) -> tuple[Ints, list[Any]]:
    """Return each row's place among the causes (0 if it is no event), and their names."""
    if event_value is None:
        return np.zeros(len(column.series), np.uint8), ["event"]
    names = {code_key(value): plain(value) for value in event_value}
    place = {key: number for number, key in enumerate(names)}
    codes, distinct = column.distinct()
    by_code = [place.get(code_key(value), 0) for value in distinct]
    return np.array([*by_code, 0], np.min_scalar_type(len(names)))[codes], list(names.values())


def code_key(value: Any) -> Any:
    """What a code means, whatever its case, spaces and storage; None if it is missing."""
    word = text(value).casefold()
    number = parse_number(value, booleans=True)
    if number is None or word == "none":  # "none" is a status, not a gap
        return _SPELLINGS.get(word, word)
    return None if np.isnan(number) else round(number, 9)  # SAS transport files store 0 as 5e-79


def _check_codes(column: Column, codes: Any, distinct: pd.Index, keys: list[Any]) -> None:
    """Accept one known code for events and one for censoring; anything more is a guess."""
    present = set(keys) - {None}
    unknown = present - _EVENT - _CENSORED
    if unknown or len(present & _EVENT) > 1 or len(present & _CENSORED) > 1:
        bad = np.array([key in (unknown or present) for key in keys] + [False])[codes]
        raise column.error(
            bad,
            f"has the codes {_listed(distinct)}, so it is not clear what is an event,",
            "Say which value or values mean an event with event_value=...; the rest count as "
            "censored.",
        )


def _report_unmatched(
    column: Column, unmatched: list[Any], distinct: pd.Index, codes: int, others_match: bool
) -> None:
    message = (
        f"{column.title} never has the event_value {_listed(unmatched)}; "
        f"its codes are {_listed(distinct)}."
    )
    remedy = (
        "If there really are no such events, make the column categorical, with that value among "
        "its categories."
    )
    if others_match:
        warn(f"{message} A misspelt code counts as censored. {remedy}", DataWarning)
    elif codes > 1:
        raise InputError(f"{message} Choose among them. {remedy}")
    else:
        warn(f"{message} Every row counts as censored.", DataWarning)


def _listed(values: Iterable[Any]) -> str:
    shown = sorted(repr(plain(value)) for value in values)
    return ", ".join(shown[:8]) + (", ..." if len(shown) > 8 else "")
