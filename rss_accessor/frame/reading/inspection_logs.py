"""From a log with one row for each inspection to the two ends of each unit's lifetime.

The last inspection before a failure cannot be known from a part of the log, since another part may
hold an earlier failure. So each row stays a span of its own, until all rows of its unit have met.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.errors import InputError

from .columns import plain
from .logs import FAILED, FIRST, LAST, ORIGIN, Log
from .times import microseconds_in


@dataclass(frozen=True)
class InspectionLog(Log):
    """A log in which a failure came at some time since the unit's row before."""

    results = "left", "right"

    def merged(self, spans: pd.DataFrame) -> pd.DataFrame:
        return spans

    def lifetimes(self, spans: pd.DataFrame) -> pd.DataFrame:
        units = self._one_each(super().merged(spans))
        first, failed = units[FIRST].to_numpy(), units[FAILED].to_numpy()
        owner, time = pd.Index(units[self.id]).get_indexer(spans[self.id]), spans[LAST].to_numpy()
        working = np.full(len(units), np.nan)
        np.fmax.at(working, owner, np.where(time < failed[owner], time, np.nan))
        origin = first if self.start is None else units[ORIGIN].to_numpy()
        self._refuse(
            units, np.isnan(origin), f"have no {self.start!r} in their first row", "Fill it in."
        )
        self._refuse(
            units, first < origin, f"were inspected before their {self.start!r}", "Correct that."
        )
        self._refuse(
            units,
            failed == origin,
            "were found failed on the day on which their time begins",
            "Name the dates on which units went into service with start=, or give each a first row "
            "for that day.",
        )
        length, ages = microseconds_in(self.unit), self._ages(units)
        age = ages.get("entry", 0.0)
        columns = {
            self.id: units[self.id],
            "left": age + np.nan_to_num(working - origin) / length,
            "right": age + np.where(failed < np.inf, failed - origin, np.nan) / length,
        }
        return pd.DataFrame(columns | ages | {name: units[name] for name in self.baseline})

    def _spans(
        self,
        codes: Ints,
        units: pd.Index,
        time: Floats,
        failed: Floats,
        baseline: dict[Hashable, pd.Series],
    ) -> pd.DataFrame:
        rows = (codes >= 0).nonzero()[0]
        own = {self.id: units.take(codes[rows]), FIRST: time[rows], LAST: time[rows]}
        kept = {name: values.iloc[rows].reset_index(drop=True) for name, values in baseline.items()}
        return pd.DataFrame(own | {FAILED: failed[rows]} | kept)

    def _refuse(self, units: pd.DataFrame, bad: Bools, cause: str, remedy: str) -> None:
        if bad.any():
            some = [plain(each) for each in units[self.id][bad].head(3)]
            raise InputError(f"{bad.sum():,} of the units, such as {some}, {cause}. {remedy}")
