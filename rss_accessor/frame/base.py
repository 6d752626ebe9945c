"""What the pandas and the Dask accessor have in common: naming columns, and reshaping."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NoReturn, Self

import pandas as pd

from rss_accessor.core.arguments import whole
from rss_accessor.errors import InputError
from rss_accessor.frame.design.selection import Request, drawn_within
from rss_accessor.frame.methods.curves import Analysis
from rss_accessor.frame.reading.logs import Log
from rss_accessor.frame.reading.options import UNSET, Options, as_tuple


class Accessor(Analysis):
    """An immutable pairing of a frame with the names of its columns."""

    __slots__ = ("_frame", "_options")
    _frame: Any
    _options: Options

    def __init__(self, frame: Any, options: Options | None = None) -> None:
        object.__setattr__(self, "_frame", frame)
        object.__setattr__(self, "_options", options or Options())

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("The accessor is immutable. Call df.rss(...) for a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._frame, self._options)

    def __repr__(self) -> str:
        default = vars(Options())
        shown = {
            name: [getattr(key, "name", key) for key in value] if name == "keys" else value
            for name, value in vars(self._options).items()
            if (bool(value) if name == "keys" else value != default[name])
        }
        return f"rss({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    def __call__(
        self,
        *,
        duration: Hashable = UNSET,
        event: Hashable = UNSET,
        rank: Hashable | None = UNSET,
        group: Hashable | None = UNSET,
        count: Hashable | None = UNSET,
        event_value: Any = UNSET,
        unit: Any = UNSET,
        k: Any = UNSET,
        sampled_within: Any = UNSET,
        missing: Any = UNSET,
        resolution: Any = UNSET,
    ) -> Self:
        """Name the columns. The result is a new object with the same methods.

        Args:
            duration: The column of follow-up times; `"duration"` by default.
            event: The column that tells events from censorings; `"event"` by default.
            rank: The column of ranks; `"rank"` by default, None for a simple random sample.
            group: The arms to compare; `"group"` if there is such a column, None for no arms.
            count: A column of whole-number frequencies: a row stands for that many units.
            event_value: The value, or list of values, that means an event.
            unit: The unit in which Timedeltas are reported; `"D"` by default.
            k: The set size. It is inferred for each sample; stating it catches an absent top rank.
            sampled_within: The columns within which sets were formed, `[]` for one sample, or
                `"auto"` (the default).
            missing: `"raise"` (the default), or `"drop"` to drop incomplete rows with a warning.
            resolution: Round durations up to a multiple of this, which bounds the table's size.

        Examples:
            >>> df = pd.DataFrame({"t": [3, 9, 5, 12], "status": [2, 1, 2, 2], "r": [1, 2, 1, 2]})
            >>> df.rss(duration="t", event="status", event_value=2, rank="r").rml(10).rml.item()
            7.0
        """
        if event_value is not UNSET and event_value is not None:
            event_value = as_tuple(event_value)
        if isinstance(sampled_within, str) and sampled_within == "auto":
            sampled_within = None
        elif sampled_within is None:
            raise InputError("sampled_within must be 'auto', column names, or [] for one sample.")
        elif sampled_within is not UNSET:
            sampled_within = as_tuple(sampled_within)
        given: dict[str, Any] = {
            "duration": duration,
            "event": event,
            "rank": rank,
            "group": group,
            "count": count,
            "event_value": event_value,
            "unit": unit,
            "k": k,
            "sampled_within": sampled_within,
            "missing": missing,
            "resolution": resolution,
        }
        changes = {name: value for name, value in given.items() if value is not UNSET}
        return type(self)(self._frame, replace(self._options, **changes))

    def groupby(self, keys: Any) -> Self:
        """Give every method's result for each subgroup, in one vectorised pass.

        Unlike pandas' own `groupby().apply`, this sees the whole sample, and so can weight the
        ranks of a subgroup rightly.

        Args:
            keys: A column's name, a Series such as `df.age > 60`, or a list of these.
        """
        added = keys if isinstance(keys, list | tuple | pd.Index) else [keys]
        options = replace(self._options, keys=(*self._options.keys, *map(self._key, added)))
        return type(self)(self._frame, options)

    def sample(
        self,
        k: int,
        m: Any,
        *,
        rank_by: Hashable,
        ascending: bool = True,
        group: Any = None,
        replace: bool = False,
        seed: Any = None,
        keep: str = "selected",
    ) -> pd.DataFrame:
        """Draw a ranked set sample from the table, which needs no outcome columns.

        Args:
            k: The set size.
            m: The number of cycles, or one count for each rank.
            rank_by: The column to rank on: numbers, dates, booleans or ordered categories. Ties
                are broken at random.
            ascending: Whether its smallest value gets rank 1, the unit expected to fail first.
            group: A column, or list of columns, within each value of which a sample is drawn; by
                default the one named in `df.rss(group=...)`, if any.
            replace: Whether a row may be a candidate more than once.
            seed: A whole number or a NumPy generator.
            keep: `"selected"`, or `"all"` for every candidate, with `set` and `selected`.

        Returns:
            The rows, under their own index, with `rank` and `cycle` added.

        Examples:
            >>> people = pd.DataFrame({"age": range(100)})
            >>> people.rss.sample(3, 2, rank_by="age", ascending=False, seed=1)["rank"].tolist()
            [1, 2, 3, 1, 2, 3]
        """
        within = drawn_within(self._options, group)
        return self._sample(Request(k, m, rank_by, ascending, within, replace, seed, keep))

    def lifetimes(
        self,
        id: Hashable,
        date: Hashable,
        failure: Hashable,
        *,
        baseline: Any = (),
        date_format: str | None = None,
        partitions: int = 1,
    ) -> Any:
        """Turn a log with one row for each unit and day into one row for each unit.

        The rows may be in any order, and days may be repeated or skipped. Rows after a unit's first
        failure do not count. `event_value`, `unit` and `missing` of `df.rss(...)` apply.

        Args:
            id: The column that identifies a unit.
            date: The column of dates, as dates, text or day numbers.
            failure: The column that marks the day of a failure, coded as an event column is.
            baseline: Columns whose value on a unit's first day is kept.
            date_format: A `strptime` format, for text that can be read in two ways.
            partitions: For Dask, the partitions of the result; each must fit in a worker's memory.

        Returns:
            A frame of the same kind, with `id`, `duration` (from the first appearance to the first
                failure, or else to the last appearance), `event` and the baseline columns.

        Examples:
            >>> days = ["2024-03-01", "2024-03-04", "2024-03-02"]
            >>> logs = pd.DataFrame({"drive": "A", "date": days, "failure": [0, 1, 0]})
            >>> logs.rss.lifetimes("drive", "date", "failure")
              drive  duration  event
            0     A       3.0      1
        """
        log = Log.of(self._header, id, date, failure, as_tuple(baseline), self._options)
        return self._lifetimes(log, date_format, whole("partitions", partitions, 1))

    @property
    def _header(self) -> pd.DataFrame:
        """A pandas frame in which to look the columns up."""
        return self._frame

    @abstractmethod
    def _lifetimes(self, log: Log, date_format: str | None, partitions: int) -> Any:
        """Reduce the log."""

    @abstractmethod
    def _key(self, key: Any) -> Any:
        """Check one groupby key."""

    @abstractmethod
    def _sample(self, request: Request) -> pd.DataFrame:
        """Draw the sample."""
