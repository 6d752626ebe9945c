"""The public methods that compare groups: contrasts, hazard ratios and log-rank tests."""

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
        """Compare each group's survival at fixed times with the reference group's.

        For each time there is a row for the difference S − S_ref, and one for the ratio S / S_ref.
        Both have Wald limits, the ratio's on the log scale. `reference` is the first group by
        default, and the other keywords are those of `kaplan_meier`. The result has the columns of
        `compare_rml`, with `time` in place of `tau`.
        """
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

        The difference and the ratio of the areas under the two curves have Wald limits, and the
        p-values that match them. Neither assumes proportional hazards. The keywords not listed here
        are those of `kaplan_meier`.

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
        """Compare each group's window mean life with the reference group's.

        It gives the difference and the ratio of the areas under the curves from `start` to `end`,
        with Wald limits. The other arguments and the result are as in `compare_rml`, with the
        columns `start, end` in place of `tau`.
        """
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        windows = Windows.between(study, start, end)
        return contrasts.compare_areas(study, windows, reference, method, level)


class LogrankMethods(Source):
    """Comparing the hazards of groups"""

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

        The model is h_g(t) = h(t) exp(β_g), fitted with the design's weights (Cox 1972). A ranked
        sample has the sandwich variance of Binder (1992), computed within ranks. With
        `df.rss(dropout="by_rank")` the model is fitted to the hazards of the rank averages.

        Args:
            reference: The group to compare with; by default the first of each subgroup.
            strata: A column or columns, each level of which has a baseline hazard of its own.
            cause: One of the values of `event_value`, for the hazard of that cause alone.
            ties: `"efron"` or `"breslow"`.
            level: The confidence level.

        Returns:
            Columns `reference, hazard_ratio, lower, upper, coef, std_error, p_value`. `coef` is the
                log of the ratio, and `std_error` is that of `coef`. Ranked samples have the
                design's variance and a t reference. A ratio of 0 or infinity is NaN. With
                `dropout="by_rank"` there is also `compared_until`, as in `logrank`.

        Examples:
            >>> rss.datasets.trial().rss.hazard_ratio(strata="site").iloc[:, :5].round(2)
                 group reference  hazard_ratio  lower  upper
            0  treated   control          0.59    0.5   0.71
        """
        study = read_with_strata(self._study, strata, cause)
        return hazards.hazard_ratio(study, reference, ties, level)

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
        """Test whether the groups have the same survival, by a log-rank test.

        Group g has the score U = Σ_t W (d_g − d R_g / R): its observed less its expected events,
        with the weight W at each time (Mantel 1966). For two groups the statistic is U²/V, where V
        is the hypergeometric variance. For a ranked sample, our default multiplies V by the design
        effect of the score residuals. With `rank=None` it is the test of R's `survdiff`.

        With `df.rss(dropout="by_rank")`, d and R are the effective numbers of each group's rank
        average, and V is the design's variance. A group is then compared until ranks whose
        follow-up has ended hold a tenth of its curve.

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
                Otherwise d is infinite, and the statistic is chi-square. With `dropout="by_rank"`,
                `compared_until` is the last time at which all the groups are compared.

        Examples:
            >>> df = pd.DataFrame({"duration": range(6), "event": 1, "group": [0, 1] * 3})
            >>> df.rss(rank=None).logrank(weights="fleming-harrington", p=1).round(4)
               statistic  df  p_value  df_denominator
            0     0.4091   1   0.5224             inf
        """
        weight = Weight(weights, p, q)
        study = read_with_strata(self._study, strata, cause)
        return hazards.logrank(study, weight, method)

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
        """Tabulate the observed and expected events that the log-rank test compares.

        Group g has Σ_t W d_g observed and Σ_t W d R_g / R expected, where d of R at risk fail at t
        in all groups together, and W is the test's weight. The keywords are those of `logrank`.

        Returns:
            Columns `n, events, observed, expected` for each group. The last two carry the test's
                weights and, in an unbalanced sample, the units' weights.
        """
        weight = Weight(weights, p, q)
        study = read_with_strata(self._study, strata, cause)
        return hazards.observed_expected(study, weight, method)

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
        """Run the log-rank test on every pair of groups, and adjust the p-values.

        Each test uses the units of its two groups alone. `adjust` is `"holm"`, `"bonferroni"`,
        `"benjamini-hochberg"` or `"none"`, and applies within each subgroup. The other keywords are
        those of `logrank`.

        Returns:
            Columns `reference, statistic, df, p_value, p_adjusted, df_denominator`.
        """
        weight = Weight(weights, p, q)
        study = read_with_strata(self._study, strata, cause)
        return hazards.pairwise_logrank(study, weight, method, adjust)

    def maxcombo(
        self, *, method: LogrankMethod = "marginal", strata: Names = None, cause: Hashable = None
    ) -> pd.DataFrame:
        """Test two groups by the max-combo test, which does not rely on proportional hazards.

        The statistic is the largest |z| of four log-rank tests, with the Fleming–Harrington weights
        S(t−)^p (1 − S(t−))^q for p and q of 0 or 1. The p-value allows for taking the largest,
        through their joint normal distribution. The keywords are those of `logrank`.

        Returns:
            Columns `statistic, p_value, p, q`; the last two name the weight of the maximum.
        """
        study = read_with_strata(self._study, strata, cause)
        return hazards.maxcombo(study, method)
