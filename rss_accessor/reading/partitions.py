"""What a worker does with one partition of a Dask DataFrame. It decides nothing for the whole.

A *tally* is the distinct rows of some columns, with how often each occurs. Tallies merge by
addition, and the usual reader takes the merged one in place of the frame. So Dask and pandas share
all decoding and all checks.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.errors import InputError

from .checks.rank_counts import early_cycles
from .columns import Column, column, wholly_empty
from .dates import Calendar, representative_dates
from .follow_up import TimeAtRisk
from .options import Options
from .roles import Roles

Step = Callable[[pd.DataFrame], pd.DataFrame]

REPEATS = "__repeats"
POSITION = "__position"


def narrowed(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    """The named columns and index levels, as columns under the frame's index."""
    columns = {name: column(frame, "column", name).series for name in names}
    return pd.DataFrame(columns, index=frame.index, copy=False)


def few_dates(frame: pd.DataFrame, names: Sequence[Hashable], date_format: Any) -> pd.DataFrame:
    """As few distinct dates as decide how to read these columns."""
    return pd.DataFrame(
        {x: representative_dates(column(frame, "date", x), date_format) for x in names}
    )


def coarsened(
    frame: pd.DataFrame, names: Sequence[Hashable], options: Options, calendar: Calendar | None
) -> pd.DataFrame:
    """The columns that an analysis reads, with as few distinct times as give the same result."""
    rows = narrowed(frame, names)
    roles = Roles.of(rows, options)
    follow_up = TimeAtRisk.of(roles.duration, roles.start, roles.entry, options, calendar)
    for each, values in follow_up.coarsened().items():
        rows[each.name] = values
    return rows


def with_early_cycles(rows: pd.DataFrame, cycle: Sequence[Hashable]) -> pd.DataFrame:
    """Blank all but the first few cycles. `cycle` is empty, or holds the name of their column."""
    for name in cycle:
        early = early_cycles(column(rows, "cycle", name))
        rows = rows.drop(columns=[name])
        rows[name] = np.where(early > 0, early, np.nan)
    return rows


def tally(rows: pd.DataFrame) -> pd.DataFrame:
    """Count the distinct rows; or add up the counts, if the rows are tallies already."""
    repeats = rows[REPEATS].to_numpy() if REPEATS in rows else np.ones(len(rows))
    rows = rows.drop(columns=REPEATS, errors="ignore")
    if len(rows):
        codes = [Column("input", rows[name]).distinct()[0] + 1 for name in rows]
        code, count = cross(codes, len(rows))
        rows, repeats = rows.iloc[examples_of(code, count)], np.bincount(code, repeats)
    return rows.reset_index(drop=True).assign(**{REPEATS: repeats})


def filled(frame: pd.DataFrame, derived: Sequence[Hashable] = ()) -> pd.DataFrame:
    """The rows that are not wholly empty, but for the `derived` columns."""
    return frame[~wholly_empty(frame.drop(columns=list(derived)))]


def with_positions(
    frame: pd.DataFrame, names: Sequence[Hashable], derived: Sequence[Hashable]
) -> pd.DataFrame:
    """The named columns of the rows that are not empty, with their positions in the partition."""
    numbered = frame.assign(**{POSITION: np.arange(len(frame))})
    return narrowed(filled(numbered, [*derived, POSITION]), [*names, POSITION])


def with_key(frame: pd.DataFrame, key: pd.Series, name: str) -> pd.DataFrame:
    """Add a key's partition, which must have the frame's rows in order, and may have more.

    Many readers number each partition from 0, so equal labels elsewhere would prove nothing.
    """
    if not key.index.equals(frame.index):
        found = key.index.get_indexer(frame.index) if key.index.is_unique else np.array([-1])
        if (np.diff(found, prepend=-1) <= 0).any():
            raise misaligned(key.name)
        key = key.take(found)
    return frame.assign(**{name: key.array})


def misaligned(name: Hashable) -> InputError:
    """The error for a Series key whose rows cannot be matched with the frame's."""
    return InputError(
        f"The groupby key {name!r} is not partitioned as the frame is, so their rows cannot be "
        "matched. Build it from the same frame, after any repartition or shuffle."
    )


def with_one_set_of_categories(partitions: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Give the partitions the categories that pandas would give the whole frame.

    Categories that each found for itself are united and sorted, so that the order of the groups,
    and with it the reference group, does not depend on which partition comes first.
    """
    united = {}
    for name in partitions[0].columns.unique():
        dtypes = [partition.dtypes[name] for partition in partitions]
        if all(isinstance(dtype, pd.CategoricalDtype) for dtype in dtypes):
            longest = max((dtype.categories for dtype in dtypes), key=len)
            others = [x.categories for x in dtypes if not x.categories.isin(longest).all()]
            if others:
                longest = longest.append(others).factorize(sort=True)[1]
            united[name] = longest
    partitions = [partition.copy(deep=False) for partition in partitions] if united else partitions
    for partition in partitions:
        for name, categories in united.items():
            partition[name] = partition[name].cat.set_categories(categories)
    return list(partitions)


def some_distinct(rows: pd.DataFrame, size: int) -> pd.DataFrame:
    """The `size` distinct rows with the smallest hashes.

    This is like a random sample, but sampling the joined samples of all partitions gives the same
    rows as sampling the whole frame.
    """
    rows = rows.drop_duplicates()
    return rows.iloc[pd.util.hash_pandas_object(rows, index=False).to_numpy().argsort()[:size]]


def split_by_range(rows: pd.DataFrame, bounds: pd.DataFrame) -> list[pd.DataFrame]:
    """Split rows into the ranges of a column that lie between its `bounds`."""
    (name,) = bounds.columns
    if rows.empty:
        return [rows] * (len(bounds) + 1)
    both = pd.concat(with_one_set_of_categories([bounds, rows[[name]]]))
    place = Column("id", both[name]).distinct(sort=True)[0]
    which = np.sort(place[: len(bounds)]).searchsorted(place[len(bounds) :], "right")
    return [rows[which == number] for number in range(len(bounds) + 1)]
