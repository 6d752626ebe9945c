"""Methods that compare the hazards of groups."""

import pandas as pd

from rss_accessor.aliases import (
    Adjustment,
    LogrankMethod,
    Weights,
)
from rss_accessor.core.logrank.scores import Weight
from rss_accessor.frame.results import logrank

from .source import Source


class LogrankMethods(Source):
    """Comparing the hazards of groups"""

    __slots__ = ()

    def logrank(
        self,
        *,
        weights: Weights = "logrank",
        p: float = 0,
        q: float = 0,
        method: LogrankMethod = "marginal",
    ) -> pd.DataFrame:
        """Test whether the groups have the same survival.

        Args:
            weights: `"logrank"`, `"fleming-harrington"`, `"gehan"`, `"tarone-ware"` or `"peto"`.
            p: With Fleming–Harrington weights, the power of S(t−).
            q: With Fleming–Harrington weights, the power of 1 − S(t−).
            method: `"marginal"` uses the design's variance. `"stratified"` compares rank with
                rank, and needs the same k and ranking quality in all groups. `"srs"` ignores ranks.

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
        return logrank.logrank(self._study(), weight, method)

    def observed_expected(
        self,
        *,
        weights: Weights = "logrank",
        p: float = 0,
        q: float = 0,
        method: LogrankMethod = "marginal",
    ) -> pd.DataFrame:
        """Tabulate what `logrank` compares, for the same keywords.

        Returns:
            Columns `n, events, observed, expected` for each group. The last two carry the test's
                weights and, in an unbalanced sample, the units' weights.
        """
        weight = Weight(weights, p, q)
        return logrank.observed_expected(self._study(), weight, method)

    def pairwise_logrank(
        self,
        *,
        adjust: Adjustment = "holm",
        weights: Weights = "logrank",
        p: float = 0,
        q: float = 0,
        method: LogrankMethod = "marginal",
    ) -> pd.DataFrame:
        """Run `logrank` on every pair of groups.

        `adjust` is `"holm"`, `"bonferroni"`, `"benjamini-hochberg"` or `"none"`, and applies
        within each subgroup.

        Returns:
            Columns `reference, statistic, df, p_value, p_adjusted, df_denominator`.
        """
        weight = Weight(weights, p, q)
        return logrank.pairwise_logrank(self._study(), weight, method, adjust)

    def maxcombo(self, *, method: LogrankMethod = "marginal") -> pd.DataFrame:
        """Test two groups by the largest |z| of Fleming–Harrington (0,0), (1,0), (0,1) and (1,1).

        Returns:
            Columns `statistic, p_value, p, q`; the last two name the weight of the maximum.
        """
        return logrank.maxcombo(self._study(), method)
