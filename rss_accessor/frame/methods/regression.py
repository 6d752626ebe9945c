"""Methods that fit a model."""

from collections.abc import Hashable

from rss_accessor.aliases import Names
from rss_accessor.core.logrank.hazard_ratio import Ties
from rss_accessor.frame.regression.cox import CoxModel, fit_cox
from rss_accessor.frame.regression.fitting import ModelData, ModelVariance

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
        sample = ModelData.read(self._header, self._collected, covariates, strata, variance, cause)
        return fit_cox(sample, ties)
