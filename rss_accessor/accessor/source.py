"""How a public method gets its data, whether the frame is pandas' or Dask's."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from rss_accessor.adjustment import read_by_unit
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.reading.options import Options
from rss_accessor.reading.reader import Collect, read_units
from rss_accessor.reading.study import Study
from rss_accessor.reading.units import Units
from rss_accessor.results.turnbull import Inspected


class Source(ABC):
    """A frame and the keywords of `df.rss(...)`. Every class of methods derives from this."""

    _frame: Any
    _options: Options

    def __init__(self, frame: Any, options: Options | None = None) -> None:
        object.__setattr__(self, "_frame", frame)
        object.__setattr__(self, "_options", options or Options())

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("The accessor is immutable. Call df.rss(...) for a new one.")

    def _study(self, by_rank: bool = False, **changes: Any) -> Study:
        """Read the data into a labelled risk table. Nothing is cached, as the frame may change.

        `by_rank` gives each rank a curve of its own. `changes` override fields of the options for
        this call, such as `strata`.
        """
        options = replace(self._options, **changes) if changes else self._options
        if not options.survey_keywords:
            return self._tabulated(options, by_rank)
        collect = type(self)(self._frame, options)._collected
        return read_by_unit(self._header, collect, options, by_rank)[1]

    @abstractmethod
    def _tabulated(self, options: Options, by_rank: bool) -> Study:
        """Read a study that has no weights, clusters or adjustment, and so needs only counts."""

    @abstractmethod
    def _collected(self, names: Sequence[Hashable]) -> tuple[pd.DataFrame, Options]:
        """Return a pandas frame with all rows of the columns in use and of `names`, and its
        options.

        This is for methods that need the rows themselves. A Dask frame is computed.
        """

    @abstractmethod
    def _key(self, key: Any) -> Any:
        """Check one groupby key."""

    def _inspected(self, by_rank: bool = False) -> Inspected:
        """Read interval-censored data, whose two ends are named by `between=`."""
        return Inspected.read(*self._collected([]), by_rank)

    def _described(self) -> Study:
        """Read the study in order to describe it, even if its data are interval-censored."""
        if self._options.between is None:
            return self._study()
        return read_units(*self._collected([]), takes_between=True).study()

    def _weighted(self, collect: Collect) -> tuple[Units, Floats, list[str]]:
        """Read the units, each row's final weight, and the terms that it was adjusted for."""
        if self._options.adjust is None:
            units = read_units(*collect([]), takes_between=True)
            return units, units.weight, []
        units, study = read_by_unit(self._header, collect, self._options)
        return units, units.raked_weight(study), list(study.adjusted_for)

    @property
    def _header(self) -> pd.DataFrame:
        """A pandas frame in which to look up columns: the frame itself, or Dask's empty `_meta`."""
        return self._frame

    @property
    def _is_dask(self) -> bool:
        return self._header is not self._frame
