"""The sheet that a team takes to the field, to rank sets by eye."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import Seed, Wholes
from rss_accessor.core.arguments import generator, within_memory
from rss_accessor.core.ranked_sets import cycles_of, set_plan
from rss_accessor.errors import InputError

_MOST_SETS = 2**20 - 1
"""The rows of a spreadsheet, less its header."""
_MOST_NAMES = 5_000_000


def field_sheet(
    k: int, m: Wholes, *, candidates: Iterable[Hashable] | None = None, seed: Seed = None
) -> pd.DataFrame:
    """Make a sheet with a row for each set, in random order. Filled in, it is a frame for `df.rss`.

    Rank each set first, from the unit expected to fail first, and only then look up `rank`, the one
    to follow. Candidates are listed in random order, so of two that tie put the earlier first.

    Args:
        k: The set size.
        m: The number of cycles, or one count for each rank, such as the `m` of `allocate`.
        candidates: The names of the units that may be ranked. Each is put in one set at most. They
            are written in square brackets, so that a spreadsheet does not take `007`, `MARCH1` or
            `=A` for a number, a date or a formula; `.str[1:-1]` gives them back.
        seed: A whole number or a NumPy generator.

    Returns:
        Columns `set, cycle`, then `candidate_1` to `candidate_k` if there are names, `rank`, and
            the blank `followed, duration, event`.

    Examples:
        >>> sheet = rss.field_sheet(2, 3, candidates=[f"{i:03}" for i in range(12)], seed=1)
        >>> sheet.shape, sorted(sheet["rank"])
        ((6, 8), [1, 1, 1, 2, 2, 2])
    """
    counts, rng = cycles_of(k, m), generator(seed)
    sets = int(counts.sum())
    within_memory("A column of the sheet", sets, "Lower k or m.", _MOST_SETS)
    order = rng.permutation(sets)
    cycle, rank = (each[order] + 1 for each in set_plan(counts))
    columns: dict[str, Any] = {"set": np.arange(1, sets + 1), "cycle": cycle}
    if candidates is not None:
        within_memory("The sheet's names", sets * counts.size, "Lower k or m.", _MOST_NAMES)
        names = _names(candidates, sets, counts.size)
        drawn = names[rng.choice(names.size, (counts.size, sets), replace=False)]
        columns |= {f"candidate_{place}": each for place, each in enumerate(drawn, 1)}
    blank = pd.Series(np.nan, range(sets), object)  # it takes text, numbers or booleans
    outcomes = {"followed": blank, "duration": np.nan, "event": blank}
    return pd.DataFrame(columns | {"rank": rank} | outcomes)


def _names(candidates: Any, sets: int, k: int) -> Any:
    """The candidates' names as they are written on the sheet."""
    if not pd.api.types.is_list_like(candidates, allow_sets=False) or (
        getattr(candidates, "ndim", 1) != 1
    ):
        raise InputError(
            f"candidates must be a list or column of names; got a {type(candidates).__name__}."
        )
    given = pd.Series(list(candidates), dtype=object)
    names = pd.Series([f"[{name}]" for name in given], dtype=object)
    absent = given.isna() | (names == "[]")
    if absent.any():
        raise InputError(
            f"candidates has no name at position {int(absent.argmax())}. Name it, or leave it out."
        )
    if not names.is_unique:
        raise InputError(
            f"candidates has {given[names.duplicated()].iloc[0]!r} more than once. Give each unit "
            "a name of its own."
        )
    if names.size < sets * k:
        raise InputError(
            f"{sets:,} sets of {k} need {sets * k:,} candidates; got {names.size:,}. Lower k or m."
        )
    return names.to_numpy()
