"""The public method that cuts follow-up into periods."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from rss_accessor.aliases import Times
from rss_accessor.errors import InputError
from rss_accessor.reading.splitting import split
from rss_accessor.reading.times import times_argument

from .source import Source


class SplitMethods(Source):
    """Weights and effects that change with time"""

    __slots__ = ()

    def split(self, times: Times, *, period: Hashable = "period") -> pd.DataFrame:
        """Cut each unit's follow-up at `times`, into a row for each period in which it is at risk.

        A row covers the interval (entry, duration], and only a unit's last row can have its event.
        Read the result with `.rss(entry="entry", id="id")`. Its rows can then take weights or
        covariates that change with time. This is R's `survSplit`.

        Args:
            times: The times at which to cut.
            period: The name of the new column that numbers the periods, from 1.

        Returns:
            The frame's columns, with the duration and the event of each piece, and `id, entry,
                period`. `id` numbers the frame's rows from 1. If an `id` or an `entry` was named,
                that column is used instead. Dates stay as they are, and give new columns `entry`
                and `duration`. Times are numbers, in `unit`.

        Examples:
            >>> pd.DataFrame({"duration": [3, 9], "event": [0, 1]}).rss.split(5)
               duration  event  id  entry  period
            0       3.0      0   1    0.0       1
            1       5.0      0   2    0.0       1
            2       9.0      1   2    5.0       2
        """
        cuts = np.unique(times_argument("times", times, self._options.unit))
        if self._is_dask:
            raise InputError(
                "split takes a pandas frame, since the weights and models that use its rows hold "
                "them all in memory. Select the columns that you need, and call .compute() first."
            )
        return split(self._frame, self._options, cuts, period)
