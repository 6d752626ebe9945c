"""Methods that fit a distribution of lifetimes."""

from collections.abc import Hashable

from rss_accessor.aliases import Names
from rss_accessor.frame.regression.aft import AftModel, Distribution, fit_aft
from rss_accessor.frame.regression.fitting import ModelData, ModelVariance

from .source import Source


class ParametricMethods(Source):
    """Distributions of lifetimes"""

    __slots__ = ()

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
        sample = ModelData.read(
            self._header, self._collected, covariates, None, variance, cause, True
        )
        return fit_aft(sample, distribution)
