"""The fitted Cox model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import examples_of
from rss_accessor.core.logrank.hazard_ratio import Ties
from rss_accessor.core.regression.baseline import Baseline
from rss_accessor.core.regression.basis import gathered
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.core.regression.proportional import proportional_hazards
from rss_accessor.core.regression.rows import Rows
from rss_accessor.errors import FollowUpWarning, InputError, warn
from rss_accessor.frame.reading.columns import column, matches
from rss_accessor.frame.reading.labels import Labels
from rss_accessor.frame.reading.study import describe

from .covariates import Covariate
from .doubts import warn_of_thin_start
from .fitting import ModelData
from .model import Model, Profiles


@dataclass(frozen=True, repr=False, eq=False)
class CoxModel(Model[CoxFit]):
    """What `df.rss.cox` returns: an immutable model for each subgroup, shown as its table."""

    _ratio = "hazard_ratio"
    _strata: list[Covariate]
    _numbers: list[dict[tuple[int, ...], int]]
    """For each subgroup, the number of each combination of the strata's codes."""

    def proportional_hazards(self) -> pd.DataFrame:
        """Test whether each term's hazard ratio changes with time, as R's `cox.zph` does.

        It is a score test on the Kaplan–Meier time scale, with a design effect for ranked samples.

        Returns:
            Columns `term, statistic, df, p_value, df_denominator`, with `"global"` last.
        """
        return self._term_tests(proportional_hazards)

    def _profiles(self, at: pd.DataFrame | None) -> Profiles:
        """Each row in its stratum, or in every one that agrees with what the row says of it."""
        profiles = super()._profiles(at)
        if not self._strata:
            return profiles
        known = np.array(sorted(set().union(*self._numbers)))
        agrees = np.ones((len(profiles.strata), len(known)), bool)
        for own, codes in zip(self._strata, known.T, strict=True):
            if at is not None and matches(at, own.name):
                given = own.like(column(at, "in `at`", own.name), self._options.unit)
                agrees &= given.values[:, None] == codes
        if not agrees.any(axis=1).all():
            raise InputError(
                f"Row {agrees.any(axis=1).argmin()} of `at` has a combination of "
                f"{[each.name for each in self._strata]} that the model has not seen. Use one that "
                "is in the data."
            )
        row, stratum = agrees.nonzero()
        labels = {each.name: each.take(row) for each in profiles.labels}
        for own, codes in zip(self._strata, known[stratum].T, strict=True):
            labels.setdefault(own.name, Labels(own.column, codes, own.levels))
        x = None if profiles.x is None else profiles.x[:, row]
        return Profiles(list(labels.values()), x, list(map(tuple, known[stratum].tolist())))

    def _predict(self, what: str, profiles: Profiles, asked: Floats, level: float) -> list[Any]:
        members: dict[tuple[int, ...], list[int]] = {}
        for unit, stratum in enumerate(profiles.strata):
            members.setdefault(stratum, []).append(unit)
        found, curves, ends = [], [], []
        for subgroup, (fit, numbers) in enumerate(zip(self._fits, self._numbers, strict=True)):
            table = np.full((3 + (what == "survival"), len(profiles.strata), asked.size), np.nan)
            if fit is not None:
                x = fit.basis.mean[:, None] if profiles.x is None else profiles.x
                x = np.broadcast_to(x, (len(x), len(profiles.strata)))
                for stratum in sorted(members.keys() & numbers.keys()):
                    baseline, units = Baseline(fit, numbers[stratum]), members[stratum]
                    pairs = x[:, units].repeat(asked.size, axis=1), np.tile(asked, len(units))
                    with np.errstate(over="ignore", invalid="ignore"):  # far outside the data
                        values = getattr(baseline, what)(*pairs, self._landmark, level)
                    table[:, units] = values.reshape(-1, len(units), asked.size)
                    curves.append(((fit.rows, numbers[stratum]), (subgroup, *stratum)))
                    if what == "survival" and np.isnan(values[0]).any():
                        ends.append((baseline.end, (subgroup, *stratum)))
            found.append(table.reshape(len(table), -1))
        if curves:
            baselines, codes = zip(*curves, strict=True)
            warn_of_thin_start(baselines, self._labels(codes), self._options)
        if ends:
            end, shortest = min(ends)
            warn(
                f"The follow-up of {describe(self._labels([shortest]), 0)} ends at {end:.12g}, so "
                f"results past it, such as at {asked[-1]:.12g}, are NaN. Choose an earlier time, "
                "or extrapolate with aft.",
                FollowUpWarning,
            )
        return found

    def _labels(self, baselines: Sequence[tuple[int, ...]]) -> list[Labels]:
        """The keys and strata of some baselines, each given as its subgroup and codes."""
        subgroup, *codes = np.transpose(baselines)
        strata = zip(self._strata, codes, strict=True)
        keys = [key.take(subgroup) for key in self._keys]
        return keys + [Labels(own.column, each, own.levels) for own, each in strata]


def fit_cox(sample: ModelData, ties: Ties) -> CoxModel:
    """Fit each subgroup."""
    efron = choice("ties", ties, get_args(Ties)) == "efron"
    names = sample.terms.names
    if not names:
        raise InputError("cox needs a covariate. For a curve without any, use kaplan_meier.")
    numbers: list[dict[tuple[int, ...], int]] = []

    def fit(positions: Ints, rows: Rows, by_design: bool) -> CoxFit:
        examples = positions[examples_of(rows.stratum, int(rows.stratum.max()) + 1)]
        codes = zip(*(each.values[examples].tolist() for each in sample.strata), strict=True)
        numbers.append({stratum: number for number, stratum in enumerate(codes)} or {(): 0})
        return CoxFit.of(rows, gathered(sample.columns, positions), efron, by_design)

    fits = sample.fit_each(fit, names)
    options = replace(sample.units.options, keys=())
    strata = [each.outline() for each in sample.strata]
    return CoxModel(fits, sample.keys, sample.terms, names, options, strata, numbers)
