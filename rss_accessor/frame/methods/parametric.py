"""Methods that fit a distribution of lifetimes."""

from collections.abc import Hashable

import pandas as pd

from rss_accessor.aliases import Names
from rss_accessor.core.regression.aft import Limits
from rss_accessor.frame.regression.aft import AftModel, Distribution, distributions, fit_aft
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
        shape: float | None = None,
        ci: Limits | None = None,
    ) -> AftModel:
        """Fit a distribution of lifetimes, which covariates stretch: accelerated failure time.

        The model is log T = intercept + β'x + σW, and exp(β) is a ratio of times. Durations are
        used as they are, whatever the `resolution`.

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

        A difference of under 2 says little. The arguments are those of `aft`, and the AIC is that
        of its `statistics()`.

        Returns:
            Columns `distribution, log_likelihood, aic`.

        Examples:
            >>> rss.datasets.trial().rss.distributions().distribution[0]
            'weibull'
        """
        sample = ModelData.read(self._header, self._collected, covariates, None, None, cause, True)
        return distributions(sample)
