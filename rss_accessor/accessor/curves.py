"""The public methods that estimate each group's curve, and those that describe the sample."""

import pandas as pd

from rss_accessor.aliases import (
    Estimator,
    HazardEstimator,
    Reals,
    Seed,
    Time,
    Times,
    Transform,
    Variance,
)
from rss_accessor.core.arguments import flag
from rss_accessor.results import curves, summary
from rss_accessor.results.mean_life import Windows, mean_life

from .source import Source


class CurveMethods(Source):
    """Curves, quantiles and mean life"""

    def kaplan_meier(
        self,
        times: Times | None = None,
        *,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        ci: Transform = "log-log",
        by_rank: bool = False,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Estimate the survival curve by Kaplan–Meier, with pointwise limits.

        The estimate is the rank average S = Σ π_r S_r, with the variance Σ π_r² V_r (Awan and
        Chappell, arXiv 2512.22659). Rank r has the Kaplan–Meier curve S_r, Greenwood's variance
        V_r, and the share π_r of the population, which is 1/k for a whole sample. The limits have
        our corrections for small samples, unless you set `df.rss(limits="plain")`.

        With `between=`, the curve is Turnbull's (1976), and has no counts and no `unresolved`. If
        the data say only that it falls somewhere in (`undefined_from`, `time`], it is NaN, and lies
        from `at_least` to `at_most`. It has limits only if no unit's inspection lies inside the
        interval of another's failure, as on a common schedule.

        Args:
            times: Where to read the curve; by default at every observed time. The counts of
                events and censorings are those since the row before.
            estimator: `"rank_average"`, or `"pooled"` for one weighted risk set. The default is the
                first, but the second with late entry or for a curve over many small sites.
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
        if self._options.between is not None:
            data = self._inspected(flag("by_rank", by_rank))
            method = data.method(estimator, variance, replicates, seed)
            return data.kaplan_meier(times, ci, level, method)
        study = self._study(flag("by_rank", by_rank))
        method = study.method(estimator, variance, replicates, seed)
        return curves.kaplan_meier(study, times, method, ci, level)

    def nelson_aalen(
        self,
        times: Times | None = None,
        *,
        estimator: HazardEstimator | None = None,
        by_rank: bool = False,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the cumulative hazard by Nelson–Aalen, with limits on the log scale.

        In a simple random sample it is H(t) = Σ_{u≤t} d/R, for d events among R at risk, and has
        the variance Σ d/R². The estimators for ranked samples all reduce to that for k = 1.

        Args:
            times: Where to read the curve; by default at every observed time.
            estimator: `"population"` is Σ −dS(u)/S(u−) along the rank-average curve S, and
                `"pooled"` is Σ d/R on one weighted risk set. `"rank_average"` is the mean of the
                ranks' own cumulative hazards, which exceeds the population's. The default is
                `"population"`, or `"pooled"` where that is the default of `kaplan_meier`.
            by_rank: Give each rank's own curve.
            level: The confidence level.

        Returns:
            Columns `time, at_risk, events, censored, cumulative_hazard, variance, std_error,
                lower, upper`.

        Examples:
            >>> df = pd.DataFrame({"duration": [1, 1, 2, 3], "event": 1})
            >>> df.rss(rank=None).nelson_aalen().cumulative_hazard.tolist()
            [0.5, 1.0, 2.0]
        """
        return curves.nelson_aalen(self._study(flag("by_rank", by_rank)), times, estimator, level)

    def quantile(
        self,
        q: Reals = 0.5,
        *,
        ci: Transform = "log-log",
        level: float = 0.95,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Estimate the times by which the fractions `q` have failed; by default the median.

        The estimate is the time at which the survival curve reaches 1 − q, and its limits are the
        times at which the curve's limits do (Brookmeyer and Crowley 1982). A time or an upper limit
        that is never reached is NaN. A lower limit is 0 if the sample is too small to exclude that,
        and is at most the last observed time. The keywords are those of `kaplan_meier`.

        With `between=`, the data say only that the time lies from `at_least` to `at_most`, and
        `time` is interpolated between those, as in a life table.

        Returns:
            Columns `q, time, lower, upper`.

        Examples:
            >>> df = pd.DataFrame({"duration": [1, 2, 3, 4], "event": 1})
            >>> df.rss(rank=None).quantile().time.item()
            2.5
        """
        if self._options.between is not None:
            data = self._inspected()
            return data.quantile(q, ci, level, data.method(estimator, variance, replicates, seed))
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        return curves.quantile(study, q, method, ci, level)

    def confidence_band(
        self,
        start: Time,
        end: Time,
        *,
        seed: Seed = None,
        level: float = 0.95,
        replicates: int | None = None,
        estimator: Estimator | None = None,
    ) -> pd.DataFrame:
        """Find a simultaneous band that holds the whole survival curve from `start` to `end`.

        The band is the pointwise logit interval with a larger critical value: the `level` quantile
        of max |S*(t) − S(t)| / se(t) over the window. The curves S* come from the multiplier
        bootstrap, with 1,000 `replicates` by default. Give a `seed` to make it repeatable.

        Returns:
            Columns `time, survival, lower, upper`, at both ends and every observed time between.
        """
        study = self._study()
        study.options.refuse_survey_keywords(
            "confidence_band", "Use kaplan_meier's pointwise limits."
        )
        method = study.method(estimator, "multiplier", replicates, seed)
        return curves.confidence_band(study, start, end, method, level)

    def rml(
        self,
        tau: Times,
        *,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        ci: Transform | None = None,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Estimate restricted mean life (RMST): the area under the curve from 0 to each `tau`.

        Each rank's area has the variance Σ_{t≤tau} A(t)² d / (R (R − d)), where d of R at risk fail
        at t, and A(t) is the area from t to `tau`. Ranks are combined as in `kaplan_meier`, whose
        keywords apply. `ci` is the scale for the area as a share of its window. By default it is
        `"logit"` for a ranked sample and `"linear"` for k = 1.

        Returns:
            Columns `tau, n, events, rml, variance, std_error, lower, upper, unresolved`, where
                `events` counts those up to `tau`.

        Examples:
            >>> df = pd.DataFrame({"duration": [2, 4, 6, 8], "event": [1, 0, 1, 0]})
            >>> df.rss(rank=None).rml(7)[["rml", "variance"]]
                 rml  variance
            0  5.375  1.019531
        """
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        return mean_life(study, Windows.restricted(study, tau), method, ci, level)

    def wml(
        self,
        start: Time,
        end: Time,
        *,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        ci: Transform | None = None,
        level: float = 0.95,
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Estimate window mean life: the area under the curve from `start` to `end`.

        This area, ∫ S(t) dt, is the mean time lived within the window, and equals `rml(end)` less
        `rml(start)`. The variance, the limits and the keywords are as in `rml`.

        Returns:
            Columns `start, end, n, events, wml, variance, std_error, lower, upper, unresolved`,
                where `events` counts those up to `end`.
        """
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        return mean_life(study, Windows.between(study, start, end), method, ci, level)


class OverviewMethods(Source):
    """The sample, and what its ranks gained"""

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each group's size, events and median survival time.

        `lower` and `upper` are the median's limits, as in `quantile`. `supported_time` is the last
        observed time, beyond which the curve is not estimated.

        Returns:
            Columns `n, k, units_per_rank, events, median, lower, upper, supported_time`. The
                supported time is infinite for a curve that has reached 0. With `between=`,
                `exact, interval_censored, left_censored, right_censored` follow `events`.
        """
        if self._options.between is not None:
            return self._inspected().summary(level)
        return summary.summary(self._study(), level)

    def diagnose(self, time: Time | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Judge how well the ranks order the outcomes, and how much precision they gained.

        The relative efficiency is the variance of the survival estimate in a simple random sample
        of the same size, over its jackknife variance in this sample. Above 1, ranking has paid.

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
        return summary.diagnose(self._study(), time, level)

    def efficiency(
        self,
        times: Times | None = None,
        *,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        replicates: int | None = None,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Compare the curve's variance with that of a simple random sample of the same size.

        The random sample's variance is estimated from these data, with the ranks pooled. The
        keywords are those of `kaplan_meier`.

        Returns:
            Columns `time, survival, variance, srs_survival, srs_variance, relative_efficiency`.
                The last is `srs_variance / variance`, and runs high where ranks are thin;
                `diagnose` corrects for that. With `adjust` it is the product of two more columns:
                `ranking_efficiency`, what the design gained, and `adjustment_efficiency`.
        """
        study = self._study()
        method = study.method(estimator, variance, replicates, seed)
        return curves.efficiency(study, times, method)
