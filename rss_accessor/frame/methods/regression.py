"""Methods that fit a model."""

from collections.abc import Hashable
from typing import Literal

from rss_accessor.aliases import Names
from rss_accessor.core.arguments import choice
from rss_accessor.core.logrank.hazard_ratio import Ties
from rss_accessor.errors import InputError
from rss_accessor.frame.regression.cox import CoxModel, fit_cox
from rss_accessor.frame.regression.fine_gray import FineGrayModel, fit_fine_gray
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

        Its `hazard_ratio` is that of the subdistribution: above 1, a covariate goes with a higher
        incidence, whether it acts on this cause or on the others. Censoring must not depend on the
        covariates or the ranks. Ties follow Breslow's rule.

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
