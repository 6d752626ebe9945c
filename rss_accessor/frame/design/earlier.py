"""The choices in a screening log, and the check that a rerun changes none that was made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.columns import Column, column, matches, plain
from rss_accessor.frame.reading.numbers import numbers, parse_number
from rss_accessor.frame.reading.words import text

_NAMES = ("set", "cycle", "rank", "selected")
_SHOWN = 5
_SETTINGS = "Or the seed, k, m, rank_by, order or group differs from that of the earlier run."


@dataclass(frozen=True)
class Choices:
    """The four columns (4 × rows), with 0 for a row that is in no set."""

    values: Ints

    @classmethod
    def none(cls, rows: int) -> "Choices":
        """Those of a log in which no set has been formed."""
        return cls(np.zeros((len(_NAMES), rows), np.int32))

    def record(self, ranked: Ints, cycle: Ints, followed: Ints) -> None:
        """Write a group's sets: the rows of each by rank, its cycle, and the rank to follow."""
        sets, k = ranked.shape
        self.values[0, ranked] = np.arange(1, sets + 1)[:, None]
        self.values[1, ranked] = cycle[:, None] + 1
        self.values[2, ranked] = np.arange(1, k + 1)
        self.values[3, ranked[np.arange(sets), followed]] = 1

    def added_to(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A copy of the log with these choices."""
        log, waiting = frame.copy(), self.values[0] == 0
        for name, values in zip(_NAMES, self.values, strict=True):
            log[(matches(frame, name) or [name])[0]] = (
                values > 0
                if name == "selected"
                else pd.arrays.IntegerArray(values.astype(np.int64), waiting.copy())
            )
        return log

    def refuse_changes(self, now: "Choices", index: pd.Index, queues: list[Ints], k: int) -> None:
        """Name the row behind the first change. `queues` has each group's rows, first to last."""
        changed = self.values.any(axis=0) & (self.values != now.values).any(axis=0)
        if not changed.any():
            return

        def named(rows: Ints) -> str:
            labels = [repr(plain(label)) for label in index[rows[:_SHOWN]]]
            return f"row {labels[0]}" if rows.size == 1 else f"rows {', '.join(labels)}"

        queue = next((each for each in queues if changed[each].any()), changed.nonzero()[0])
        (old_set, _, old_rank, _), (new_set, _, new_rank, _) = (
            each.values[:, queue].astype(np.int64) for each in (self, now)
        )
        first = changed[queue].argmax()
        number = old_set[first]
        late = (old_set == 0) & (np.arange(queue.size) < first)
        late &= new_set >= min(number, new_set[first] or number)
        sizes = np.bincount(old_set, minlength=number + 1)[1 : number + 1]
        whole = np.isin(old_set, (sizes == k).nonzero()[0] + 1) | (old_set > number)
        in_first = changed[queue] & (old_set == number)
        moved = np.abs(np.where(new_set > 0, new_set, new_set.max() + 1) - old_set) * (old_set > 0)
        later = (old_set == 0) & (new_set == number)
        if (late | later).any() and whole[first] and (moved <= 1).all():
            cause = (
                f"{named(queue[late | later])} came late, or lost its earlier choices. Give a late "
                "row the order at which it was entered, after every set that has been formed"
            )
        elif (sizes != k).any():
            number = (sizes != k).argmax() + 1
            others = queue[old_set == number]
            cause = (
                f"set {number} has {others.size} of its {k} rows"
                f"{f' ({named(others)})' if others.size else ''}, so one was removed, copied or "
                "given another group. Put the log back as it was"
            )
        elif moved.any():
            cause = (
                f"the order of {named(queue[moved == moved.max()])} seems to have been edited. Put "
                "it back as it was"
            )
        else:
            shift = np.abs(new_rank - old_rank) * in_first
            cause = (
                f"{named(queue[in_first & (shift == shift.max())])} would get another rank or "
                "choice. If a value was edited, put back the one that was known at screening"
            )
        raise InputError(
            f"A choice already made in set {number} would change: {cause}. {_SETTINGS}"
        )


def earlier_choices(frame: pd.DataFrame) -> Choices | None:
    """Those that a log has from an earlier run, if it has any."""
    present = [name for name in _NAMES if matches(frame, name)]
    if not present:
        return None
    if len(present) < len(_NAMES):
        raise InputError(
            f"The log has {present} of the columns {list(_NAMES)} that enroll adds. Keep all four "
            "from the earlier run, so that it can be checked; or rename a column of your own."
        )
    *counted, selected = (column(frame, "earlier choice", name) for name in _NAMES)
    values = np.nan_to_num([*map(numbers, counted), _truths(selected)])
    for each, own in zip([*counted, selected], values, strict=True):
        if (bad := (own != own.clip(0, len(frame) + 2**20).round())).any():
            raise each.error(bad, "is not as enroll wrote it", "Put back the earlier values.")
    return Choices(values.astype(np.int32))


def _truths(found: Column) -> Floats:
    """True and false as a file or a spreadsheet leaves them; −1 for anything else."""
    codes, distinct = found.distinct()
    words = {"true": 1.0, "false": 0.0}
    read = [words.get(text(value).casefold(), parse_number(value)) for value in distinct]
    return np.array([-1.0 if value is None else value for value in read] + [0.0])[codes]
