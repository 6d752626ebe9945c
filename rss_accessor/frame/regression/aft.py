"""The fitted accelerated failure time model."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.aliases import Colors
from rss_accessor.core.arguments import choice, confidence_level
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.regression.aft import LEADING, AftFit
from rss_accessor.core.regression.basis import gathered
from rss_accessor.core.regression.distributions import DISTRIBUTIONS
from rss_accessor.core.regression.rows import Rows
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.reader import axis_title

from . import figures
from .fitting import ModelData
from .model import Model, Profiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Distribution: TypeAlias = Literal["weibull", "lognormal", "loglogistic", "exponential"]


@dataclass(frozen=True, repr=False, eq=False)
class AftModel(Model[AftFit]):
    """What `df.rss.aft` returns: an immutable model for each subgroup, shown as its table."""

    _ratio = "time_ratio"
    _distribution: Distribution
    _duration_name: str

    def parameters(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the distribution's own shape and scale, for a model with no covariates.

        They are those of SciPy's `weibull_min`, `lognorm`, `fisk` and `expon`. The scale is
        exp(intercept). The shape is 1/σ, but σ for the log-normal; the exponential has none.

        Returns:
            Columns `parameter, estimate, std_error, lower, upper`.
        """
        level = confidence_level(level)
        if self._terms.names:
            raise InputError(
                "With covariates, each unit has a scale of its own. Use summary() or "
                "quantile(q, at=...), or fit each level apart with .rss.groupby(...).aft()."
            )
        sign = np.array([1, 1 if self._distribution == "lognormal" else -1])[: len(self._names)]

        def rows(fit: AftFit) -> Floats:
            found = fit.coefficients()
            found = replace(found, value=sign * found.value, bias=sign * found.bias)
            with np.errstate(over="ignore"):
                estimate, lower, upper = np.exp([found.value, *found.limits(level)])
            return np.array([estimate, estimate * found.std_error, lower, upper])[:, ::-1]

        names = ["shape", "scale"][-sign.size :]
        return self._table({"parameter": names}, ["estimate", "std_error", "lower", "upper"], rows)

    def plot(
        self,
        *,
        level: float = 0.95,
        color: Colors | None = None,
        xlabel: str | None = None,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw a forest plot of the time ratios or, with no covariates, a probability plot."""
        if self._terms.names:
            return super().plot(level=level, color=color, xlabel=xlabel, ax=ax, figsize=figsize)
        fitted = figures.Fitted(self._fits, self._keys, self._distribution, self._landmark)
        parameters = self.parameters(level=level)
        xlabel = self._duration_name if xlabel is None else xlabel
        look = {"color": color, "xlabel": xlabel, "ax": ax, "figsize": figsize}
        return figures.probability(fitted, parameters, level, **look)

    def _predict(self, what: str, profiles: Profiles, asked: Floats, level: float) -> list[Any]:
        def predict(fit: AftFit) -> Floats:
            x = fit.basis.mean[:, None] if profiles.x is None else profiles.x
            pairs = x.repeat(asked.size, axis=1), np.tile(asked, x.shape[1])
            return getattr(fit, what)(*pairs, self._landmark, level)

        return [fit and predict(fit) for fit in self._fits]


def fit_aft(sample: ModelData, distribution: Distribution) -> AftModel:
    """Fit each subgroup."""
    family = DISTRIBUTIONS[choice("distribution", distribution, DISTRIBUTIONS)]
    units = sample.units
    zeros = (units.rows.time == 0).nonzero()[0]
    if zeros.size:
        raise units.roles.duration.error(
            units.rows.in_frame(zeros, len(units.roles.duration.series)),
            "gives a duration of 0, which has no logarithm,",
            "For aft, give those rows a small positive time, such as half the unit of measurement. "
            "cox takes them as they are.",
        )

    def fit(positions: Ints, rows: Rows, by_design: bool) -> AftFit:
        return AftFit.of(rows, gathered(sample.columns, positions, LEADING), family, by_design)

    names = ["Intercept", *sample.terms.names, *["log(scale)"] * family.has_scale]
    fits, options = sample.fit_each(fit, names), replace(units.options, keys=())
    title = axis_title(units.roles.duration, units.options.unit)
    return AftModel(fits, sample.keys, sample.terms, names, options, distribution, title)
