"""Methods that measure by how much groups differ."""

from collections.abc import Hashable

import pandas as pd

from rss_accessor.aliases import Estimator, Seed, Time, Times, Variance
from rss_accessor.frame.results import comparisons
from rss_accessor.frame.results.mean_life import Windows

from .source import Source


class ContrastMethods(Source):
    """Differences and ratios between groups"""

    __slots__ = ()

    def compare_survival(
        self,
        times: Times,
        reference: Hashable = None,
        *,
        level: float = 0.95,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Compare survival at fixed times, as `compare_rml`; the horizon's column is `time`."""
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        return comparisons.compare_survival(study, times, reference, method, level)

    def compare_rml(
        self,
        tau: Times,
        reference: Hashable = None,
        *,
        level: float = 0.95,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Compare each group's restricted mean life with the reference group's.

        The keywords not listed here are those of `kaplan_meier`.

        Args:
            tau: One horizon or several.
            reference: The group to compare with; by default the first of each subgroup.
            level: The confidence level.

        Returns:
            Columns `tau, reference, contrast, estimate, std_error, lower, upper, p_value`, with
                one row for the `"difference"` and one for the `"ratio"`. A ratio is tested on the
                log scale; its `std_error` is on its own.
        """
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        windows = Windows.restricted(study, tau)
        return comparisons.compare_areas(study, windows, reference, method, level)

    def compare_wml(
        self,
        start: Time,
        end: Time,
        reference: Hashable = None,
        *,
        level: float = 0.95,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Compare window mean life, as `compare_rml`; the horizon's columns are `start, end`."""
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        windows = Windows.between(study, start, end)
        return comparisons.compare_areas(study, windows, reference, method, level)
