"""The public methods that fit a model, and the one that cuts follow-up into periods for it."""

from collections.abc import Hashable
from typing import Literal

import numpy as np
import pandas as pd

from rss_accessor.aliases import Names, Times
from rss_accessor.core.arguments import choice
from rss_accessor.core.logrank.hazard_ratio import Ties
from rss_accessor.core.regression.aft import Limits
from rss_accessor.errors import InputError
from rss_accessor.models.aft import AftModel, Distribution, distributions, fit_aft
from rss_accessor.models.cox import CoxModel, fit_cox
from rss_accessor.models.fine_gray import FineGrayModel, fit_fine_gray
from rss_accessor.models.fitting import ModelData, ModelVariance
from rss_accessor.reading.splitting import split
from rss_accessor.reading.times import times_argument

from .source import Source


class RegressionMethods(Source):
    """Regression"""

    def cox(
        self,
        covariates: Names,
        *,
        strata: Names = None,
        ties: Ties = "efron",
        variance: ModelVariance | None = None,
        cause: Hashable = None,
    ) -> CoxModel:
        """Fit Cox's proportional hazards model to the population that was sampled.

        The model is h(t | x) = h(t) exp(β'x), and β maximises the partial likelihood with the
        design's weights (Cox 1972). The design's variance is the sandwich of Binder (1992), with
        the score residuals centred within ranks.

        With `entry` and `id`, a unit may have several rows, and covariates that change between
        them. Of a Dask frame, the columns in use are brought into memory.

        Args:
            covariates: A list of columns, which is never evaluated, or a formula such as
                `"group * stage + bs(age, df=4)"`, which is. Text and categories are compared with
                their first level. The group is a covariate only if it is named.
            strata: Columns whose levels each have a baseline hazard of their own.
            ties: `"efron"` or `"breslow"`.
            variance: `"design"`, the default for ranked samples, or `"model"`, the inverse
                information, which ignores the ranks and is the default for `rank=None`.
                For a simple random sample, `"design"` is the usual robust variance.
            cause: One of the values of `event_value`, to model the hazard of that cause alone.
                Predictions then suppose that no other cause strikes, and are no incidences.

        Returns:
            A `CoxModel`. Under `groupby` it holds a fit for each subgroup.

        Examples:
            >>> fit = rss.datasets.trial().rss.cox(["group"], strata="site")
            >>> fit.summary()[["term", "hazard_ratio", "lower", "upper"]].round(2)
                           term  hazard_ratio  lower  upper
            0  group[T.treated]          0.59    0.5   0.71
        """
        sample = ModelData.read(self._header, self._collected, covariates, strata, variance, cause)
        return fit_cox(sample, ties)

    def fine_gray(
        self, covariates: Names, *, cause: Hashable, variance: Literal["design"] | None = None
    ) -> FineGrayModel:
        """Fit Fine and Gray's model of one cause's cumulative incidence.

        The model is F(t | x) = 1 − exp(−H(t) exp(β'x)) (Fine and Gray 1999). Its `hazard_ratio`,
        exp(β), is that of the subdistribution: above 1, a covariate goes with a higher incidence,
        whether it acts on this cause or on the others. Censoring must not depend on the covariates
        or the ranks. Ties follow Breslow's rule.

        Args:
            covariates: A list of columns, or a formula, as for `cox`.
            cause: One of the values of `event_value`. The others compete with it.
            variance: `"design"` is the default for ranked samples. For `rank=None`, the default is
                the variance of R's `cmprsk::crr`, with no corrections for small samples.

        Returns:
            A `FineGrayModel`. Under `groupby` it holds a fit for each subgroup.

        Examples:
            >>> df = pd.DataFrame({"duration": range(1, 9), "event": [1, 2, 1, 0, 1, 2, 1, 0]})
            >>> causes = df.assign(x=[3, 1, 1, 2, 2, 0, 1, 0]).rss(rank=None, event_value=[1, 2])
            >>> causes.fine_gray(["x"], cause=1).summary()[["term", "coef", "std_error"]].round(3)
              term  coef  std_error
            0    x  1.86      0.789
        """
        if cause is None:
            raise InputError("fine_gray needs cause=, one of the values of event_value.")
        if variance is not None:
            choice("variance", variance, ["design"])
        return fit_fine_gray(
            ModelData.read(self._header, self._collected, covariates, None, variance, cause)
        )


class ParametricMethods(Source):
    """Distributions of lifetimes"""

    def aft(
        self,
        covariates: Names = None,
        *,
        distribution: Distribution = "weibull",
        variance: ModelVariance | None = None,
        cause: Hashable = None,
        shape: float | None = None,
        ci: Limits | None = None,
    ) -> AftModel:
        """Fit an accelerated failure time model or, without covariates, a lifetime distribution.

        The model is log T = intercept + β'x + σW, where `distribution` sets the law of W, and
        exp(β) is a ratio of lifetimes. It is fitted by maximum likelihood with the design's
        weights. Durations are used as they are, whatever the `resolution`.

        Args:
            covariates: As for `cox`, or None for one distribution.
            distribution: `"weibull"`, `"lognormal"`, `"loglogistic"` or `"exponential"`.
            variance: As for `cox`.
            cause: As for `cox`: the distribution is that of one failure mode.
            shape: A Weibull shape that is known, and so not estimated. With no failures, lives then
                get a one-sided lower limit (Weibayes).
            ci: `"wald"`, or `"likelihood"` for likelihood-ratio limits. A ranked sample with under
                50 failures gets the second by default; `rank=None` gets the first, as in R.

        Returns:
            A model with `summary`, `tests`, `survival`, `quantile`, `mean_life`, `parameters` and
                `plot`. Under `groupby` it holds a fit for each subgroup.

        Examples:
            >>> rss.datasets.trial().rss.aft().quantile(0.1).round(1)
                 q  time  lower  upper
            0  0.1   4.0    3.5    4.6
        """
        sample = ModelData.read(
            self._header, self._collected, covariates, None, variance, cause, True
        )
        return fit_aft(sample, distribution, shape, ci)

    def distributions(self, covariates: Names = None, *, cause: Hashable = None) -> pd.DataFrame:
        """Compare the distributions of `aft` by their AIC, best first.

        Each distribution is fitted with the same `covariates` and `cause`, as in `aft`. The AIC is
        the one that a fitted model's `statistics()` gives, and a difference of under 2 says little.

        Returns:
            Columns `distribution, log_likelihood, aic`.

        Examples:
            >>> rss.datasets.trial().rss.distributions().distribution[0]
            'weibull'
        """
        sample = ModelData.read(self._header, self._collected, covariates, None, None, cause, True)
        return distributions(sample)


class SplitMethods(Source):
    """Weights and effects that change with time"""

    def split(self, times: Times, *, period: Hashable = "period") -> pd.DataFrame:
        """Cut each unit's follow-up at `times`, into a row for each period in which it is at risk.

        A row covers the interval (entry, duration], and only a unit's last row can have its event.
        Read the result with `.rss(entry="entry", id="id")`. Its rows can then take weights or
        covariates that change with time. This is R's `survSplit`.

        Args:
            times: The times at which to cut.
            period: The name of the new column that numbers the periods, from 1.

        Returns:
            The frame's columns, with the duration and the event of each piece, and `id, entry,
                period`. `id` numbers the frame's rows from 1. If an `id` or an `entry` was named,
                that column is used instead. Dates stay as they are, and give new columns `entry`
                and `duration`. Times are numbers, in `unit`.

        Examples:
            >>> pd.DataFrame({"duration": [3, 9], "event": [0, 1]}).rss.split(5)
               duration  event  id  entry  period
            0       3.0      0   1    0.0       1
            1       5.0      0   2    0.0       1
            2       9.0      1   2    5.0       2
        """
        cuts = np.unique(times_argument("times", times, self._options.unit))
        if self._is_dask:
            raise InputError(
                "split takes a pandas frame, since the weights and models that use its rows hold "
                "them all in memory. Select the columns that you need, and call .compute() first."
            )
        return split(self._frame, self._options, cuts, period)
