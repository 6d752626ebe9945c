"""What a worker does with one partition of a Dask DataFrame. It decides nothing for the whole.

A *tally* is the distinct rows of some columns, with how often each occurs. It is the risk table
before decoding: tallies merge by addition, and the usual reader finishes the job.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.runs import cross, examples_of

from .columns import Column, column, wholly_empty
from .numbers import durations
from .options import Options

REPEATS = "__repeats"
POSITION = "__position"


def narrowed(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    """The named columns and index levels, as columns under the frame's index."""
    columns = {name: column(frame, "column", name).series.array for name in names}
    return pd.DataFrame(columns, index=frame.index)


def outcomes(frame: pd.DataFrame, names: Sequence[Hashable], options: Options) -> pd.DataFrame:
    """The columns that an analysis reads, with the duration (the first) at its resolution."""
    rows = narrowed(frame, names)
    if options.resolution is not None:
        duration = Column("duration", rows[names[0]])
        rows[names[0]] = durations(duration, options.unit, options.resolution)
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


def candidates(
    frame: pd.DataFrame, names: Sequence[Hashable], derived: Sequence[Hashable]
) -> pd.DataFrame:
    """The columns that a draw reads, with each row's position in the partition."""
    numbered = frame.assign(**{POSITION: np.arange(len(frame))})
    return narrowed(filled(numbered, [*derived, POSITION]), [*names, POSITION])
