"""The public methods for competing risks."""

from collections.abc import Hashable

import pandas as pd

from rss_accessor.aliases import Estimator, Names, Times, Transform
from rss_accessor.results import incidence
from rss_accessor.results.hazards import read_with_strata

from .source import Source


class IncidenceMethods(Source):
    """Competing risks"""

    def cumulative_incidence(
        self,
        times: Times | None = None,
        *,
        estimator: Estimator | None = None,
        ci: Transform = "log-log",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the probability of failing from each cause by a time (Aalen–Johansen).

        It is F(t) = Σ_{u≤t} S(u−) d_c / R, where S is the survival from all causes, and d_c of the
        R at risk fail of the cause at u (Aalen and Johansen 1978). Ranks are averaged or pooled as
        in `kaplan_meier`. Each value of `df.rss(event_value=[...])` is a cause, and any other code
        is a censoring.

        Args:
            times: Where to read the curves; by default at every observed time.
            estimator: `"rank_average"` or `"pooled"`, with the default of `kaplan_meier`.
            ci: The scale of the interval, as in `kaplan_meier`; it applies to 1 − incidence.
            level: The confidence level.

        Returns:
            Columns `cause, time, at_risk, events, incidence, variance, std_error, lower, upper,
                unresolved`. `events` are those of the cause since the row before. The incidence
                could rise by `unresolved`, if the ranks whose follow-up has ended were known.

        Examples:
            >>> df = pd.DataFrame({"duration": [1, 2, 2, 3, 4, 5], "event": [1, 2, 1, 0, 1, 2]})
            >>> found = df.rss(rank=None, event_value=[1, 2]).cumulative_incidence(4)
            >>> found[["cause", "time", "incidence", "std_error"]].round(4)
              cause  time  incidence  std_error
            0     1   4.0     0.5833     0.2257
            1     2   4.0     0.1667     0.1521
        """
        study = self._study(by_cause=True)
        return incidence.cumulative_incidence(study, times, study.method(estimator), ci, level)

    def time_lost(
        self,
        tau: Times,
        *,
        estimator: Estimator | None = None,
        ci: Transform = "logit",
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the mean time that is lost to each cause, from 0 to `tau`.

        It is ∫ F(t) dt, the area under the cause's cumulative incidence. The times lost to all
        causes and `rml(tau)` add up to `tau`. The keywords are those of `cumulative_incidence`.

        Returns:
            Columns `cause, tau, time_lost, variance, std_error, lower, upper, unresolved`.
        """
        study = self._study(by_cause=True)
        return incidence.time_lost(study, tau, study.method(estimator), ci, level)

    def compare_incidence(
        self,
        times: Times,
        reference: Hashable = None,
        *,
        level: float = 0.95,
        estimator: Estimator | None = None,
    ) -> pd.DataFrame:
        """Compare each group's incidence of each cause with the reference group's, at fixed
        times.

        The difference F − F_ref and the ratio F / F_ref have Wald limits, the ratio's on the log
        scale. `reference` is the first group by default, and `estimator` is as in
        `cumulative_incidence`.

        Returns:
            Columns `cause, time, reference, contrast, estimate, std_error, lower, upper, p_value`,
                with one row for the `"difference"` and one for the `"ratio"`.
        """
        study = self._study(by_cause=True)
        return incidence.compare_incidence(study, times, reference, study.method(estimator), level)

    def gray(self, *, strata: Names = None) -> pd.DataFrame:
        """Test whether the groups have the same incidence of each cause (Gray's test).

        It is a log-rank test of the subdistribution hazards (Gray 1988). Group g has the score Σ_t
        d_g − d Y_g / Σ Y, where d counts the events of the cause, and Y = R (1 − F(t−)) / S(t−) for
        a group's number at risk R, incidence F and survival S. With `rank=None` it is the test of
        R's `cmprsk::cuminc`.

        Args:
            strata: A column or columns, such as the site, within which the groups are compared.

        Returns:
            Columns `cause, statistic, df, p_value, df_denominator`. For ranked samples the test
                has the design's variance and an F reference, as `logrank` has.
        """
        return incidence.gray(read_with_strata(self._study, strata, by_cause=True))
