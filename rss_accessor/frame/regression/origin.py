"""What a model remembers of its frame, to put each row's results back in their place."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints

from .fitting import ModelData


@dataclass(frozen=True)
class Origin:
    """The frame's index, and the place of each subgroup's rows in it."""

    index: pd.Index
    kept: Bools | slice
    positions: Sequence[Ints]
    """Among the rows that were kept."""
    derived_keys: Sequence[Hashable]
    """The keys that were given as a Series."""
    ignored_group: Hashable
    """The name of a group that is no covariate, key or stratum."""

    @classmethod
    def of(cls, sample: ModelData, positions: Sequence[Ints]) -> "Origin":
        """From the positions that each subgroup's fit was given."""
        units = sample.units
        used = [x.name for x in sample.terms.covariates + sample.strata] + [
            x.name for x in units.keys
        ]
        ignored = [x.name for x in units.group if x.name not in used and np.ptp(x.codes)]
        derived = [key.name for key in units.options.keys if isinstance(key, pd.Series)]
        index = units.roles.duration.series.index.copy()
        return cls(index, units.rows.kept, positions, derived, ignored[0] if ignored else None)

    def placed(self, found: Sequence[Floats | None], width: int) -> Floats:
        """Each subgroup's values (columns × rows), as a table in the frame's order, or NaN."""
        table = np.full((width, len(self.index)), np.nan)
        place = np.arange(len(self.index))[self.kept]
        for positions, values in zip(self.positions, found, strict=True):
            if values is not None:
                table[:, place[positions]] = values
        return table.T

    def note(self) -> str:
        """A line for the model's repr, if it spans groups that it does not tell apart."""
        if (name := self.ignored_group) is None:
            return ""
        return (
            f"One model for all levels of {name!r}. For a model of each, use "
            f".rss.groupby({name!r}); to compare them, make it a covariate."
        )
