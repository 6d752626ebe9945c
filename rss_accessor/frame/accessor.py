"""`DataFrame.rss`."""

from typing import Any

import pandas as pd
import xarray as xr

from rss_accessor.errors import InputError
from rss_accessor.frame.reading.logs import Log
from rss_accessor.frame.reading.reader import read
from rss_accessor.frame.reading.study import Study
from rss_accessor.simulation.engine.run import Run
from rss_accessor.simulation.grid import design_axes

from .base import Accessor
from .design import pilot, selection


@pd.api.extensions.register_dataframe_accessor("rss")
class FrameAccessor(Accessor):
    """Survival analysis of a ranked set sample, as `df.rss`."""

    __slots__ = ()

    def simulate(
        self,
        *,
        rank_by: Any,
        k: Any,
        m: Any,
        times: Any = None,
        survival: Any = None,
        ascending: Any = True,
        replicates: int = 10_000,
        level: float = 0.95,
        seed: Any = None,
        executor: Any = None,
        checkpoint: Any = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Simulate ranked and simple random samples, drawn from this table with replacement.

        The whole table's Kaplan–Meier curve is the truth. The arguments not listed here are those
        of `rss.simulate`.

        Args:
            rank_by: One or several columns to rank on, as in `sample`.
            times: The times at which to read the estimates.
            survival: In place of `times`, levels of the table's curve. By default, those of 0.75,
                0.5, 0.25 and 0.1 that it reaches.
            ascending: One value for all ranking variables, or a list or dict with one for each.

        Returns:
            The variables of `rss.simulate`, over `k, m, rank_by, time`.
        """
        return pilot.simulate(
            self._frame,
            self._options,
            rank_by=rank_by,
            ascending=ascending,
            axes=design_axes(k, m),
            times=times,
            survival=survival,
            level=level,
            run=Run(replicates, seed, executor, checkpoint, progress),
        )

    def _study(self, by_rank: bool = False) -> Study:
        return read(self._frame, self._options, by_rank)

    def _key(self, key: Any) -> Any:
        if not isinstance(key, pd.Series):
            return key
        index = self._frame.index
        if not key.index.equals(index):
            if not (key.index.is_unique and index.isin(key.index).all()):
                raise InputError(
                    "A Series used as a groupby key must have the frame's index. Build it from "
                    "the frame, or add it as a column with .assign(...)."
                )
            key = key.reindex(index)
        return key.rename("key" if key.name is None else key.name).copy()

    def _sample(self, request: selection.Request) -> pd.DataFrame:
        positions, added = selection.choose(self._frame, self._options, request)
        return selection.with_columns(self._frame.iloc[positions], added)

    def _lifetimes(self, log: Log, date_format: str | None, partitions: int) -> pd.DataFrame:
        if partitions != 1:
            raise InputError("partitions applies only to a Dask DataFrame. Leave it out.")
        log = log.settled(self._frame, self._options, date_format)
        return log.lifetimes(log.spans(self._frame))
