"""What every class of methods can ask of its accessor."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from rss_accessor.reading.options import Options
from rss_accessor.reading.study import Study
from rss_accessor.results.turnbull import Inspected


class Source(ABC):
    """A frame, pandas' or Dask's, and the names of its columns."""

    __slots__ = ("_frame", "_options")
    _frame: Any
    _options: Options

    @abstractmethod
    def _study(self, by_rank: bool = False, **changes: Any) -> Study:
        """Read the data afresh, with a method's own options, such as `strata`."""

    @abstractmethod
    def _collected(self, names: Sequence[Hashable]) -> tuple[pd.DataFrame, Options]:
        """A pandas frame with every row of the columns in use and of these, and its options."""

    def _inspected(self, by_rank: bool = False) -> Inspected:
        """Read interval-censored data, whose two ends are named by `between=`."""
        return Inspected.read(*self._collected([]), by_rank)

    @property
    def _header(self) -> pd.DataFrame:
        """A pandas frame in which to look the columns up."""
        return self._frame
