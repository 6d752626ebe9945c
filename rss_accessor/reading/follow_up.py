"""When each row is at risk: its duration and its entry, from numbers or from dates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.core.table.risk_table import TIE_TOLERANCE

from .checks.missing_codes import CODES, warn_of_high_code, warn_of_low_code
from .columns import Column
from .dates import Calendar
from .numbers import durations, numbers
from .options import Options
from .times import microseconds_in, time_argument

APART = 1 - 2 * TIE_TOLERANCE
"""Time s is before time t if s < t * APART. Times that are closer are tied in the risk table."""


@dataclass(frozen=True)
class TimeAtRisk:
    """The times of every row, before any rounding. NaN marks a missing one."""

    ended: Column
    """The duration, or the date of the end."""
    started: Column | None
    entered: Column | None
    time: Floats
    entry: Floats | None
    gaps: list[tuple[Column, Bools]]
    """The missing values of each of those columns, with the end's first."""
    options: Options

    @classmethod
    def of(
        cls,
        ended: Column,
        started: Column | None,
        entered: Column | None,
        options: Options,
        calendar: Calendar | None = None,
    ) -> "TimeAtRisk":
        """Decode the columns. Dates need a `calendar` if these are not all of the rows."""
        columns = [each for each in (ended, entered, started) if each]
        if started is None:
            values = [durations(ended, options.unit)]
            values += [numbers(entered, options.unit) + 0.0] if entered else []
            times = values
        else:
            calendar = calendar or Calendar.of(columns, options.date_format)
            values = [calendar.microseconds(each) for each in columns]
            times = [(x - values[-1]) / microseconds_in(options.unit) for x in values[:-1]]
        gaps = [(each, np.isnan(x)) for each, x in zip(columns, values, strict=True)]
        return cls(ended, started, entered, times[0], times[1] if entered else None, gaps, options)

    def kept(self, rows: Bools | slice, id: Column | None) -> tuple[Floats, Floats | None]:
        """Check the rows that are kept; return their times and entries, at the resolution."""

        def refuse(column: Column, bad: Bools, cause: str, remedy: str) -> None:
            bad = bad if isinstance(rows, slice) else bad & rows
            column.refuse(bad, cause, remedy, id or self.ended)

        time, *entry = (each[rows] for each in self._rounded())
        if self.started is None:
            warn_of_high_code(self.ended, self.time[rows], time)
            if self.entered and self.entry is not None:
                warn_of_low_code(self.entered, self.entry[rows], always=True)
        else:
            cause = f"is before the start ({self.started.name!r})"
            refuse(self.ended, self.time < 0, cause, "Correct those dates.")
        if self.entered is not None:
            refuse(
                self.entered,
                self._never_at_risk(),
                f"is not before the {self.ended.role} ({self.ended.name!r})",
                "A unit is at risk on (entry, duration], both measured from one origin. If the "
                "duration counts from entry, add the entry to it. If a unit left on the day that "
                "it entered, move its entry back a little, or drop the row.",
            )
        return time, entry[0] if entry else None

    def coarsened(self) -> dict[Column, Floats | pd.TimedeltaIndex]:
        """Replacements for the columns of times that give the same result with fewer distinct
        values.

        This keeps the tally of a Dask frame small. Times are rounded to the resolution, and dates
        become spans from the start. A faulty time stays as it is, so that the reader still reports
        it.
        """
        values = self._ends
        whole: Sequence[np.ufunc] = (np.rint, np.rint)
        if self.options.resolution is not None:
            faulty = (self.time < 0) | self._never_at_risk()
            if self.started is None:
                faulty |= np.isin(self.time, list(CODES)) | np.isin(-values[-1], list(CODES))
            # Move each rounded time just inside its step. It then rounds to that step again, and
            # cannot be taken for a code such as 999.
            values = [
                np.where(faulty, exact, rounded * (1 + inward * 1e-11 * np.sign(rounded)))
                for exact, rounded, inward in zip(values, self._rounded(), (-1, 1), strict=False)
            ]
            whole = (np.floor, np.ceil)
        if self.started is None:
            return {each: x for (each, _), x in zip(self.gaps, values, strict=True)}
        length = microseconds_in(self.options.unit)
        spans = [to(np.nan_to_num(x) * length) for x, to in zip(values, whole, strict=False)]
        return {
            each: pd.TimedeltaIndex(x.astype(np.int64).view("m8[us]")).where(~gap)
            for (each, gap), x in zip(self.gaps, [*spans, np.zeros(self.time.size)], strict=True)
        }

    @property
    def _ends(self) -> list[Floats]:
        return [self.time] if self.entry is None else [self.time, self.entry]

    def _rounded(self) -> list[Floats]:
        """Durations rounded up to a multiple of the resolution, and entries rounded down.

        The factors 1 ± 1e-12 keep a time that is a multiple already from moving by a rounding
        error.
        """
        if self.options.resolution is None:
            return self._ends
        step = time_argument("resolution", self.options.resolution, self.options.unit)
        entry = [np.floor(each / step * (1 + 1e-12)) * step for each in self._ends[1:]]
        return [np.ceil(self.time / step * (1 - 1e-12)) * step, *entry]

    def _never_at_risk(self) -> Bools:
        if self.entry is None:
            return np.zeros(self.time.size, bool)
        return self.entry >= self.time * APART
