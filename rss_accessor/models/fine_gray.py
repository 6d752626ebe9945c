"""The fitted Fine–Gray model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rss_accessor.aliases import Time, Times
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.core.regression.fine_gray import FineGrayFit
from rss_accessor.core.regression.rows import Rows
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.reading.study import describe
from rss_accessor.reading.times import times_argument
from rss_accessor.results.assumptions import warn_of_dropout

from .cox import Semiparametric
from .fitting import ModelData
from .profiles import At

_CLEAR = 0.005
_MATERIAL = 0.2
"""A warning needs a p-value under the first, and a `censoring_trend` of more than this size."""


@dataclass(frozen=True, repr=False, eq=False)
class FineGrayModel(Semiparametric):
    """What `df.rss.fine_gray` returns: an immutable model for each subgroup, shown as its table."""

    _effect = "Subdistribution hazard ratio"
    _plots = ("forest", "incidence", "schoenfeld", "effect")
    _residuals = ("martingale", "dfbeta", "schoenfeld")

    def cumulative_incidence(
        self, times: Times, *, at: At = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict the probability of failing from the cause by a time, with its limits.

        Args:
            times: One time or several.
            at: A frame with the covariates of the units to predict for. By default, every column of
                the model's matrix is at its mean, which is not the population's curve.
            level: The confidence level.

        Returns:
            The columns of `at` that the model uses, and `time, incidence, std_error, lower, upper`.
        """
        asked = times_argument("times", times, self._options.unit)
        columns = ["incidence", "std_error", "lower", "upper"]
        return self._predictions("incidence", "time", asked, columns, at, level)

    def _start(self, given: Time | None) -> float:
        if given is not None:
            raise InputError(
                "A Fine–Gray model cannot predict given= a time: it does not say who is still free "
                "of the other causes then. Fit it to those who are, with df.rss(landmark=...)."
            )
        return self._landmark

    def _compared_until(self, fit: CoxFit) -> Floats:
        assert isinstance(fit, FineGrayFit)
        return fit.lasts_until

    def _probability(self, cumulative_hazard: pd.Series) -> pd.Series:
        return (-np.expm1(-cumulative_hazard)).rename("incidence")


def fit_fine_gray(sample: ModelData) -> FineGrayModel:
    """Fit each subgroup."""
    units = sample.units
    if not sample.terms.names:
        raise InputError("fine_gray needs a covariate. Without any, use cumulative_incidence.")
    if len(units.rows.cause_names) < 2:
        raise InputError(
            f"fine_gray needs the competing causes, and has only {units.rows.cause_names[0]!r}. "
            "List every cause in df.rss(event_value=[...]). If nothing competes, use cox."
        )
    if units.roles.entry is not None:
        raise InputError(
            "fine_gray takes no entry=: it weights each unit by its chance of being followed from "
            "time 0. Use cox(cause=...), which takes late entry, or a common landmark=."
        )
    other = units.rows.event & ~sample.event

    def fit(positions: Ints, rows: Rows, x: Floats, by_design: bool) -> FineGrayFit:
        return FineGrayFit.among(rows, other[positions], x, by_design)

    model = FineGrayModel._of(sample, fit)
    if units.options.check_dropout:
        _warn_of_censoring(model, sample)
    return model


def _warn_of_censoring(model: FineGrayModel, sample: ModelData) -> None:
    """The model has one curve of censoring for all units of a subgroup."""
    fits = {at: fit for at, fit in enumerate(model._fits) if isinstance(fit, FineGrayFit)}
    for subgroup, fit in fits.items():
        p_value, size, most = fit.censoring_trend()
        if p_value * len(fits) < _CLEAR and size > _MATERIAL:
            where = f" in {describe(model._keys, subgroup)}" if model._keys else ""
            warn(
                f"Censoring depends on the covariates{where}, most on {model._names[most]!r}. "
                "That biases a Fine–Gray model. Fit its levels apart with .rss.groupby(...), or "
                "use cox(cause=...). To go on regardless, pass df.rss(check_dropout=False).",
                DesignWarning,
            )
            return
    if any(fit.rows.design.is_ranked.any() for fit in fits.values()):
        remedy = "The model is then biased. Compare groups with compare_incidence."
        warn_of_dropout(sample.units.study(), remedy)
