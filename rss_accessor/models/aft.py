"""The fitted accelerated failure time model."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from rss_accessor.aliases import Names, Time
from rss_accessor.core.arguments import choice, confidence_level, number
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.regression.aft import AftFit, Limits
from rss_accessor.core.regression.aft_likelihood import LEADING
from rss_accessor.core.regression.basis import gathered
from rss_accessor.core.regression.distributions import DISTRIBUTIONS
from rss_accessor.core.regression.inference import Estimates
from rss_accessor.core.regression.rows import Rows
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.reading.checks.misread_numbers import warn_of_inspection_times
from rss_accessor.reading.study import labelled
from rss_accessor.reading.units import Units
from rss_accessor.reporting.labels import Renaming

from . import ratios
from .fitting import ModelData
from .presentation import SurvivalModel
from .profiles import At
from .warnings import warn_of_ignored_group, warn_of_wald_limits

Distribution: TypeAlias = Literal["weibull", "lognormal", "loglogistic", "exponential"]


@dataclass(frozen=True, repr=False, eq=False)
class AftModel(SurvivalModel[AftFit]):
    """What `df.rss.aft` returns: an immutable model for each subgroup, shown as its table."""

    _ratio = "time_ratio"
    _effect = "Time ratio"
    _sides = "Shorter life", "Longer life"
    _plots = ("forest", "probability", "survival", "failure", "effect")
    _distribution: Distribution

    def parameters(self, *, at: At = None, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the distribution's own shape and scale.

        They are those of SciPy's `weibull_min`, `lognorm`, `fisk` and `expon`. The scale is
        exp(intercept + β'x). The shape is 1/σ, but σ for the log-normal; one that is fixed has no
        row.

        Args:
            at: As in `survival`. A model with covariates needs it, for its scale depends on them.
            level: The confidence level.

        Returns:
            The columns of `at` that the model uses, and `parameter, estimate, std_error, lower,
                upper`.
        """
        level = confidence_level(level)
        if self._terms.names and at is None:
            raise InputError(
                "With covariates, each unit has a scale of its own. Use parameters(at=...), or fit "
                "each level apart with .rss.groupby(...).aft()."
            )
        profiles = self._profile_reader.read(at)
        has_shape = len(self._names) > len(self._terms.names) + 1
        names = ["shape"] * has_shape + ["scale"]

        def exponentiated(found: Estimates, sign: int = 1) -> Floats:
            estimate, *limits = np.exp(sign * np.array([found.value, *found.limits(level)]))
            return np.array([estimate, estimate * found.std_error, *np.sort(limits, axis=0)])

        def values(fit: AftFit, x: Floats, _: slice) -> Floats:
            table = np.empty((4, x.shape[1], len(names)))
            table[..., -1] = exponentiated(fit.location(x))
            if has_shape:  # the last coefficient is log σ
                sign = 1 if self._distribution == "lognormal" else -1
                table[..., 0] = exponentiated(fit.coefficients(), sign)[:, -1:]
            return table

        found = self._for_each_subgroup(profiles, 4, values, len(names)).reshape(4, -1)
        each = np.arange(profiles.row.size).repeat(len(names))
        table = {"parameter": np.tile(names, profiles.row.size)}
        table |= dict(zip(["estimate", "std_error", "lower", "upper"], found, strict=True))
        return labelled([labels.take(each) for labels in profiles.labels], table)

    def mean_life(
        self, *, at: At = None, given: Time | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict the mean lifetime: the mean time to failure (MTTF).

        `at`, `given` and `level` are those of `survival`. Subtract `given` for the mean remaining
        life. A log-logistic distribution with a shape of 1 or less has an infinite mean.

        Returns:
            The columns of `at` that the model uses, and `mean_life, lower, upper`.
        """
        columns = ["mean_life", "lower", "upper"]
        return self._predictions("mean_life", None, np.zeros(1), columns, at, level, given)

    def _report(self, names: Renaming, terms: Names, level: float) -> pd.DataFrame:
        if self._terms.names:
            return super()._report(names, terms, level)
        if terms is not None:
            raise InputError("The model has no covariates to choose from. Leave terms out.")
        return ratios.parameters(self, self.parameters(level=level), names, level)


def fit_aft(
    sample: ModelData,
    distribution: Distribution,
    shape: float | None = None,
    ci: Limits | None = None,
) -> AftModel:
    """Fit each subgroup."""
    family = DISTRIBUTIONS[choice("distribution", distribution, DISTRIBUTIONS)]
    if shape is not None:
        if distribution != "weibull":
            raise InputError(
                f"shape= fixes the Weibull shape, but distribution={distribution!r}. Leave one out."
            )
        family = replace(family, sigma=1 / number("shape", shape, 0))
    units, since = sample.units, sample.units.rows.since
    plain = units.options.limits == "plain"
    if ci is not None and choice("ci", ci, get_args(Limits)) == "likelihood" and plain:
        raise InputError("limits='plain' asks for Wald's limits. Leave it out, or ci='likelihood'.")
    _refuse_zeros(units)
    if units.rows.since is None:
        rows = units.rows
        warn_of_inspection_times(units.roles.duration, rows.time, sample.event, rows.count)

    def fit(positions: Ints, rows: Rows, by_design: bool) -> AftFit:
        x = gathered(sample.columns, positions, LEADING)
        left = None if since is None else since[positions]
        return AftFit.of(rows, x, family, by_design, left, "wald" if plain else ci)

    names = ["Intercept", *sample.terms.names, *["log(scale)"] * family.has_scale]
    model = AftModel._fit_subgroups(sample, fit, names, _distribution=distribution)
    warn_of_ignored_group(units, sample.covariates)
    if ci is None and not plain:
        warn_of_wald_limits(model._fits, model._keys)
    return model


def distributions(sample: ModelData) -> pd.DataFrame:
    """Every distribution's fit, with the best of each subgroup first."""
    with each_warning_once():
        fits = [fit_aft(sample, name, ci="wald").statistics() for name in get_args(Distribution)]
    value, aic = (np.transpose([fit[name] for fit in fits]) for name in ("log_likelihood", "aic"))
    subgroup = np.arange(len(aic)).repeat(len(fits))
    best = aic.argsort(axis=1, kind="stable").ravel()
    columns = {
        "distribution": np.array(get_args(Distribution))[best],
        "log_likelihood": value[subgroup, best],
        "aic": aic[subgroup, best],
    }
    return labelled([key.take(subgroup) for key in sample.keys], columns)


def _refuse_zeros(units: Units) -> None:
    """Refuse a duration of 0, which has no logarithm.

    With `between=`, a unit that awaits its first inspection has that duration, and is allowed: it
    adds nothing to the likelihood.
    """
    rows = units.rows
    zeros = ((rows.time == 0) & (rows.event | (rows.since is None))).nonzero()[0]
    if zeros.size:
        raise (units.roles.duration if rows.since is None else units.roles.event).error(
            rows.in_frame(zeros, len(units.roles.duration.series)),
            "gives a duration of 0, which has no logarithm,",
            "For aft, give those rows a small positive time, such as half the unit of measurement. "
            f"{'cox' if rows.since is None else 'kaplan_meier'} takes them as they are.",
        )
