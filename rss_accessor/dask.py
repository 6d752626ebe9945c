"""`import rss_accessor.dask` registers `ddf.rss` on Dask DataFrames.

No statistics are computed here. Curves and tests need only a tally, the distinct rows with their
counts, which the workers make (see `reading.partitions`) and the usual reader decodes. Methods that
need every row, such as the models, collect the columns that they use into memory.
"""

from collections.abc import Hashable, Sequence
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

from rss_accessor.accessor.base import Accessor
from rss_accessor.core.arrays.basics import Floats, blocks
from rss_accessor.errors import InputError
from rss_accessor.reading import partitions
from rss_accessor.reading.checks.unused_columns import warn_of_counts, warn_of_unused_columns
from rss_accessor.reading.columns import column, find, is_among, wholly_empty
from rss_accessor.reading.dates import Calendar
from rss_accessor.reading.logs import Log
from rss_accessor.reading.options import Options
from rss_accessor.reading.partitions import POSITION, REPEATS, Step
from rss_accessor.reading.reader import is_balanced, read
from rss_accessor.reading.roles import Roles, cycle_name
from rss_accessor.reading.study import Study
from rss_accessor.reading.units import axis_title
from rss_accessor.sampling import drawing

__all__: list[str] = []

_FAN_IN = 4
_IDS_FOR_A_PARTITION = 400
"""A sample this large makes the partitions of `lifetimes` equal to within about a tenth."""


@register_dataframe_accessor("rss")
class DaskAccessor(Accessor):
    """`df.rss` for a Dask DataFrame. Results are pandas tables, but for that of `lifetimes`."""

    @property
    def _header(self) -> pd.DataFrame:
        return self._frame._meta

    def _key(self, key: Any) -> Any:
        if isinstance(key, pd.Series):
            raise InputError("A Series key of a Dask frame must be built from that frame.")
        return key.rename("key") if isinstance(key, dd.Series) and key.name is None else key

    def _tabulated(self, asked: Options, by_rank: bool) -> Study:
        """Tally the columns in use, and read the tally as a frame with counts."""
        keyed = _Keyed(self._frame, asked.keys)
        roles, names = keyed.in_use(asked)
        # Cycles make nearly every row distinct, so they are tallied only if the design needs them.
        # A stated design needs only the first few, to be checked against.
        cycle, is_stated = self._cycle(roles), roles.sampled_within is not None
        early = cycle if is_stated else []
        select = self._selection(roles, names + early, asked)
        tally = _tally(
            keyed, names + early, lambda x: partitions.with_early_cycles(select(x), early)
        )
        if (
            cycle
            and not is_stated
            and not is_balanced(tally, replace(asked, keys=keyed.keys(tally)), _repeats(tally))
        ):
            tally = _tally(keyed, names + cycle, self._selection(roles, names + cycle, asked))
        study = read(tally, replace(asked, keys=keyed.keys(tally)), by_rank, _repeats(tally))
        warn_of_unused_columns(self._header, asked, self._gather)
        return replace(study, duration_name=axis_title(roles.duration, asked.unit))

    def _cycle(self, roles: Roles) -> list[Hashable]:
        """The column of cycles, if the design may have to be read from it or checked by it."""
        name = cycle_name(self._header, roles)
        is_drawn = roles.rank and not self._options.post_stratified
        return [name] if name is not None and is_drawn else []

    def _selection(self, roles: Roles, names: list[Hashable], options: Options) -> Step:
        """The step that takes a partition's columns, with no more distinct times than needed."""
        timing = [each.name for each in roles.timing]
        labels = (
            *options.without_series_keys().keys,
            *(x.name for x in roles.group + roles.others),
        )
        exact = roles.start is None and options.resolution is None
        if exact or any(is_among(name, labels) for name in timing):
            return partial(partitions.narrowed, names=names)
        calendar = None
        if roles.start is not None:
            step = partial(partitions.few_dates, names=timing, date_format=options.date_format)
            dates = _tallied(_projected(self._frame, timing), step)
            columns = [column(dates, x.role, x.name, _repeats(dates)) for x in roles.timing]
            calendar = Calendar.of(columns, options.date_format)
        options = replace(options, keys=(), strata=(), sampled_within=None)
        return partial(partitions.coarsened, names=names, options=options, calendar=calendar)

    def _collected(self, names: Sequence[Hashable]) -> tuple[pd.DataFrame, Options]:
        """Bring the columns in use and those in `names` into memory, with options that fit them."""
        keyed = _Keyed(self._frame, self._options.keys)
        header = self._header
        further = [x for x in (*header.columns, *header.index.names) if is_among(x, names)]
        roles, in_use = keyed.in_use(self._options)
        wanted = list(dict.fromkeys([*in_use, *further, *self._cycle(roles)]))
        warn_of_unused_columns(header, self._options, self._gather, names)
        rows = _gathered(keyed.rows(wanted), lambda part: part)
        if wholly_empty(rows.drop(columns=keyed.derived)).any():
            # Only whole rows show which are blank. The others keep their position as a column,
            # so that the reader reports them as incomplete, and does not skip them.
            kept = [name for name in wanted if name in rows]
            step = partial(partitions.with_positions, names=kept, derived=keyed.derived)
            rows = _gathered(keyed.rows(), step)
        return rows.drop(columns=keyed.derived), replace(self._options, keys=keyed.keys(rows))

    def _gather(self, names: Sequence[Hashable], step: Step) -> pd.DataFrame:
        rows = _projected(self._frame, names)
        return _gathered(rows, lambda part: step(partitions.narrowed(part, names)))

    def _sample(self, request: drawing.Request) -> pd.DataFrame:
        """Draw in two passes: choose rows from the ranking columns alone, then fetch them."""
        request.added_columns(self._header)
        keyed = _Keyed(self._frame, request.within)
        wanted = [("rank_by", request.rank_by), *(("key", name) for name in keyed.names)]
        optional = [("count", self._options.count), ("id", self._options.id)]
        wanted += [(role, name) for role, name in optional if name is not None]
        names = list(dict.fromkeys(find(keyed.header, *pair) for pair in wanted))
        parts = keyed.rows().to_delayed()
        candidates = dask.compute(
            *(dask.delayed(partitions.with_positions)(part, names, keyed.derived) for part in parts)
        )
        table = _joined(candidates)
        request = replace(request, within=keyed.keys(table))
        chosen, added = drawing.choose(table, self._options, request)
        warn_of_counts(self._header, self._options, self._gather, self._drawn_by(request))

        # The second pass fetches the chosen rows whole, from the partitions that have any.
        order = chosen.argsort()
        ends = chosen[order].searchsorted(np.cumsum([len(each) for each in candidates[:-1]]))
        positions = np.split(table[POSITION].to_numpy()[chosen[order]], ends)
        fetched = [part.take(at) for part, at in zip(parts, positions, strict=True) if at.size]
        rows = _joined(dask.compute(*fetched)).iloc[order.argsort()]
        seen, now = table[names[0]].iloc[chosen], partitions.narrowed(rows, names)[names[0]]
        if seen.tolist() != now.tolist():
            raise InputError(
                "The frame's rows changed order between two passes, as after a shuffle. "
                "Call .persist() on it first."
            )
        return drawing.with_columns(rows.drop(columns=keyed.derived), added)

    def _lifetimes(self, log: Log, partitions: int) -> Any:
        """Decide how to decode the log in one pass, and return a lazy frame of its lifetimes."""
        names = log.decoded
        tally = _tally(_Keyed(self._frame, ()), names, log.condensed)
        log = log.settled(tally, self._options, _repeats(tally))
        rows = _projected(self._frame, [*names, *log.first_day])
        spans = [dask.delayed(log.spans)(part) for part in rows.to_delayed()]
        id_ranges = [spans] if partitions == 1 else _by_id(self._frame, log, spans, partitions)
        return dd.from_delayed(
            [dask.delayed(log.lifetimes)(_merged(id_range, log.merged)) for id_range in id_ranges],
            meta=log.lifetimes(log.spans(self._header)),
            verify_meta=False,
        )


class _Keyed:
    """A frame that carries its Series keys as columns, under names of their own."""

    def __init__(self, frame: Any, keys: Sequence[Any]) -> None:
        self._frame = frame
        self._series = {
            f"__key{i}": key for i, key in enumerate(keys) if isinstance(key, dd.Series)
        }
        self.header = frame._meta.assign(**{x: key._meta for x, key in self._series.items()})
        self.derived: list[Hashable] = list(self._series)
        self.names = [
            f"__key{i}" if isinstance(key, dd.Series) else key for i, key in enumerate(keys)
        ]

    def rows(self, names: Sequence[Hashable] | None = None) -> Any:
        """Some columns, or all, with the keys beside the rows that they belong to."""
        frame = self._frame if names is None else _projected(self._frame, names)
        for name, key in self._series.items():
            if frame.known_divisions and key.known_divisions:  # Dask aligns these by their index
                frame = frame.assign(**{name: key})
            elif frame.npartitions == key.npartitions:
                meta = frame._meta.assign(**{name: key._meta})
                frame = dd.map_partitions(
                    partitions.with_key, frame, key, name, meta=meta, enforce_metadata=False
                )
            else:
                raise partitions.misaligned(key.name)
        return frame

    def in_use(self, options: Options) -> tuple[Roles, list[Hashable]]:
        """The header's columns in their roles, and the names of those that an analysis reads."""
        header = self.header
        roles = Roles.of(header, replace(options, keys=self.keys(header)))
        found = [x for x in roles.names if x in header or x in header.index.names]
        return roles, found + self.derived

    def keys(self, rows: pd.DataFrame) -> tuple[Any, ...]:
        """The keys of some computed rows, with the Series under their own names again."""
        return tuple(
            rows[name].rename(self._series[name].name) if name in self.derived else name
            for name in self.names
        )


def _tally(keyed: _Keyed, names: Sequence[Hashable], select: Step) -> pd.DataFrame:
    """Tally some columns. The others are read only to tell blank rows from incomplete ones."""
    derived = keyed.derived
    tally = _tallied(keyed.rows(names), select)
    if wholly_empty(tally.drop(columns=[REPEATS, *derived])).any():
        return _tallied(keyed.rows(), lambda part: select(partitions.filled(part, derived)))
    return tally


def _tallied(frame: Any, select: Step) -> pd.DataFrame:
    """Tally what `select` takes from each partition, and merge the tallies."""
    step = dask.delayed(lambda part: partitions.tally(select(part)))
    return _merged([step(part) for part in frame.to_delayed()], partitions.tally).compute()


def _repeats(tally: pd.DataFrame) -> Floats:
    return tally[REPEATS].to_numpy()


def _by_id(frame: Any, log: Log, spans: list[Any], count: int) -> list[Any]:
    """Regroup the spans into `count` ranges of IDs, so that the result is sorted as a whole.

    The bounds are quantiles of a sample of the IDs.
    """
    some = partial(partitions.some_distinct, size=_IDS_FOR_A_PARTITION * count)
    step = dask.delayed(lambda part: some(log.units(part)))
    ids = _merged([step(x) for x in _projected(frame, [log.id]).to_delayed()], some).compute()
    bounds = ids.sort_values(log.id).iloc[np.arange(1, count) * len(ids) // count]
    split = dask.delayed(partial(partitions.split_by_range, bounds=bounds), nout=count)
    return [list(id_range) for id_range in zip(*map(split, spans), strict=True)]


def _projected(frame: Any, names: Sequence[Hashable]) -> Any:
    """Only the named columns, so that Dask need not read the others."""
    return frame[[name for name in frame.columns if name in names]]


def _gathered(frame: Any, step: Step) -> pd.DataFrame:
    """Apply a step to each partition, and join the results in memory."""
    return _joined(dask.compute(*map(dask.delayed(step), frame.to_delayed())))


def _merged(parts: list[Any], merge: Step) -> Any:
    """Merge delayed frames, a few at a time."""
    step = dask.delayed(lambda some: merge(_joined(some)))
    while len(parts) > 1:
        parts = [step(parts[few]) for few in blocks(len(parts), _FAN_IN)]
    return parts[0]


def _joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Concatenate, uniting categories. An empty partition's dtypes mean nothing."""
    filled = [part for part in parts if len(part)] or parts[:1]
    return concat(partitions.with_one_set_of_categories(filled), uniform=True)
