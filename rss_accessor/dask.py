"""`import rss_accessor.dask` registers `ddf.rss` on Dask DataFrames."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

try:
    import dask
    import dask.dataframe as dd
    from dask.dataframe.dispatch import concat
    from dask.dataframe.extensions import register_dataframe_accessor
except ImportError as error:
    raise ImportError(
        "ddf.rss needs dask[dataframe]. Install it, or install rss-accessor with its 'dask' extra."
    ) from error

from .core.arrays.basics import blocks
from .errors import InputError
from .frame.base import Accessor
from .frame.design import selection
from .frame.reading import partitions
from .frame.reading.columns import find, wholly_empty
from .frame.reading.logs import Log
from .frame.reading.options import Options
from .frame.reading.partitions import POSITION, REPEATS
from .frame.reading.reader import read
from .frame.reading.roles import Roles
from .frame.reading.study import Study

__all__: list[str] = []

_FAN_IN = 4
_Step = Callable[[pd.DataFrame], pd.DataFrame]


@register_dataframe_accessor("rss")
class DaskAccessor(Accessor):
    """`df.rss` for a Dask DataFrame. Results are pandas tables, but for that of `lifetimes`."""

    __slots__ = ()

    @property
    def _header(self) -> pd.DataFrame:
        return self._frame._meta

    def _key(self, key: Any) -> Any:
        if isinstance(key, pd.Series):
            raise InputError("A Series key of a Dask frame must be built from that frame.")
        return key.rename("key") if isinstance(key, dd.Series) and key.name is None else key

    def _study(self, by_rank: bool = False, **changes: Any) -> Study:
        options = replace(self._options, **changes)
        keyed = _Keyed(self._frame, options.keys)
        names = keyed.in_use(options)
        select = partial(partitions.outcomes, names=names, options=replace(options, keys=()))
        tally = _tally(keyed.frame, names, select, keyed.derived)
        options = replace(options, keys=keyed.keys(tally))
        return read(tally, options, by_rank, tally[REPEATS].to_numpy())

    def _collected(self, names: Sequence[Hashable]) -> tuple[pd.DataFrame, Options]:
        keyed = _Keyed(self._frame, self._options.keys)
        wanted = list(dict.fromkeys([*keyed.in_use(self._options), *names]))
        rows = _joined(dask.compute(*_projected(keyed.frame, wanted).to_delayed()))
        return rows, replace(self._options, keys=keyed.keys(rows))

    def _sample(self, request: selection.Request) -> pd.DataFrame:
        request.added_columns(self._header)
        keyed = _Keyed(self._frame, request.within)
        wanted = [("rank_by", request.rank_by), *(("key", name) for name in keyed.names)]
        wanted += [] if self._options.count is None else [("count", self._options.count)]
        names = list(dict.fromkeys(find(keyed.frame._meta, *pair) for pair in wanted))
        parts = keyed.frame.to_delayed()
        slim = dask.compute(
            *(dask.delayed(partitions.candidates)(part, names, keyed.derived) for part in parts)
        )
        table = _joined(slim)
        request = replace(request, within=keyed.keys(table))
        chosen, added = selection.choose(table, self._options, request)

        order = chosen.argsort()
        ends = chosen[order].searchsorted(np.cumsum([len(each) for each in slim[:-1]]))
        positions = np.split(table[POSITION].to_numpy()[chosen[order]], ends)
        fetched = [part.take(at) for part, at in zip(parts, positions, strict=True) if at.size]
        rows = _joined(dask.compute(*fetched)).iloc[order.argsort()]
        seen, now = table[names[0]].iloc[chosen], partitions.narrowed(rows, names)[names[0]]
        if seen.tolist() != now.tolist():
            raise InputError(
                "The frame's rows changed order between two passes, as after a shuffle. "
                "Call .persist() on it first."
            )
        return selection.with_columns(rows.drop(columns=keyed.derived), added)

    def _lifetimes(self, log: Log, date_format: str | None, partitions: int) -> Any:
        names = [log.id, log.date, log.failure]
        tally = _tally(self._frame, names, log.outline)
        log = log.settled(tally, self._options, date_format, tally[REPEATS].to_numpy())
        no_spans = log.spans(self._header)
        meta = log.lifetimes(no_spans)
        rows = _projected(self._frame, [*names, *log.baseline])
        if partitions == 1:
            whole = dask.delayed(log.lifetimes)(_reduced(rows, log.spans, log.merged))
            return dd.from_delayed([whole], meta=meta, verify_meta=False)
        spans = rows.map_partitions(log.spans, meta=no_spans).shuffle(
            log.id, npartitions=partitions
        )
        return spans.map_partitions(log.merged, meta=no_spans).map_partitions(
            log.lifetimes, meta=meta
        )


class _Keyed:
    """A frame that carries its Series keys as columns, under names of their own."""

    def __init__(self, frame: Any, keys: Sequence[Any]) -> None:
        self._series = {
            f"__key{i}": key for i, key in enumerate(keys) if isinstance(key, dd.Series)
        }
        self.frame = frame.assign(**self._series) if self._series else frame
        self.derived: list[Hashable] = list(self._series)
        self.names = [
            f"__key{i}" if isinstance(key, dd.Series) else key for i, key in enumerate(keys)
        ]

    def in_use(self, options: Options) -> list[Hashable]:
        """The columns that an analysis reads, with the duration first."""
        header = self.frame._meta
        found = Roles.of(header, replace(options, keys=self.keys(header))).names
        return [x for x in found if x in header or x in header.index.names] + self.derived

    def keys(self, rows: pd.DataFrame) -> tuple[Any, ...]:
        """The keys of some computed rows, with the Series under their own names again."""
        return tuple(
            rows[name].rename(self._series[name].name) if name in self.derived else name
            for name in self.names
        )


def _tally(
    frame: Any, names: Sequence[Hashable], select: _Step, derived: Sequence[Hashable] = ()
) -> pd.DataFrame:
    """Tally some columns. The others are read only to tell blank rows from incomplete ones."""

    def computed(rows: Any, first: _Step) -> pd.DataFrame:
        return _reduced(
            rows, lambda part: partitions.tally(first(part)), partitions.tally
        ).compute()

    tally = computed(_projected(frame, names), select)
    if wholly_empty(tally.drop(columns=[REPEATS, *derived])).any():
        return computed(frame, lambda part: select(partitions.filled(part, derived)))
    return tally


def _projected(frame: Any, names: Sequence[Hashable]) -> Any:
    return frame[[name for name in frame.columns if name in names]]


def _reduced(frame: Any, first: _Step, merge: _Step) -> Any:
    """Apply `first` to each partition, and merge the results a few at a time."""
    parts = [dask.delayed(first)(part) for part in frame.to_delayed()]
    step = dask.delayed(lambda some: merge(_joined(some)))
    while len(parts) > 1:
        parts = [step(parts[few]) for few in blocks(len(parts), _FAN_IN)]
    return parts[0]


def _joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate, uniting categories. An empty partition's dtypes mean nothing."""
    return concat([part for part in parts if len(part)] or parts[:1], uniform=True)
