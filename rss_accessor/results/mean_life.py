"""Result tables of restricted and window mean life."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice, confidence_level
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.curves import areas
from rss_accessor.core.intervals.estimate import Estimate
from rss_accessor.core.intervals.limits import area_limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import TRANSFORMS, critical_value
from rss_accessor.core.table.evaluation_grid import EvaluationGrid
from rss_accessor.reading.study import Study, blanked
from rss_accessor.reading.times import times_argument, window_argument

from .assumptions import warn_if_pooling_fails, warn_if_unresolved
from .curves import with_limits


@dataclass(frozen=True)
class Windows:
    """The intervals over which a curve is integrated: one start, and one or more ends.

    `name` is that of the result's column, "rml" or "wml".
    """

    start: float
    ends: Floats
    name: str

    @classmethod
    def restricted(cls, study: Study, tau: Any) -> "Windows":
        """The windows of restricted mean life, from 0 to each `tau`."""
        return cls(0.0, times_argument("tau", tau, study.unit, positive=True), "rml")

    @classmethod
    def between(cls, study: Study, start: Any, end: Any) -> "Windows":
        """The single window from `start` to `end`."""
        low, high = window_argument(start, end, study.unit)
        return cls(low, np.array([high]), "wml")

    @property
    def columns(self) -> dict[str, Floats]:
        """The horizon's columns, with one value for each window."""
        if self.name == "rml":
            return {"tau": self.ends}
        return {"start": np.full_like(self.ends, self.start), "end": self.ends}

    def estimates(self, study: Study, method: Method) -> list[tuple[Estimate, Floats]]:
        """Estimate every domain's area over each window, and warn if an assumption fails.

        Each area comes with the coefficients from which `contrast_table` finds the covariance
        between domains.
        """
        warn_if_pooling_fails(study, method)
        found = [
            areas.estimate(EvaluationGrid(study.table, end), self.start, method)
            for end in self.ends[:, None]
        ]
        share = np.max([area.unresolved / area.span for area, _ in found], axis=0)
        warn_if_unresolved(study, method, np.arange(share.size), share)
        return found


def mean_life(
    study: Study, windows: Windows, method: Method, ci: str | None, level: float
) -> pd.DataFrame:
    """Tabulate the area ∫ S(t) dt under each domain's curve, with a row for each window."""
    z = critical_value(confidence_level(level))
    if ci is not None:
        choice("ci", ci, TRANSFORMS)
    grid = EvaluationGrid(study.table, windows.ends)
    by_window = [
        with_limits(windows.name, area, area_limits(area, ci, z)) | {"unresolved": area.unresolved}
        for area, _ in windows.estimates(study, method)
    ]
    horizon = {name: np.tile(ends, grid.domains.count) for name, ends in windows.columns.items()}
    counts = {"n": grid.domains.spread(study.n), "events": grid.events_so_far}
    estimates = blanked(study.past_follow_up(grid, method.pooled), **interleaved(by_window))
    return study.by_row(grid, horizon | counts | estimates)


def interleaved(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """Join sets of columns that each have a row for every domain, so that rows go by domain."""
    return {name: np.stack([each[name] for each in parts], -1).ravel() for name in parts[0]}
