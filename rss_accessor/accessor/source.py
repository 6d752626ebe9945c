"""How a public method gets its data, whether the frame is pandas' or Dask's."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from rss_accessor.reading.options import Options
from rss_accessor.reading.study import Study
from rss_accessor.results.turnbull import Inspected


class Source(ABC):
    """A frame and the keywords of `df.rss(...)`. Every class of methods derives from this."""

    __slots__ = ("_frame", "_options")
    _frame: Any
    _options: Options

    @abstractmethod
    def _study(self, by_rank: bool = False, **changes: Any) -> Study:
        """Read the data into a labelled risk table. Nothing is cached, as the frame may change.

        `by_rank` gives each rank a curve of its own. `changes` override fields of the options for
        this call, such as `strata`.
        """

    @abstractmethod
    def _collected(self, names: Sequence[Hashable]) -> tuple[pd.DataFrame, Options]:
        """Return a pandas frame with all rows of the columns in use and of `names`, and its
        options.

        This is for methods that need the rows themselves. A Dask frame is computed.
        """

    def _inspected(self, by_rank: bool = False) -> Inspected:
        """Read interval-censored data, whose two ends are named by `between=`."""
        return Inspected.read(*self._collected([]), by_rank)

    @property
    def _header(self) -> pd.DataFrame:
        """A pandas frame in which to look up columns: the frame itself, or Dask's empty `_meta`."""
        return self._frame

    @property
    def _is_dask(self) -> bool:
        return self._header is not self._frame
