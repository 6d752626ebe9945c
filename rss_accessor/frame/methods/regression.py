"""Methods that fit a model."""

from collections.abc import Hashable

from rss_accessor.aliases import Names
from rss_accessor.core.logrank.hazard_ratio import Ties
from rss_accessor.frame.regression.aft import AftModel, Distribution, fit_aft
from rss_accessor.frame.regression.cox import CoxModel, fit_cox
from rss_accessor.frame.regression.fitting import ModelVariance, Sample

from .source import Source


class RegressionMethods(Source):
    """Regression"""

    __slots__ = ()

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
            cause: One of the values of `event_value`, to model the hazard of that cause alone.
                Predictions then suppose that no other cause strikes, and are no incidences.

        Returns:
            A model with `summary`, `tests`, `proportional_hazards`, `survival`, `quantile` and
                `plot`. Under `groupby` it holds a fit for each subgroup.

        Examples:
            >>> fit = rss.datasets.trial().rss.cox(["group"], strata="site")
            >>> fit.summary()[["term", "hazard_ratio", "lower", "upper"]].round(2)
                           term  hazard_ratio  lower  upper
            0  group[T.treated]          0.59    0.5   0.71
        """
        sample = Sample.read(self._header, self._collected, covariates, strata, variance, cause)
        return fit_cox(sample, ties)

    def aft(
        self,
        covariates: Names = None,
        *,
        distribution: Distribution = "weibull",
        variance: ModelVariance | None = None,
        cause: Hashable = None,
    ) -> AftModel:
        """Fit a distribution of lifetimes, which covariates stretch: accelerated failure time.

        The model is log T = intercept + β'x + σW, and exp(β) is a ratio of times. Durations are
        used as they are, whatever the `resolution`.

        Args:
            covariates: As for `cox`, or None for one distribution.
            distribution: `"weibull"`, `"lognormal"`, `"loglogistic"` or `"exponential"`.
            variance: As for `cox`.
            cause: As for `cox`: the distribution is that of one failure mode.

        Returns:
            A model with `summary`, `tests`, `survival`, `quantile`, `parameters` and `plot`.
                Under `groupby` it holds a fit for each subgroup.

        Examples:
            >>> rss.datasets.trial().rss.aft().quantile(0.1).round(1)
                 q  time  lower  upper
            0  0.1   4.0    3.5    4.6
        """
        sample = Sample.read(self._header, self._collected, covariates, None, variance, cause, True)
        return fit_aft(sample, distribution)
