"""What every class of methods can ask of its accessor."""

from abc import ABC, abstractmethod
from typing import Any

from rss_accessor.frame.reading.options import Options
from rss_accessor.frame.reading.study import Study


class Source(ABC):
    """A frame, pandas' or Dask's, and the names of its columns."""

    __slots__ = ("_frame", "_options")
    _frame: Any
    _options: Options

    @abstractmethod
    def _study(self, by_rank: bool = False) -> Study:
        """Read the data afresh."""
