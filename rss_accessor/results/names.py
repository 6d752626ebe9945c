"""Labels as text, by which figures and reports match up the rows of several results."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from rss_accessor.errors import InputError
from rss_accessor.reading.columns import plain
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.study import Study
from rss_accessor.reading.times import time_argument

Name = tuple[str, ...]


def name_of(labels: Sequence[Labels], domain: int) -> Name:
    """A domain's labels, as a tuple of strings."""
    return tuple(str(each.at(domain)) for each in labels)


def rows_by(table: pd.DataFrame, columns: Sequence[Hashable]) -> dict[Name, pd.DataFrame]:
    """Split a result by the values of these columns, which are dropped from the pieces."""
    if not columns:
        return {(): table}
    keys = [table[name] for name in columns]
    pieces = table.drop(columns=list(columns)).groupby(keys, observed=True, sort=False)
    return {tuple(str(plain(value)) for value in name): rows for name, rows in pieces}


def joined(*pieces: str, by: str = ", ") -> str:
    """Join the pieces of text that are not empty."""
    return by.join(filter(None, pieces))


def chosen_causes(study: Study, cause: Hashable) -> list[str]:
    """The name of the cause that was asked for or, if none was, the names of all causes."""
    names = [str(each) for each in study.causes]
    return names if cause is None else [names[place_of_cause(study.causes, cause)]]


def place_of_cause(causes: Sequence[Any], cause: Hashable) -> int:
    """The position of a cause, which may be given as text."""
    if pd.api.types.is_hashable(cause):
        for place, each in enumerate(causes):
            if cause in {each, str(each)}:
                return place
    raise InputError(f"cause must be one of {list(causes)}; got {cause!r}.")


def cause_label(cause: str) -> str:
    """A cause's name for a legend, where a bare code such as "2" becomes "cause 2"."""
    return cause if any(map(str.isalpha, cause)) else f"cause {cause}"


def landmark_of(study: Study) -> float:
    """The time on which every result is conditional, or 0."""
    given = study.options.landmark
    return 0.0 if given is None else time_argument("landmark", given, study.unit)
