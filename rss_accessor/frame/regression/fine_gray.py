"""The fitted Fine–Gray model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rss_accessor.aliases import Time, Times
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.core.regression.fine_gray import FineGrayFit
from rss_accessor.core.regression.rows import Rows
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.times import times_argument

from .cox import Semiparametric
from .fitting import ModelData
from .profiles import At


@dataclass(frozen=True, repr=False, eq=False)
class FineGrayModel(Semiparametric):
    """What `df.rss.fine_gray` returns: an immutable model for each subgroup, shown as its table."""

    _effect = "Subdistribution hazard ratio"
    _plots = ("forest", "incidence", "schoenfeld")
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

    def _ends(self, fit: CoxFit) -> Floats:
        assert isinstance(fit, FineGrayFit)
        return fit.lasts_until

    def _chances(self, cumulative_hazard: pd.Series) -> pd.Series:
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

    return FineGrayModel._of(sample, fit)
