"""The sheet that a team takes to the field, to rank sets by eye."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import Seed, Wholes
from rss_accessor.core.arguments import generator, within_memory
from rss_accessor.core.arrays.basics import Ints
from rss_accessor.core.sampling.ranked_sets import cycles_of, set_plan
from rss_accessor.errors import InputError

_MOST_SETS = 2**20 - 1
"""The rows of a spreadsheet, less its header."""
_MOST_NAMES = 5_000_000


def field_sheet(
    k: int,
    m: Wholes,
    *,
    candidates: Iterable[Hashable] | Mapping[Any, Iterable[Hashable]] | None = None,
    group: Iterable[Hashable] | None = None,
    seed: Seed = None,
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
        group: The names of the arms or sites, each of which gets `m` cycles of its own. With
            `candidates`, the group of each candidate; or `candidates` is a dict of names by group.
        seed: A whole number or a NumPy generator.

    Returns:
        Columns `set, cycle`, then `candidate_1` to `candidate_k` if there are names, `rank`, and
            the blank `followed, duration, event`. With `group`, that column comes first.

    Examples:
        >>> sheet = rss.field_sheet(2, 3, candidates=[f"{i:03}" for i in range(12)], seed=1)
        >>> sheet.shape, sorted(sheet["rank"])
        ((6, 8), [1, 1, 1, 2, 2, 2])
    """
    counts, rng = cycles_of(k, m), generator(seed)
    pools = None if group is None else _pools(candidates, group)
    sets = int(counts.sum()) * (1 if pools is None else len(pools))
    within_memory("A column of the sheet", sets, "Lower k or m.", _MOST_SETS)
    if pools is None:
        return _sheet(counts, candidates, rng, "")
    sheets = [_sheet(counts, own, rng, f" in group {name!r}") for name, own in pools.items()]
    sheet = pd.concat(sheets, ignore_index=True).assign(set=np.arange(1, sets + 1))
    sheet.insert(0, "group", pd.Index(list(pools), tupleize_cols=False).repeat(counts.sum()))
    return sheet


def _pools(candidates: Any, group: Any) -> dict[Hashable, Any]:
    """The candidates of each group, by its name. They are None if the user listed none."""
    if not _is_list(group):
        raise InputError(
            f"group must list the arms or sites, such as ['control', 'treated']; got {group!r}."
        )
    of_each = pd.Series(list(group), dtype=object)
    if of_each.empty or of_each.isna().any():
        raise InputError("group is empty, or has a missing value. Name every group.")
    names = of_each.unique().tolist()
    if candidates is None:
        return dict.fromkeys(names)
    if isinstance(candidates, Mapping):
        if set(candidates) != set(names):
            raise InputError(
                f"candidates has the groups {list(candidates)}, and group has {names}. Give a list "
                "of candidates for each group."
            )
        _names([name for own in candidates.values() for name in own])
        return {name: candidates[name] for name in names}
    if isinstance(candidates, Iterator):
        candidates = list(candidates)
    _names(candidates)
    given = pd.Series(list(candidates), dtype=object)
    if given.size == of_each.size:
        are_columns = isinstance(candidates, pd.Series) and isinstance(group, pd.Series)
        if are_columns and not candidates.index.equals(group.index):
            raise InputError("candidates and group differ in index. Take both from one frame.")
        return dict(iter(given.groupby(of_each, sort=False)))
    raise InputError(
        f"With candidates, group must give the group of each; got {of_each.size:,} for "
        f"{given.size:,} candidates. Or give candidates as a dict, with a list for each group."
    )


def _sheet(counts: Ints, candidates: Any, rng: np.random.Generator, where: str) -> pd.DataFrame:
    """One group's sheet, for `counts` units of each rank. `where` names the group in errors."""
    sets = int(counts.sum())
    order = rng.permutation(sets)
    cycle, rank = (each[order] + 1 for each in set_plan(counts))
    columns: dict[str, Any] = {"set": np.arange(1, sets + 1), "cycle": cycle}
    if candidates is not None:
        k = counts.size
        within_memory("The sheet's names", sets * k, "Lower k or m.", _MOST_NAMES)
        names = _names(candidates)
        if names.size < sets * k:
            raise InputError(
                f"{sets:,} sets of {k} need {sets * k:,} candidates{where}; got {names.size:,}. "
                "Lower k or m."
            )
        drawn = names[rng.choice(names.size, (k, sets), replace=False)]
        columns |= {f"candidate_{place}": each for place, each in enumerate(drawn, 1)}
    blank = pd.Series(np.nan, range(sets), object)  # it takes text, numbers or booleans
    outcomes = {"followed": blank, "duration": np.nan, "event": blank}
    return pd.DataFrame(columns | {"rank": rank} | outcomes)


def _names(candidates: Any) -> Any:
    """The candidates' names as they are written on the sheet."""
    if not _is_list(candidates):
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
    return names.to_numpy()


def _is_list(value: Any) -> bool:
    """Whether the value has items in an order, and only one dimension."""
    return pd.api.types.is_list_like(value, allow_sets=False) and getattr(value, "ndim", 1) == 1
