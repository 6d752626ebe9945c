"""Methods that take the table as a population."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

import pandas as pd
import xarray as xr

from rss_accessor.aliases import (
    File,
    Names,
    Reals,
    RunSeed,
    Seed,
    Times,
    Wholes,
    Workers,
)
from rss_accessor.frame.design import pilot
from rss_accessor.frame.design.selection import Request, drawn_within
from rss_accessor.simulation.engine.run import Run
from rss_accessor.simulation.grid import design_axes

from .source import Source


class SamplingMethods(Source):
    """Drawing a sample"""

    __slots__ = ()

    def sample(
        self,
        k: int,
        m: Wholes,
        *,
        rank_by: Hashable,
        ascending: bool = True,
        group: Names = None,
        replace: bool = False,
        seed: Seed = None,
        keep: Literal["selected", "all"] = "selected",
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

    @abstractmethod
    def _sample(self, request: Request) -> pd.DataFrame:
        """Draw the sample."""


class PilotMethods(Source):
    """Planning with the table as a pilot"""

    __slots__ = ()

    def simulate(
        self,
        *,
        rank_by: Names,
        k: Wholes,
        m: Wholes,
        times: Times | None = None,
        survival: Reals | None = None,
        ascending: bool | Iterable[bool] | Mapping[Any, bool] = True,
        replicates: int = 10_000,
        level: float = 0.95,
        seed: RunSeed = None,
        executor: Workers = None,
        checkpoint: File | None = None,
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
