"""The fitted Cox model, and what Fine and Gray's shares with it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, get_args

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.logrank.hazard_ratio import Ties
from rss_accessor.core.regression.baseline import Baseline
from rss_accessor.core.regression.basis import gathered
from rss_accessor.core.regression.cox import CoxFit
from rss_accessor.core.regression.proportional_hazards import proportional_hazards
from rss_accessor.core.regression.rows import Rows
from rss_accessor.core.table.risk_table import TIE_TOLERANCE
from rss_accessor.errors import FollowUpWarning, InputError, warn
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.study import describe

from .fitted import Model, Regression
from .fitting import ModelData
from .profiles import ProfileReader, Profiles
from .warnings import warn_of_thin_start


@dataclass(frozen=True, repr=False, eq=False)
class Semiparametric(Regression[CoxFit]):
    """A model with a baseline for each subgroup and stratum, known until its follow-up ends."""

    _ratio = "hazard_ratio"
    _strata: list[Labels]
    """With a code for each stratum that any subgroup has."""
    _owned: list[Ints]
    """For each subgroup, the positions of its own strata among those."""

    @classmethod
    def _of(cls, sample: ModelData, fit: Callable[[Ints, Rows, Floats, bool], CoxFit]) -> Self:
        """`fit` is given each subgroup's positions, rows and matrix, and the kind of variance."""
        baseline_stratum, count = cross([each.values for each in sample.strata], sample.event.size)
        example = examples_of(baseline_stratum, count) if sample.strata else baseline_stratum[:0]
        strata = [Labels(x.outline().column, x.values[example], x.levels) for x in sample.strata]
        owned: list[Ints] = []

        def noted(positions: Ints, rows: Rows, by_design: bool) -> CoxFit:
            owned.append(
                baseline_stratum[
                    positions[
                        examples_of(rows.baseline_stratum, int(rows.baseline_stratum.max()) + 1)
                    ]
                ]
            )
            return fit(positions, rows, gathered(sample.columns, positions), by_design)

        return cls._fitted(sample, noted, sample.terms.names, strata, owned)

    @property
    def _reader(self) -> ProfileReader:
        return replace(super()._reader, strata=self._strata)

    def _cumulative_hazards(self, profiles: Profiles, time: Floats, start: Floats) -> Floats:
        number = self._numbers(profiles, time)

        def values(fit: CoxFit, x: Floats, own: slice) -> Floats:
            found = fit.cumulative_hazard(x, number[own].clip(0), time[own], start[own])
            return np.where(number[own] < 0, np.nan, found)

        return self._each(profiles, 1, values)

    def _predicted(
        self, what: str, width: int, profiles: Profiles, asked: Floats, start: float, level: float
    ) -> Floats:
        number = self._numbers(
            profiles, np.full(profiles.row.size, asked[-1] * (what != "quantile"))
        )

        def values(fit: CoxFit, x: Floats, own: slice) -> Floats:
            table = np.full((width, x.shape[1], asked.size), np.nan)
            if (known := number[own] >= 0).any():
                curves = getattr(Baseline(fit, start), what)
                table[:, known] = curves(x[:, known], number[own][known], asked, level)
            return table

        return self._each(profiles, width, values, asked.size)

    def _numbers(self, profiles: Profiles, latest: Floats) -> Ints:
        """Each profile's stratum as its fit numbers it, or −1. Warn of the baselines in use."""
        number = np.full(profiles.row.size, -1)
        ends, curves, codes = np.full(number.size, np.inf), [], []
        for subgroup, own in profiles.by_subgroup():
            if (fit := self._fits[subgroup]) is not None:
                owned, wanted = self._owned[subgroup], profiles.baseline_stratum[own]
                place = owned.searchsorted(wanted).clip(max=owned.size - 1)
                number[own] = np.where(owned[place] == wanted, place, -1)
                used = np.unique(place[number[own] >= 0]).tolist()
                curves += [(fit.rows, each) for each in used]
                codes += [(subgroup, owned[each]) for each in used]
                ends[own] = np.where(number[own] < 0, np.inf, fit.ends[place])
        if not curves:
            return number
        warn_of_thin_start(curves, self._labels(*np.transpose(codes)), self._options)
        if (past := latest * (1 - TIE_TOLERANCE) > ends).any():
            at = int(np.where(past, ends, np.inf).argmin())
            whose = describe(self._labels(profiles.subgroup, profiles.baseline_stratum), at)
            warn(
                f"The follow-up of {whose} ends at {ends[at]:.12g}, so results past it, such as at "
                f"{latest[at]:.12g}, are NaN. Choose an earlier "
                f"time{', or extrapolate with aft' * isinstance(self, Model)}.",
                FollowUpWarning,
            )
        return number

    def _labels(self, subgroup: Ints, baseline_stratum: Ints) -> list[Labels]:
        return [x.take(subgroup) for x in self._keys] + [
            x.take(baseline_stratum) for x in self._strata
        ]


@dataclass(frozen=True, repr=False, eq=False)
class CoxModel(Semiparametric, Model[CoxFit]):
    """What `df.rss.cox` returns: an immutable model for each subgroup, shown as its table."""

    _residuals = ("martingale", "deviance", "dfbeta", "schoenfeld")

    def proportional_hazards(self) -> pd.DataFrame:
        """Test whether each term's hazard ratio changes with time, as R's `cox.zph` does.

        It is a score test on the Kaplan–Meier time scale, with a design effect for ranked samples.

        Returns:
            Columns `term, statistic, df, p_value, df_denominator`, with `"global"` last.
        """
        return self._term_tests(proportional_hazards)


def fit_cox(sample: ModelData, ties: Ties) -> CoxModel:
    """Fit each subgroup."""
    efron = choice("ties", ties, get_args(Ties)) == "efron"
    if not sample.terms.names:
        raise InputError("cox needs a covariate. For a curve without any, use kaplan_meier.")
    return CoxModel._of(sample, lambda _, rows, x, by_design: CoxFit.of(rows, x, efron, by_design))
