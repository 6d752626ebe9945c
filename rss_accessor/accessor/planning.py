"""The public methods that plan a study, with the table as a pilot from the same population."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rss_accessor.adjustment import adjusted_for
from rss_accessor.aliases import (
    Estimator,
    File,
    Reals,
    RunSeed,
    Time,
    Times,
    Variance,
    Wholes,
    Workers,
)
from rss_accessor.core.arguments import flag
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.planning.allocate import allocate
from rss_accessor.planning.budget import plan_budget
from rss_accessor.planning.model_or_pilot import PilotBasis
from rss_accessor.planning.sample_size import goals_of, plan_size
from rss_accessor.planning.targets import Target, targets_of
from rss_accessor.reading.columns import matches
from rss_accessor.reading.times import time_argument
from rss_accessor.sampling.pilot import as_one_population, read_pilot
from rss_accessor.sampling.rank_by import RankBy, Ranker, rankers
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Rules
from rss_accessor.simulation.curves import CurveStudy
from rss_accessor.simulation.engine.run import Run
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.pilot import Pilot

from .source import Source

Directions: TypeAlias = bool | Iterable[bool] | Mapping[Any, bool]


class PilotMethods(Source):
    """Planning with the table as a pilot"""

    def allocate(
        self,
        k: int,
        n: int,
        *,
        rank_by: RankBy,
        ascending: bool = True,
        time: Times | None = None,
        survival: Reals | None = None,
        tau: Times | None = None,
        hazard_ratio: float | None = None,
        rml_difference: float | None = None,
        follow_up: Time | None = None,
        accrual: Time | None = None,
        estimator: Estimator | None = None,
        check_pilot: bool = True,
    ) -> pd.DataFrame:
        """Share n units among the ranks by Neyman's rule, with this table as the pilot.

        Neyman's rule makes a rank's size proportional to the standard deviation of its units'
        influence on the target. With several targets, the allocation is the one whose worst
        efficiency is best. No rank gets under 20 units, or under a quarter of an equal share. That
        floor is ours, and it rises where few units in a rank would widen the interval, as they do
        when events are few.

        After `df.rss(adjust=...)`, the plan is for an analysis that is adjusted likewise: two
        groups to each other, and one group to all the candidates that were screened.

        Args:
            k: The set size.
            n: The number of units to follow; if there are groups, in each.
            rank_by: What to rank on, as in `sample`.
            ascending: As in `sample`.
            time: The time or times at which survival is to be precise. With no target, the median.
            survival: In place of `time`, levels of the table's curve.
            tau: The horizon or horizons of a restricted mean life (RMST) that is to be precise.
            hazard_ratio: The effect expected, if two equal groups are to be compared by it.
            rml_difference: Likewise, the difference in their mean lives to `tau`.
            follow_up: As in `sample_size`.
            accrual: As in `sample_size`.
            estimator: As in `simulate`.
            check_pilot: Whether to warn of a pilot with under 100 events, or units at risk.

        Returns:
            Columns `rank, m, relative_efficiency, balanced_efficiency, relative_width,
                efficiency_error, within_noise, n_srs, n_saved, n_srs_adjusted, n_saved_adjusted,
                advice`. `m` goes straight into `sample` or `enroll`. The efficiencies are those of
                this allocation and of an equal one, against a simple random sample that is not
                adjusted, for the worst target; `efficiency_error` is the first one's standard
                error, and a gain of under two of them is `within_noise`. `relative_width` is the
                95% interval's width over an equal allocation's.
                `n_srs` is the size of a random sample that is as precise, and `n_srs_adjusted` that
                of one which is adjusted for `adjust`, or else for `rank_by`. Each target has its
                own efficiency, in a column such as `efficiency_time_365`, and there is always
                `efficiency_hazard_ratio`: for a ratio of 0.8, if none was given.

        Examples:
            >>> pilot = pd.DataFrame({"duration": range(1, 2001), "event": 1, "age": range(2000)})
            >>> pilot.rss.allocate(2, 400, rank_by="age", time=400).m.tolist()
            [281, 119]
        """
        ranker = Ranker.of(self._header, rank_by, ascending)
        basis = self._plan_basis([ranker], estimator, check_pilot, follow_up, accrual)
        targets = self._targets(basis, time, survival, tau, hazard_ratio, rml_difference)
        return allocate(basis, targets, k, n)

    def sample_size(
        self,
        *,
        rank_by: RankBy | Iterable[RankBy],
        k: Wholes,
        ascending: Directions = True,
        hazard_ratio: float | None = None,
        rml_difference: float | None = None,
        tau: Times | None = None,
        power: float | None = None,
        half_width: Reals | None = None,
        time: Times | None = None,
        survival: Reals | None = None,
        level: float = 0.95,
        follow_up: Time | None = None,
        accrual: Time | None = None,
        allocation: Rules = None,
        estimator: Estimator | None = None,
        check_pilot: bool = True,
    ) -> xr.Dataset:
        """Find the sample size for a given power or precision, with this table as the pilot.

        It is `rss.sample_size`, with the table in place of a model of the lifetimes, the ranking
        and the censoring. `follow_up` and `accrual` censor the table's lifetimes further.
        `rank_by`, `ascending` and `estimator` are those of `simulate`, and `check_pilot` and
        `df.rss(adjust=...)` act as in `allocate`.

        Returns:
            The variables of `rss.sample_size`, over `k, rank_by`; also `n_srs_adjusted`,
                `n_saved_adjusted`, `efficiency_error` and `within_noise`, as from `allocate`.
        """
        if half_width is not None and self._options.limits == "plain":
            raise InputError(
                "A plan for half_width is for the default limits, which are a little wider than "
                "plain ones. Leave out limits='plain'."
            )
        found = rankers(self._header, rank_by, ascending)
        basis = self._plan_basis(found, estimator, check_pilot, follow_up, accrual)
        details = self._times(tau=tau, time=time) | {"power": power, "survival": survival}
        goals = goals_of(basis, hazard_ratio, rml_difference, half_width, details, level)
        return plan_size(basis, k, allocation, goals)

    def recommend_design(
        self,
        *,
        rank_by: RankBy,
        cost_rank: float,
        cost_measure: float,
        budget: float,
        ascending: bool = True,
        k: Wholes = range(2, 11),
        time: Times | None = None,
        survival: Reals | None = None,
        tau: Times | None = None,
        hazard_ratio: float | None = None,
        rml_difference: float | None = None,
        available: int | None = None,
        follow_up: Time | None = None,
        accrual: Time | None = None,
        allocation: Rules = None,
        estimator: Estimator | None = None,
        check_pilot: bool = True,
    ) -> pd.DataFrame:
        """Find the set size that makes the best use of a budget, with this table as the pilot.

        It is `rss.recommend_design`, with the table in place of a model, as in `sample_size`. Each
        unit that is followed costs `cost_measure`, and needs k candidates at `cost_rank` each.

        Returns:
            The columns of `rss.recommend_design`, with the stable designs first; also
                `efficiency_error, within_noise, n_srs_adjusted, n_saved_adjusted`, as from
                `allocate`. After `df.rss(adjust=...)`, `cost_efficiency` and `advice` compare
                with the better random sample of the same cost: one that follows all that the budget
                allows, or one that screens as many candidates and is adjusted to them.
        """
        ranker = Ranker.of(self._header, rank_by, ascending)
        basis = self._plan_basis([ranker], estimator, check_pilot, follow_up, accrual)
        targets = self._targets(basis, time, survival, tau, hazard_ratio, rml_difference)
        means = cost_rank, cost_measure, budget, available
        is_adjusted = basis.covariates is not None
        return plan_budget(
            basis, targets, k, allocation, means, stable_first=True, is_adjusted=is_adjusted
        )

    def simulate(
        self,
        *,
        rank_by: RankBy | Iterable[RankBy],
        k: Wholes,
        m: Wholes,
        times: Times | None = None,
        survival: Reals | None = None,
        ascending: Directions = True,
        allocation: Rules = None,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        replicates: int = 10_000,
        level: float = 0.95,
        seed: RunSeed = None,
        executor: Workers = None,
        checkpoint: File | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Simulate ranked and simple random samples, drawn from this table with replacement.

        The whole table's Kaplan–Meier curve is the truth. The arguments not listed here are those
        of `rss.simulate`.

        Args:
            rank_by: One or several things to rank on, as in `sample`.
            times: The times at which to read the estimates.
            survival: In place of `times`, levels of the table's curve. By default, those of 0.75,
                0.5, 0.25 and 0.1 that it reaches.
            ascending: One value for all ranking variables, or a list or dict with one for each.
            estimator: By default the rank average, with a warning if censoring that depends on
                the ranking variable distorts its efficiency or its coverage. `"pooled"` estimates
                the table's own curve whatever the censoring, and so compares like with like.

        Returns:
            The variables of `rss.simulate`, over `k, m, rank_by, time`.
        """
        run = Run(replicates, seed, executor, checkpoint, progress)
        plain = self._options.limits == "plain"
        study = CurveStudy.of(k, m, allocation, estimator, variance, level, run, plain)
        pilot, covariates = self._pilot(rankers(self._header, rank_by, ascending))
        if covariates is not None:
            raise InputError(
                "simulate is of the analysis without adjustment. Leave out adjust=; allocate, "
                "sample_size and recommend_design say what it gains."
            )
        given = None
        if times is not None:
            as_time = partial(time_argument, unit=self._options.unit)
            given = np.array(grid.axis("times", times, as_time))
        horizon = grid.Horizon.of_pilot(pilot, survival, given, "times")
        return study.in_table(pilot, horizon, check_censoring=estimator is None)

    def _pilot(self, found: list[Ranker]) -> tuple[Pilot, Floats | None]:
        """The pilot, and its units' covariates if the study is to be adjusted."""
        frame, options, own_rank = self._frame, as_one_population(self._options), self._options.rank
        if self._is_dask:
            for place, each in enumerate(found):
                if not each.columns:
                    frame, found[place] = each.as_column(frame, options)
        ranks = [] if own_rank is None else matches(self._header, own_rank)[:1]
        names = [name for each in found for name in each.columns] + ranks
        adjust = self._options.adjust
        names += adjusted_for(self._header, adjust)[1]
        with each_warning_once():
            whole = type(self)(frame, options)
            return read_pilot(*whole._collected(names), found, ranks, adjust)

    def _plan_basis(
        self, found: list[Ranker], estimator: Any, check_pilot: Any, follow_up: Any, accrual: Any
    ) -> PilotBasis:
        end = FollowUp.of(**self._times(follow_up=follow_up, accrual=accrual))
        check_size = flag("check_pilot", check_pilot)
        pilot, covariates = self._pilot(found)
        return PilotBasis(pilot, end, estimator, check_size, covariates)

    def _targets(
        self, basis: PilotBasis, time: Any, survival: Any, tau: Any, *effects: Any
    ) -> list[Target]:
        time, tau = self._times(time=time, tau=tau).values()
        return targets_of(basis, time, survival, tau, *effects)

    def _times(self, **given: Any) -> dict[str, Any]:
        """Convert arguments that are times, or lists of times, to the unit of the durations."""

        def read(name: str, value: Any) -> Any:
            if pd.api.types.is_list_like(value) and getattr(value, "ndim", 1):
                return [time_argument(name, each, self._options.unit) for each in value]
            return None if value is None else time_argument(name, value, self._options.unit)

        return {name: read(name, value) for name, value in given.items()}
