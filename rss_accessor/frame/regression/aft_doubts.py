"""Warnings that belong to a fitted distribution."""

from collections.abc import Sequence

import numpy as np

from rss_accessor.core.arrays.basics import Bools
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.errors import DesignWarning, warn
from rss_accessor.frame.reading.labels import Labels
from rss_accessor.frame.reading.study import describe
from rss_accessor.frame.reading.units import Units

_ENOUGH_FOR_WALD = 30
_MOST_INSPECTIONS = 20
_COARSE = 1.05
"""The typical ratio of one time to the one before, from which rounding up biases a fit."""
_PROBED = 500


def warn_of_wald_limits(fits: Sequence[AftFit | None], keys: list[Labels]) -> None:
    """Name the first fit whose default limits cover too seldom."""
    for subgroup, fit in enumerate(fits):
        if fit is not None and fit.ci == "wald" and 0 < fit.failures < _ENOUGH_FOR_WALD:
            where = f" in {describe(keys, subgroup)}" if keys else ""
            coarse = "" if fit.since is None else ", known only from inspections"
            warn(
                f"Wald's limits are too narrow for the {fit.rows.events:,.0f} failures{where}"
                f"{coarse}. Pass ci='likelihood' for better ones, or ci='wald' to keep "
                "these, which are R's.",
                DesignWarning,
            )
            return


def warn_of_inspection_times(units: Units, event: Bools) -> None:
    """Failures that pile up on a few times, far apart, were probably found at those times."""
    rows = units.rows
    if rows.since is not None:
        return
    failures = rows.time[event]
    if np.unique(failures[:_PROBED]).size > _MOST_INSPECTIONS:
        return
    times = np.unique(failures)
    count = failures.size if rows.count is None else rows.count @ event
    if (
        1 < times.size <= min(_MOST_INSPECTIONS, count / 2)
        and np.median(times[1:] / times[:-1]) > _COARSE
    ):
        units.roles.duration.doubt(
            f"has its {count:,.0f} failures at only {times.size} values, which look like times of "
            "inspection. Taken as exact, they make lives too long. Name the inspections before "
            "and after each failure with between=(left, right)"
        )
