"""The argument `rank_by`: a column's name, a Series, a function of the frame, or a risk score."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, Union

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import flag
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError
from rss_accessor.reading.checks.missing_codes import warn_of_missing_codes
from rss_accessor.reading.columns import Column, column, find, matches
from rss_accessor.reading.numbers import ranking_scores
from rss_accessor.reading.options import Options, as_tuple

from .risk_score import RiskScore

RankBy: TypeAlias = Union[Hashable, "pd.Series[Any]", Callable[[pd.DataFrame], Any]]


@dataclass(frozen=True, eq=False)
class Ranker:
    """What to rank on, in whichever form the user gave it, and in which direction."""

    given: Any
    label: Hashable
    """Its name in results and messages."""
    ascending: bool

    @classmethod
    def of(cls, header: pd.DataFrame, rank_by: Any, ascending: Any) -> "Ranker":
        """A risk score has its own direction: the highest is expected to fail first."""
        ascending = flag("ascending", ascending)
        if isinstance(rank_by, RiskScore):
            return cls(rank_by, "score", False)
        if _is_series(rank_by):
            return cls(rank_by, "rank_by" if rank_by.name is None else rank_by.name, ascending)
        if callable(rank_by):
            return cls(rank_by, getattr(rank_by, "__name__", "function").strip("<>"), ascending)
        if not pd.api.types.is_hashable(rank_by) or rank_by is None:
            raise InputError(
                "rank_by must be the name of one column, a Series, a function of the frame or a "
                f"risk score; got a {type(rank_by).__name__}. To rank on several columns, fit "
                "pilot.rss.risk_score([...]); to rank on an array, give pd.Series(array, df.index)."
            )
        name = find(header, "rank_by", rank_by)
        return cls(name, name, ascending)

    @property
    def is_name(self) -> bool:
        """Whether it is a column of the frame."""
        return not (_is_series(self.given) or callable(self.given))

    @property
    def columns(self) -> list[Hashable]:
        """The columns that the ranking is known to read. A function's are not known."""
        if isinstance(self.given, RiskScore):
            return [each.name for each in self.given._fit.predictors]
        return [self.given] if self.is_name else []

    def column(self, frame: pd.DataFrame, options: Options) -> Column:
        """The values to rank on, for the rows of a pandas frame."""
        if self.is_name:
            found = column(frame, "rank_by", self.given, checked=options.checked)
            if found.series.dtype.kind in "iuf":
                warn_of_missing_codes(found, ranking_scores(found))
            return found
        if isinstance(self.given, RiskScore):
            values = self.given(frame, checked=options.checked)
        elif callable(self.given):
            values = _returned(self.given(frame.copy(deep=False)), frame)
        else:
            values = _aligned(self.given, frame, "The Series given as rank_by")
        named = values.copy(deep=False)
        named.name = self.label
        return Column("rank_by", named)

    def scores(self, found: Column) -> Floats:
        """Numbers that are lowest for rank 1."""
        return ranking_scores(found) * (1 if self.ascending else -1)

    def as_column(self, frame: Any, options: Options) -> tuple[Any, "Ranker"]:
        """A Dask frame with the values as a new column. A function gets one partition at a time."""
        name = f"<{self.label}>"
        if isinstance(self.given, pd.Series):
            raise InputError(
                "A pandas Series cannot be matched with the rows of a Dask frame. Build rank_by "
                "from the same frame, or give a function."
            )
        values = self.given
        if callable(self.given):
            values = frame.map_partitions(self._numbers, options.checked, meta=(name, float))
        elif values.npartitions != frame.npartitions:
            raise InputError(
                "The Series given as rank_by is not partitioned as the frame is. Build it from the "
                "same frame, after any repartition or shuffle."
            )
        return frame.assign(**{name: values}), replace(self, given=name)

    def _numbers(self, part: pd.DataFrame, checked: tuple[Hashable, ...]) -> "pd.Series[float]":
        if part.empty:
            return pd.Series(index=part.index, dtype=float)
        return self.column(part, Options(checked=checked)).series


def rankers(header: pd.DataFrame, rank_by: Any, ascending: Any) -> list[Ranker]:
    """Read a `rank_by` that may list several things to rank on, as a plan compares them.

    `ascending` is one direction for all, a list with one for each, or a dict by label.
    """
    # A short Series that holds only names of columns is a list of them, and not values.
    is_names = isinstance(rank_by, pd.Series) and 0 < len(rank_by) <= header.shape[1]
    is_names = is_names and all(isinstance(x, str) and matches(header, x) for x in rank_by)
    given = (rank_by,) if _is_series(rank_by) and not is_names else as_tuple(rank_by)
    if isinstance(rank_by, np.ndarray) and rank_by.size > header.shape[1]:
        given = (rank_by,)
    found, seen = [Ranker.of(header, each, True) for each in given], Counter[Hashable]()
    # Number the labels that repeat, as those of two lambdas do.
    seen.update(each.label for each in found if each.is_name)
    for place, each in enumerate(found):
        if not each.is_name:
            seen[each.label] += 1
            if seen[each.label] > 1:
                found[place] = replace(each, label=f"{each.label} {seen[each.label]}")
    is_score = [isinstance(each, RiskScore) for each in given]
    if hasattr(ascending, "keys") and not isinstance(ascending, pd.Series):
        keys = [x if each.is_name else each.label for x, each in zip(given, found, strict=True)]
        directions = [ascending.get(x, own or None) for x, own in zip(keys, is_score, strict=True)]
    else:
        is_list = pd.api.types.is_list_like(ascending)
        directions = list(ascending) if is_list else [ascending] * len(found)
    if len(directions) != len(found) or None in directions:
        raise InputError(
            f"ascending must be one value, or one for each of {[each.label for each in found]}; "
            f"got {ascending!r}."
        )
    return [
        replace(each, ascending=flag("ascending", up) and not own)
        for each, up, own in zip(found, directions, is_score, strict=True)
    ]


def _is_series(value: Any) -> bool:
    """Whether the value is a Series of pandas or of Dask."""
    return isinstance(getattr(value, "_meta", value), pd.Series)


def _returned(values: Any, frame: pd.DataFrame) -> "pd.Series[Any]":
    """Check what a function given as rank_by returned, and put it on the frame's index."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    shape = np.shape(values)
    if shape not in ((len(frame),), (len(frame), 1)):
        got = f"the shape {shape}" if len(shape) > 1 else f"{shape[0]:,}" if shape else repr(values)
        raise InputError(
            f"The function given as rank_by must return one value for each of the frame's "
            f"{len(frame):,} rows; got {got}. Return a number for every row, and drop none."
        )
    if isinstance(values, pd.Series):
        return _aligned(values, frame, "The Series that rank_by returned")
    return pd.Series(np.ravel(values) if len(shape) > 1 else values, frame.index)


def _aligned(values: "pd.Series[Any]", frame: pd.DataFrame, what: str) -> "pd.Series[Any]":
    """Put a Series in the order of the frame's rows, which must have exactly its labels.

    A Series with more rows is refused, because unrelated frames share the labels 0, 1, 2 and so on.
    """
    if values.index.equals(frame.index):
        return values
    if len(values) == len(frame) and values.index.is_unique and frame.index.is_unique:
        place = values.index.get_indexer(frame.index)
        if (place >= 0).all():
            return values.take(place)
    raise InputError(
        f"{what} is on another index than the frame ({len(values):,} rows and {len(frame):,}). "
        "Compute it from this frame; or, if its labels do name these rows, take .loc[df.index]."
    )
