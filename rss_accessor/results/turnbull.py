"""Result tables of interval-censored data: Turnbull's (1976) curve, its quantiles and a summary.

A domain has a *common schedule* if no unit's inspection lies inside the interval in which another
failed. Turnbull's curve then equals the pooled Kaplan–Meier curve with each event put at the right
end of its interval, and we use that curve's variance and limits. On other schedules the estimator
can converge more slowly than √n, and we give no limits.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import Seed
from rss_accessor.core.arguments import choice, confidence_level
from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.sorting import stable_order
from rss_accessor.core.curves import survival
from rss_accessor.core.curves.turnbull import Schedule, Turnbull
from rss_accessor.core.intervals.limits import limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import TRANSFORMS, critical_value
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.errors import FollowUpWarning, InputError, warn, without_warnings
from rss_accessor.reading.options import Options
from rss_accessor.reading.reader import read_units
from rss_accessor.reading.study import Study, describe
from rss_accessor.reading.times import times_argument
from rss_accessor.reading.units import Units

from . import curves, summary
from .assumptions import warn_of_dropout

_LIMITS = ["variance", "std_error", "lower", "upper"]


@dataclass(frozen=True)
class Inspected:
    """Interval-censored data, as named by `between=`, and the tables that they give."""

    units: Units
    study: Study
    """The data read as right-censored, with each event at the right end of its interval."""
    domain: Ints
    """The domain of each row."""
    weight: Floats
    """The weight of each row, times its count."""

    @classmethod
    def read(cls, frame: pd.DataFrame, options: Options, by_rank: bool = False) -> "Inspected":
        """Read the intervals. Their ends are not rounded, whatever the `resolution`."""
        if options.entry is not None:
            raise InputError(
                "Turnbull's curve takes no entry=, as it is unstable with late entry. Fit a "
                "distribution with aft, which does."
            )
        units = read_units(frame, replace(options, resolution=None), takes_between=True)
        design, rows = units.design, units.rows
        domain = (
            cross([design.domain, design.rank], design.size.size)[0] if by_rank else design.domain
        )
        weight = np.ones(rows.time.size) if by_rank else units.weight
        weight = weight if rows.count is None else weight * rows.count
        return cls(units, units.study(by_rank), domain[units.substratum], weight)

    def method(
        self,
        estimator: str | None = None,
        variance: str = "greenwood",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> Method:
        """Check the keywords, and return the method by which limits are computed."""
        if estimator not in (None, "pooled") or variance in ("jackknife", "shrinkage"):
            raise InputError(
                "With between=, the curve is Turnbull's, which pools the ranks. Leave estimator= "
                "and variance= out."
            )
        return self.study.method("pooled", variance, replicates, seed)

    def kaplan_meier(
        self, times: Any, ci: str, level: float, method: Method | None = None
    ) -> pd.DataFrame:
        """Tabulate Turnbull's curve at `times`, or else at each domain's inspections.

        Inside an interval that holds mass, the data only bound the curve, and it is NaN.
        """
        self._warn_of_dropout()
        asked = None if times is None else times_argument("times", times, self.study.unit)
        at = [schedule.times if asked is None else asked for _, schedule in self._curves]
        domain, time = np.arange(len(at)).repeat([each.size for each in at]), np.concatenate(at)
        found = [curve.read(each) for (curve, _), each in zip(self._curves, at, strict=True)]
        least, most, since = np.hstack(found)
        undefined = least < most
        spread = np.where(undefined, np.nan, self._limits(at, ci, level, method))
        if undefined.any():
            first = int(undefined.argmax())
            where = (
                f" for {describe(self.study.labels, domain[first])}" if self.study.labels else ""
            )
            warn(
                f"Turnbull's curve is undefined at {time[first]:.12g}{where}, since the "
                f"inspections do not say when it falls after {since[first]:.12g}. It is NaN at "
                "such times, and lies from at_least to at_most. Ask for times of inspection, or "
                "fit a distribution with aft.",
                FollowUpWarning,
            )
        columns = {"time": time, "survival": np.where(undefined, np.nan, least)}
        columns |= dict(zip(_LIMITS, spread, strict=True))
        columns |= {"at_least": least, "at_most": most, "undefined_from": since}
        return self.study.by_domain(domain, columns)

    def quantile(self, q: Any, ci: str, level: float, method: Method | None = None) -> pd.DataFrame:
        """Tabulate the quantiles of Turnbull's curve.

        The limits are those of the pooled curve, except that a lower limit moves back to the
        inspection before it: the failures found at one inspection may have come just after the
        last.
        """
        self._warn_of_dropout()
        with without_warnings():
            table = curves.quantile(self.study, q, method or self.method(), ci, level)
        shares = table["q"].to_numpy().reshape(len(self._curves), -1)
        lower = table["lower"].to_numpy().reshape(shares.shape)
        found = [
            [*curve.quantile(own), schedule.before(limit)]
            for (curve, schedule), own, limit in zip(self._curves, shares, lower, strict=True)
        ]
        time, least, most, lower = np.hstack(found)
        last = [np.append(0.0, schedule.times)[-1:] for _, schedule in self._curves]
        unreached = (
            self._limits(last, ci, level, method)[_LIMITS.index("lower"), :, None] > 1 - shares
        )
        lower = np.where(unreached.ravel(), table["lower"], lower)
        common = self.has_common_schedule.repeat(shares.shape[1])
        return table.assign(
            time=time,
            lower=np.where(common, lower, np.nan),
            upper=table["upper"].where(common),
            at_least=least,
            at_most=most,
        )

    def summary(self, level: float) -> pd.DataFrame:
        """Tabulate each domain's size, its units by kind of censoring, and its median."""
        rows, median = self.units.rows, self.quantile(0.5, "log-log", level)
        with without_warnings():
            table = summary.summary(self.study, level)
        inside = rows.event & (self._left < rows.time)
        kinds = {
            "exact": rows.event & ~inside,
            "interval_censored": inside & (self._left > 0),
            "left_censored": inside & (self._left == 0),
            "right_censored": ~rows.event,
        }
        for name, kind in kinds.items():
            count = np.bincount(self.domain, kind if rows.count is None else kind * rows.count)
            table.insert(list(table).index("median"), name, count.astype(np.int64))
        last = np.array([(curve.left[-1], curve.right[-1]) for curve, _ in self._curves])
        return table.assign(
            median=median["time"],
            lower=median["lower"],
            upper=median["upper"],
            supported_time=np.where(last[:, 1] < np.inf, np.inf, last[:, 0]),
        )

    def _warn_of_dropout(self) -> None:
        """Check for drop-out by rank, but only on common schedules.

        Where schedules differ, a unit that was last seen working need not have dropped out.
        """
        if self.has_common_schedule.all():
            warn_of_dropout(
                self.study,
                "Turnbull's curve pools the ranks, and is then biased. Fit aft with what the units "
                "were ranked on. Or, for a whole sample but not for a subgroup of one, average the "
                "curves of kaplan_meier(by_rank=True).",
            )

    def _limits(self, at: list[Floats], ci: str, level: float, method: Method | None) -> Floats:
        """The pooled curve's variance, standard error and limits (4 × all times).

        `at` holds each domain's times. A domain without a common schedule gets NaN.
        """
        z, sizes = critical_value(confidence_level(level)), np.array([each.size for each in at])
        choice("ci", ci, TRANSFORMS)
        if not (self.has_common_schedule * sizes).any():
            return np.full((len(_LIMITS), sizes.sum()), np.nan)
        # A readout needs as many times for every domain, so pad each with its last time.
        filled = np.arange(sizes.max()) < sizes[:, None]
        times = np.zeros(filled.shape)
        times[filled] = np.concatenate(at)
        grid = EvaluationGrid(self.study.table, np.maximum.accumulate(times, axis=1))
        curve = survival.estimate(grid, method or self.method())
        found = np.array([curve.variance, np.sqrt(curve.variance), *limits(curve, ci, z)])
        return np.where(self.has_common_schedule.repeat(sizes), found[:, filled.ravel()], np.nan)

    @property
    def _left(self) -> Floats:
        """The left end of each row's interval."""
        assert self.units.rows.since is not None
        return self.units.rows.since

    @cached_property
    def _curves(self) -> list[tuple[Turnbull, Schedule]]:
        """Turnbull's curve and the schedule of inspections, for each domain."""
        rows, sizes = self.units.rows, np.bincount(self.domain)
        right, found = np.where(rows.event, rows.time, np.inf), []
        for own in np.split(stable_order(self.domain, sizes.size), sizes.cumsum()[:-1]):
            schedule = Schedule.of(self._left[own], right[own])
            found.append((Turnbull.of(schedule, self.weight[own]), schedule))
        return found

    @cached_property
    def has_common_schedule(self) -> Bools:
        """Whether each domain has a common schedule, and so has limits."""
        return np.array([schedule.is_common for _, schedule in self._curves])
