"""The fitted Cox model, and what Fine and Gray's shares with it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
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

from .fitting import ModelData
from .presentation import Regression, SurvivalModel
from .profiles import Profiles
from .warnings import warn_of_thin_start


@dataclass(frozen=True, repr=False, eq=False)
class Semiparametric(Regression[CoxFit]):
    """A model with a baseline for each subgroup and stratum, known until its follow-up ends."""

    _ratio = "hazard_ratio"
    _strata: list[Labels]
    """The columns of `strata=`, with a code for each combination that any subgroup has."""
    _strata_of_subgroup: list[Ints]
    """For each subgroup, the positions of its own strata among those."""

    @classmethod
    def _of(cls, data: ModelData, fit: Callable[[Ints, Rows, Floats, bool], CoxFit]) -> Self:
        """Fit each subgroup by `fit(positions, rows, matrix, by_design)`, and note its strata."""
        baseline_stratum, count = cross([each.values for each in data.strata], data.event.size)
        example = examples_of(baseline_stratum, count) if data.strata else baseline_stratum[:0]
        strata = [Labels(x.without_rows().column, x.values[example], x.levels) for x in data.strata]
        strata_of_subgroup: list[Ints] = []

        def fit_subgroup(positions: Ints, rows: Rows, by_design: bool) -> CoxFit:
            # A fit numbers its own strata from 0. One row of each tells its number among all.
            one_each = examples_of(rows.baseline_stratum, int(rows.baseline_stratum.max()) + 1)
            strata_of_subgroup.append(baseline_stratum[positions[one_each]])
            return fit(positions, rows, gathered(data.columns, positions), by_design)

        return cls._fit_subgroups(
            data,
            fit_subgroup,
            data.terms.names,
            _strata=strata,
            _strata_of_subgroup=strata_of_subgroup,
        )

    @property
    def _stratified_by(self) -> Sequence[Labels]:
        return self._strata

    def _cumulative_hazards(self, profiles: Profiles, time: Floats, start: Floats) -> Floats:
        number = self._baseline_numbers(profiles, time)

        def values(fit: CoxFit, x: Floats, own: slice) -> Floats:
            found = fit.cumulative_hazard(x, number[own].clip(0), time[own], start[own])
            return np.where(number[own] < 0, np.nan, found)

        return self._for_each_subgroup(profiles, 1, values)

    def _predicted(
        self, what: str, width: int, profiles: Profiles, asked: Floats, start: float, level: float
    ) -> Floats:
        # For a quantile, `asked` holds fractions, which cannot lie past the end of follow-up.
        latest = 0.0 if what == "quantile" else asked[-1]
        number = self._baseline_numbers(profiles, np.full(profiles.row.size, latest))

        def values(fit: CoxFit, x: Floats, own: slice) -> Floats:
            table = np.full((width, x.shape[1], asked.size), np.nan)
            if (known := number[own] >= 0).any():
                curves = getattr(Baseline(fit, start), what)
                table[:, known] = curves(x[:, known], number[own][known], asked, level)
            return table

        return self._for_each_subgroup(profiles, width, values, asked.size)

    def _baseline_numbers(self, profiles: Profiles, latest: Floats) -> Ints:
        """The number that its fit gives to each profile's stratum; −1 if its subgroup lacks that.

        It warns if one of these baselines starts with few units at risk, or ends before the
        `latest` time for which its profile is to be predicted.
        """
        number = np.full(profiles.row.size, -1)
        ends, curves, codes = np.full(number.size, np.inf), [], []
        for subgroup, own in profiles.by_subgroup():
            if (fit := self._fits[subgroup]) is not None:
                present, wanted = self._strata_of_subgroup[subgroup], profiles.baseline_stratum[own]
                place = present.searchsorted(wanted).clip(max=present.size - 1)
                number[own] = np.where(present[place] == wanted, place, -1)
                used = np.unique(place[number[own] >= 0]).tolist()
                curves += [(fit.rows, each) for each in used]
                codes += [(subgroup, present[each]) for each in used]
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
                f"time{', or extrapolate with aft' * isinstance(self, SurvivalModel)}.",
                FollowUpWarning,
            )
        return number

    def _labels(self, subgroup: Ints, baseline_stratum: Ints) -> list[Labels]:
        """The keys and strata that name some baselines in a message."""
        return [x.take(subgroup) for x in self._keys] + [
            x.take(baseline_stratum) for x in self._strata
        ]


@dataclass(frozen=True, repr=False, eq=False)
class CoxModel(Semiparametric, SurvivalModel[CoxFit]):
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
