"""The weights behind an analysis."""

import numpy as np
import pandas as pd

from rss_accessor.frame.reading.reader import read_units
from rss_accessor.frame.regression.adjustment import read_by_unit

from .source import Source


class WeightMethods(Source):
    """Weights"""

    __slots__ = ()

    def unit_weights(self) -> "pd.Series[float]":
        """Give each row's final weight, for use in other software.

        It is the design's weight, which is 1 in a balanced sample, times that of `weight`, times
        the factor of `adjust`. With a `count` it is the weight of each of the row's units. Other
        software will get the estimates right with it, but not their standard errors.

        Returns:
            A Series on the frame's index. It is 0 for a row that the analysis leaves out.

        Examples:
            >>> df = pd.DataFrame({"duration": range(6), "event": 1, "rank": [1, 1, 1, 1, 2, 2]})
            >>> df.rss(sampled_within=[]).unit_weights().tolist()
            [0.75, 0.75, 0.75, 0.75, 1.5, 1.5]
        """
        if self._options.adjust is None:
            units = read_units(*self._collected([]), takes_between=True)
            found = units.weight
        else:
            units, study = read_by_unit(self._header, self._collected, self._options)
            found = units.raked_weight(study)
        index = units.roles.duration.series.index
        weights = np.zeros(len(index))
        weights[units.rows.kept] = found
        return pd.Series(weights, index, name="weight")
