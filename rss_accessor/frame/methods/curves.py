"""The estimating and testing methods, which the pandas and the Dask accessor share."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import pandas as pd

from rss_accessor.core.arguments import choice, flag
from rss_accessor.core.logrank.scores import Weight
from rss_accessor.core.variance.method import Method
from rss_accessor.frame.reading.study import Study
from rss_accessor.frame.results import comparisons, curves, figures, logrank, overview
from rss_accessor.frame.results.mean_life import Windows, mean_life

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Analysis(ABC):
    """Each method returns a flat DataFrame, with the groupby keys and the group first."""

    __slots__ = ()

    @abstractmethod
    def _study(self, by_rank: bool = False) -> Study:
        """Read the data afresh."""

    def kaplan_meier(
        self,
        times: Any = None,
        *,
        estimator: str = "rank_average",
        variance: str = "greenwood",
        ci: str = "log-log",
        by_rank: bool = False,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Any = None,
    ) -> pd.DataFrame:
        """Estimate the survival curve S = Σ π_r S_r, with the variance Σ π_r² V_r.

        Args:
            times: Where to read the curve; by default at every observed time. The counts of
                events and censorings are those since the row before.
            estimator: `"rank_average"`, or `"pooled"` for one weighted risk set.
            variance: `"greenwood"`, `"jackknife"`, `"shrinkage"` or `"multiplier"`.
            ci: `"log-log"`, `"log"`, `"logit"`, `"arcsine"` or `"linear"`.
            by_rank: Give each rank's own curve.
            level: The confidence level.
            replicates: The multiplier bootstrap's replicates; 1,000 by default.
            seed: The multiplier bootstrap's seed.

        Returns:
            Columns `time, at_risk, events, censored, survival, variance, std_error, lower, upper,
                unresolved`. The last is the mass held by ranks whose follow-up has ended.

        Examples:
            >>> df = pd.DataFrame({"duration": [1, 4, 3, 6], "event": 1, "rank": [1, 1, 2, 2]})
            >>> df.rss.kaplan_meier(times=[2, 5])[["time", "at_risk", "survival", "variance"]]
               time  at_risk  survival  variance
            0   2.0        3      0.75   0.03125
            1   5.0        1      0.25   0.03125
        """
        method = Method(estimator, variance, replicates, seed)
        return curves.kaplan_meier(self._study(flag("by_rank", by_rank)), times, method, ci, level)

    def nelson_aalen(
        self,
        times: Any = None,
        *,
        estimator: str = "population",
        by_rank: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the cumulative hazard, with limits on the log scale.

        `"population"` adds up the increments −dS(u)/S(u−) of the rank-average curve, and
        `"pooled"` those of the pooled curve. `"rank_average"` is the mean of the ranks' own
        cumulative hazards, which is larger than the population's.

        Returns:
            Columns `time, at_risk, events, censored, cumulative_hazard, variance, std_error,
                lower, upper`.

        Examples:
            >>> df = pd.DataFrame({"duration": [1, 1, 2, 3], "event": 1})
            >>> df.rss(rank=None).nelson_aalen().cumulative_hazard.tolist()
            [0.5, 1.0, 2.0]
        """
        return curves.nelson_aalen(self._study(flag("by_rank", by_rank)), times, estimator, level)

    def rml(
        self,
        tau: Any,
        *,
        estimator: str = "rank_average",
        variance: str = "greenwood",
        ci: str | None = None,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Any = None,
    ) -> pd.DataFrame:
        """Estimate restricted mean life: the area under the curve from 0 to each `tau`.

        The keywords are those of `kaplan_meier`. `ci` applies to the area as a share of its
        window; by default it is `"logit"` for a ranked sample and `"linear"` for k = 1.

        Returns:
            Columns `tau, n, events, rml, variance, std_error, lower, upper, unresolved`, where
                `events` counts those up to `tau`.

        Examples:
            >>> df = pd.DataFrame({"duration": [2, 4, 6, 8], "event": [1, 0, 1, 0]})
            >>> df.rss(rank=None).rml(7)[["rml", "variance"]]
                 rml  variance
            0  5.375  1.019531
        """
        method, study = Method(estimator, variance, replicates, seed), self._study()
        return mean_life(study, Windows.restricted(study, tau), method, ci, level)

    def wml(
        self,
        start: Any,
        end: Any,
        *,
        estimator: str = "rank_average",
        variance: str = "greenwood",
        ci: str | None = None,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Any = None,
    ) -> pd.DataFrame:
        """Estimate window mean life: the area under the curve from `start` to `end`, as `rml`.

        Returns:
            Columns `start, end, n, events, wml, variance, std_error, lower, upper, unresolved`,
                where `events` counts those up to `end`.
        """
        method, study = Method(estimator, variance, replicates, seed), self._study()
        return mean_life(study, Windows.between(study, start, end), method, ci, level)

    def compare_rml(
        self, tau: Any, reference: Any = None, *, level: float = 0.95, **method: Any
    ) -> pd.DataFrame:
        """Compare each group's restricted mean life with the reference group's.

        Args:
            tau: One horizon or several.
            reference: The group to compare with; by default the first of each subgroup.
            level: The confidence level.
            **method: `estimator`, `variance`, `replicates` and `seed`, as in `kaplan_meier`.

        Returns:
            Columns `tau, reference, contrast, estimate, std_error, lower, upper, p_value`, with
                one row for the `"difference"` and one for the `"ratio"`. A ratio is tested on the
                log scale; its `std_error` is on its own.
        """
        chosen, study = Method(**method), self._study()
        windows = Windows.restricted(study, tau)
        return comparisons.compare_areas(study, windows, reference, chosen, level)

    def compare_wml(
        self, start: Any, end: Any, reference: Any = None, *, level: float = 0.95, **method: Any
    ) -> pd.DataFrame:
        """Compare window mean life, as `compare_rml`; the horizon's columns are `start, end`."""
        chosen, study = Method(**method), self._study()
        windows = Windows.between(study, start, end)
        return comparisons.compare_areas(study, windows, reference, chosen, level)

    def compare_survival(
        self, times: Any, reference: Any = None, *, level: float = 0.95, **method: Any
    ) -> pd.DataFrame:
        """Compare survival at fixed times, as `compare_rml`; the horizon's column is `time`."""
        chosen = Method(**method)
        return comparisons.compare_survival(self._study(), times, reference, chosen, level)

    def logrank(
        self, *, weights: str = "logrank", p: float = 0, q: float = 0, method: str = "marginal"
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
        self, *, weights: str = "logrank", p: float = 0, q: float = 0, method: str = "marginal"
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
        adjust: str = "holm",
        weights: str = "logrank",
        p: float = 0,
        q: float = 0,
        method: str = "marginal",
    ) -> pd.DataFrame:
        """Run `logrank` on every pair of groups.

        `adjust` is `"holm"`, `"bonferroni"`, `"benjamini-hochberg"` or `"none"`, and applies
        within each subgroup.

        Returns:
            Columns `reference, statistic, df, p_value, p_adjusted, df_denominator`.
        """
        weight = Weight(weights, p, q)
        return logrank.pairwise_logrank(self._study(), weight, method, adjust)

    def maxcombo(self, *, method: str = "marginal") -> pd.DataFrame:
        """Test two groups by the largest |z| of Fleming–Harrington (0,0), (1,0), (0,1) and (1,1).

        Returns:
            Columns `statistic, p_value, p, q`; the last two name the weight of the maximum.
        """
        return logrank.maxcombo(self._study(), method)

    def quantile(
        self, q: Any = 0.5, *, ci: str = "log-log", level: float = 0.95, **method: Any
    ) -> pd.DataFrame:
        """Estimate the times by which the fractions `q` have failed.

        The limits are where those of `kaplan_meier`, whose keywords apply, reach 1 − q. A time
        that is never reached is NaN.

        Returns:
            Columns `q, time, lower, upper`.

        Examples:
            >>> df = pd.DataFrame({"duration": [1, 2, 3, 4], "event": 1})
            >>> df.rss(rank=None).quantile().time.item()
            2.5
        """
        chosen = Method(**method)
        return curves.quantile(self._study(), q, chosen, ci, level)

    def confidence_band(
        self,
        start: Any,
        end: Any,
        *,
        seed: Any = None,
        level: float = 0.95,
        replicates: int | None = None,
        estimator: str = "rank_average",
    ) -> pd.DataFrame:
        """Find limits that hold the whole curve from `start` to `end` at once.

        The critical value comes from `replicates` multiplier replicates, 1,000 by default.

        Returns:
            Columns `time, survival, lower, upper`, at both ends and every observed time between.
        """
        method = Method(estimator, "multiplier", replicates, seed)
        return curves.confidence_band(self._study(), start, end, method, level)

    def efficiency(self, times: Any = None, **method: Any) -> pd.DataFrame:
        """Set the analysis of `kaplan_meier`, whose keywords apply, beside one that ignores ranks.

        Returns:
            Columns `time, survival, variance, srs_survival, srs_variance, relative_efficiency`.
                The last is `srs_variance / variance`, and runs high where ranks are thin;
                `diagnose` corrects for that.
        """
        chosen = Method(**method)
        return curves.efficiency(self._study(), times, chosen)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Describe each curve's sample.

        Returns:
            Columns `n, k, units_per_rank, events, median, lower, upper, supported_time`. The
                supported time is infinite for a curve that has reached 0.
        """
        return overview.summary(self._study(), level)

    def diagnose(self, time: Any = None, *, level: float = 0.95) -> pd.DataFrame:
        """Judge how well the ranks order the outcomes, and what they gained.

        Args:
            time: Where to measure the efficiency. By default the median or, if that is not
                reached, the time by which half of the events have occurred.
            level: The advice calls a trend clear if its p-value is below 1 − `level`.

        Returns:
            Columns `n, k, events, concordance, statistic, p_value, time, survival,
                relative_efficiency, supported_time, advice`. `concordance` is Harrell's C between
                ranks; `statistic` is the z of the log-rank test for trend, negative if ranks run
                backwards.
        """
        return overview.diagnose(self._study(), time, level)

    def plot(
        self,
        kind: str = "survival",
        *,
        at_risk: bool = True,
        ax: "Axes | None" = None,
        interval: bool = True,
        band: tuple[Any, Any] | None = None,
        times: Any = None,
        estimator: str | None = None,
        level: float = 0.95,
        seed: Any = None,
    ) -> "Axes":
        """Draw the curves, with censoring marks and the unresolved tail. Needs the `plot` extra.

        Args:
            kind: `"survival"`, `"cumulative_hazard"`, or `"ranks"` for each rank's own curve
                under the findings of `diagnose`.
            at_risk: Print the numbers at risk under the axis.
            ax: Where to draw; by default a new figure. A figure that has no layout engine is
                given the tight one.
            interval: Shade the pointwise interval.
            band: The `(start, end)` of a simultaneous band to draw.
            times: The ticks of the time axis, at which the numbers at risk are given.
            estimator: As in `kaplan_meier` or `nelson_aalen`.
            level: The confidence level.
            seed: The band's seed.
        """
        by_rank = choice("kind", kind, figures.KINDS) == "ranks"
        return figures.plot(
            self._study(by_rank),
            kind,
            notes=figures.ranking_notes(self._study(), level) if by_rank else [],
            estimator=estimator,
            level=level,
            interval=flag("interval", interval),
            band=band,
            seed=seed,
            at_risk=flag("at_risk", at_risk),
            times=times,
            ax=ax,
        )
