"""Methods that measure by how much groups differ.

Methods that compare the hazards of groups.
"""

from collections.abc import Hashable

import pandas as pd

from rss_accessor.aliases import (
    Adjustment,
    Estimator,
    LogrankMethod,
    Names,
    Seed,
    Time,
    Times,
    Variance,
    Weights,
)
from rss_accessor.core.logrank.hazard_ratio import Ties
from rss_accessor.core.logrank.scores import Weight
from rss_accessor.results import contrasts, hazards
from rss_accessor.results.hazards import read_with_strata
from rss_accessor.results.mean_life import Windows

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
        return contrasts.compare_survival(study, times, reference, method, level)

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
        return contrasts.compare_areas(study, windows, reference, method, level)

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
        return contrasts.compare_areas(study, windows, reference, method, level)


class LogrankMethods(Source):
    """Comparing the hazards of groups"""

    __slots__ = ()

    def hazard_ratio(
        self,
        *,
        reference: Hashable = None,
        strata: Names = None,
        cause: Hashable = None,
        ties: Ties = "efron",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate each group's hazard ratio to the reference group, by Cox's model.

        Args:
            reference: The group to compare with; by default the first of each subgroup.
            strata: A column or columns, each level of which has a baseline hazard of its own.
            cause: One of the values of `event_value`, for the hazard of that cause alone.
            ties: `"efron"` or `"breslow"`.
            level: The confidence level.

        Returns:
            Columns `reference, hazard_ratio, lower, upper, coef, std_error, p_value`. `coef` is the
                log of the ratio, and `std_error` is that of `coef`. Ranked samples have the
                design's variance and a t reference. A ratio of 0 or infinity is NaN.

        Examples:
            >>> rss.datasets.trial().rss.hazard_ratio(strata="site").iloc[:, :5].round(2)
                 group reference  hazard_ratio  lower  upper
            0  treated   control          0.59    0.5   0.71
        """
        return hazards.hazard_ratio(
            read_with_strata(self._study, strata, cause), reference, ties, level
        )

    def logrank(
        self,
        *,
        weights: Weights = "logrank",
        p: float = 0,
        q: float = 0,
        method: LogrankMethod = "marginal",
        strata: Names = None,
        cause: Hashable = None,
    ) -> pd.DataFrame:
        """Test whether the groups have the same survival.

        Args:
            weights: `"logrank"`, `"fleming-harrington"`, `"gehan"`, `"tarone-ware"` or `"peto"`.
            p: With Fleming–Harrington weights, the power of S(t−).
            q: With Fleming–Harrington weights, the power of 1 − S(t−).
            method: `"marginal"` uses the design's variance. `"stratified"` compares rank with
                rank, and needs the same k and ranking quality in all groups. `"srs"` ignores ranks.
            strata: A column or columns, such as the site, within which the groups are compared.
            cause: One of the values of `event_value`, to test the hazard of that cause alone.

        Returns:
            Columns `statistic, df, p_value, df_denominator`, with one row for each subgroup. The
                marginal test of ranked samples is an F test, of F = statistic for two groups and
                `statistic · d / (df · (d + df − 1))` for more, where d is `df_denominator`.
                Otherwise d is infinite, and the statistic is chi-square.

        Examples:
            >>> df = pd.DataFrame({"duration": range(6), "event": 1, "group": [0, 1] * 3})
            >>> df.rss(rank=None).logrank(weights="fleming-harrington", p=1).round(4)
               statistic  df  p_value  df_denominator
            0     0.4091   1   0.5224             inf
        """
        weight = Weight(weights, p, q)
        return hazards.logrank(read_with_strata(self._study, strata, cause), weight, method)

    def observed_expected(
        self,
        *,
        weights: Weights = "logrank",
        p: float = 0,
        q: float = 0,
        method: LogrankMethod = "marginal",
        strata: Names = None,
        cause: Hashable = None,
    ) -> pd.DataFrame:
        """Tabulate what `logrank` compares, for the same keywords.

        Returns:
            Columns `n, events, observed, expected` for each group. The last two carry the test's
                weights and, in an unbalanced sample, the units' weights.
        """
        weight = Weight(weights, p, q)
        return hazards.observed_expected(
            read_with_strata(self._study, strata, cause), weight, method
        )

    def pairwise_logrank(
        self,
        *,
        adjust: Adjustment = "holm",
        weights: Weights = "logrank",
        p: float = 0,
        q: float = 0,
        method: LogrankMethod = "marginal",
        strata: Names = None,
        cause: Hashable = None,
    ) -> pd.DataFrame:
        """Run `logrank` on every pair of groups.

        `adjust` is `"holm"`, `"bonferroni"`, `"benjamini-hochberg"` or `"none"`, and applies
        within each subgroup.

        Returns:
            Columns `reference, statistic, df, p_value, p_adjusted, df_denominator`.
        """
        weight = Weight(weights, p, q)
        return hazards.pairwise_logrank(
            read_with_strata(self._study, strata, cause), weight, method, adjust
        )

    def maxcombo(
        self, *, method: LogrankMethod = "marginal", strata: Names = None, cause: Hashable = None
    ) -> pd.DataFrame:
        """Test two groups by the largest |z| of Fleming–Harrington (0,0), (1,0), (0,1) and (1,1).

        Returns:
            Columns `statistic, p_value, p, q`; the last two name the weight of the maximum.
        """
        return hazards.maxcombo(read_with_strata(self._study, strata, cause), method)
