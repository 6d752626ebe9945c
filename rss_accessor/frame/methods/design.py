"""Methods that take the table as a population."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from rss_accessor.aliases import (
    Estimator,
    File,
    Names,
    Reals,
    RunSeed,
    Seed,
    Time,
    Times,
    Variance,
    Wholes,
    Workers,
)
from rss_accessor.core.arguments import flag
from rss_accessor.frame.design.pilot import as_one_population, read_pilot
from rss_accessor.frame.design.selection import Request, drawn_within
from rss_accessor.frame.reading.columns import find, matches
from rss_accessor.frame.reading.options import as_tuple
from rss_accessor.frame.reading.times import time_argument
from rss_accessor.planning.allocate import allocate
from rss_accessor.planning.budget import plan_budget
from rss_accessor.planning.premises import PilotPremise
from rss_accessor.planning.sample_size import Goal, plan_size
from rss_accessor.planning.targets import one_target
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import Allocations, Rules
from rss_accessor.simulation.comparison import Analysis
from rss_accessor.simulation.engine.run import Run
from rss_accessor.simulation.populations.lifetime import FollowUp
from rss_accessor.simulation.populations.pilot import Pilot
from rss_accessor.simulation.tables import horizon_of, simulate_table

from .source import Source

Directions: TypeAlias = bool | Iterable[bool] | Mapping[Any, bool]


class SamplingMethods(Source):
    """Drawing a sample"""

    __slots__ = ()

    def sample(
        self,
        k: int,
        m: Wholes,
        *,
        rank_by: Hashable,
        ascending: bool = True,
        group: Names = None,
        replace: bool = False,
        seed: Seed = None,
        keep: Literal["selected", "all"] = "selected",
    ) -> pd.DataFrame:
        """Draw a ranked set sample from the table, which needs no outcome columns.

        Args:
            k: The set size.
            m: The number of cycles, or one count for each rank.
            rank_by: The column to rank on: numbers, dates, booleans or ordered categories. Ties
                are broken at random.
            ascending: Whether its smallest value gets rank 1, the unit expected to fail first.
            group: A column, or list of columns, within each value of which a sample is drawn; by
                default the one named in `df.rss(group=...)`, if any.
            replace: Whether a row may be a candidate more than once.
            seed: A whole number or a NumPy generator.
            keep: `"selected"`, or `"all"` for every candidate, with `set` and `selected`.

        Returns:
            The rows, under their own index, with `rank` and `cycle` added.

        Examples:
            >>> people = pd.DataFrame({"age": range(100)})
            >>> people.rss.sample(3, 2, rank_by="age", ascending=False, seed=1)["rank"].tolist()
            [1, 2, 3, 1, 2, 3]
        """
        within = drawn_within(self._options, group)
        return self._sample(Request(k, m, rank_by, ascending, within, replace, seed, keep))

    @abstractmethod
    def _sample(self, request: Request) -> pd.DataFrame:
        """Draw the sample."""


class PilotMethods(Source):
    """Planning with the table as a pilot"""

    __slots__ = ()

    def allocate(
        self,
        k: int,
        n: int,
        *,
        rank_by: Hashable,
        ascending: bool = True,
        time: Time | None = None,
        tau: Time | None = None,
        estimator: Estimator | None = None,
        check_pilot: bool = True,
    ) -> pd.DataFrame:
        """Share n units among the ranks by Neyman's rule, with this table as the pilot.

        No rank gets under 20 units, or under a quarter of an equal share. That floor rises where
        thin ranks would widen the interval, as they do when events are few.

        Args:
            k: The set size.
            n: The number of units to follow, in all.
            rank_by: The column to rank on, as in `sample`.
            ascending: As in `sample`.
            time: The time at which survival is to be most precise; by default the median.
            tau: In place of `time`, the horizon of the restricted mean life that is to be.
            estimator: As in `simulate`.
            check_pilot: Whether to warn of a pilot with under 100 events, or units at risk.

        Returns:
            Columns `rank, m`, which go straight into `sample(k, m)`; `relative_efficiency`, that
                of this allocation against a simple random sample; `balanced_efficiency`, that of
                an equal one; and `relative_width`, its 95% interval's width over an equal one's.

        Examples:
            >>> pilot = pd.DataFrame({"duration": range(1, 2001), "event": 1, "age": range(2000)})
            >>> pilot.rss.allocate(2, 400, rank_by="age", time=400).m.tolist()
            [281, 119]
        """
        premise = self._premise([rank_by], ascending, estimator, check_pilot)
        return allocate(premise, one_target(premise, **self._times(time=time, tau=tau)), k, n)

    def sample_size(
        self,
        *,
        rank_by: Names,
        k: Wholes,
        ascending: Directions = True,
        hazard_ratio: float | None = None,
        rml_difference: float | None = None,
        tau: Time | None = None,
        power: float | None = None,
        half_width: float | None = None,
        time: Time | None = None,
        survival: float | None = None,
        level: float = 0.95,
        follow_up: Time | None = None,
        accrual: Time | None = None,
        allocation: Rules = None,
        estimator: Estimator | None = None,
        check_pilot: bool = True,
    ) -> xr.Dataset:
        """`rss.sample_size`, with this table in place of a model, a rho and a censoring.

        The study is taken to have the table's lifetimes and censoring; `follow_up` and `accrual`
        censor it further. `rank_by`, `ascending` and `estimator` are those of `simulate`, and
        `check_pilot` is that of `allocate`.

        Returns:
            The variables of `rss.sample_size`, over `k, rank_by`.
        """
        premise = self._premise(rank_by, ascending, estimator, check_pilot, follow_up, accrual)
        goals = {
            "hazard_ratio": hazard_ratio,
            "rml_difference": rml_difference,
            "half_width": half_width,
        }
        details = self._times(tau=tau, time=time) | {"power": power, "survival": survival}
        return plan_size(premise, k, allocation, Goal.of(premise, goals, details, level))

    def recommend_design(
        self,
        *,
        rank_by: Hashable,
        cost_rank: float,
        cost_measure: float,
        budget: float,
        ascending: bool = True,
        k: Wholes = range(2, 11),
        time: Time | None = None,
        survival: float | None = None,
        tau: Time | None = None,
        hazard_ratio: float | None = None,
        follow_up: Time | None = None,
        accrual: Time | None = None,
        allocation: Rules = None,
        estimator: Estimator | None = None,
        check_pilot: bool = True,
    ) -> pd.DataFrame:
        """`rss.recommend_design`, with this table as the pilot, as in `sample_size`.

        Returns:
            The columns of `rss.recommend_design`, with the stable designs first.
        """
        premise = self._premise([rank_by], ascending, estimator, check_pilot, follow_up, accrual)
        times = self._times(time=time, tau=tau)
        target = one_target(premise, **times, survival=survival, hazard_ratio=hazard_ratio)
        costs = cost_rank, cost_measure, budget
        return plan_budget(premise, target, k, allocation, costs, stable_first=True)

    def simulate(
        self,
        *,
        rank_by: Names,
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
            rank_by: One or several columns to rank on, as in `sample`.
            times: The times at which to read the estimates.
            survival: In place of `times`, levels of the table's curve. By default, those of 0.75,
                0.5, 0.25 and 0.1 that it reaches.
            ascending: One value for all ranking variables, or a list or dict with one for each.
            estimator: By default the rank average, with a warning if censoring that depends on
                the ranking variable distorts its efficiency. `"pooled"` estimates the table's own
                curve whatever the censoring, and so compares like with like.

        Returns:
            The variables of `rss.simulate`, over `k, m, rank_by, time`.
        """
        axes, analysis = grid.design_axes(k, m), Analysis.of(estimator, variance, level)
        allocations = Allocations.of(allocation, axes["k"], min(axes["m"]))
        run = Run(replicates, seed, executor, checkpoint, progress)
        pilot, given = self._pilot(rank_by, ascending), None
        if times is not None:
            given = np.array(
                grid.axis("times", times, partial(time_argument, unit=self._options.unit))
            )
        horizon = horizon_of(pilot, survival, given, "times")
        return simulate_table(pilot, axes, allocations, horizon, analysis, estimator is None, run)

    def _pilot(self, rank_by: Any, ascending: Any) -> Pilot:
        names = as_tuple(rank_by)
        whole = type(self)(self._frame, as_one_population(self._options))  # type: ignore[call-arg]
        found = [find(self._header, "rank_by", name) for name in names]
        own_rank = self._options.rank
        ranks = [] if own_rank is None else matches(self._header, own_rank)[:1]
        return read_pilot(*whole._collected(found + ranks), names, ascending, ranks)

    def _premise(
        self,
        rank_by: Any,
        ascending: Any,
        estimator: Any,
        check_pilot: Any,
        follow_up: Any = None,
        accrual: Any = None,
    ) -> PilotPremise:
        end = FollowUp.of(**self._times(follow_up=follow_up, accrual=accrual))
        check_size = flag("check_pilot", check_pilot)
        return PilotPremise(self._pilot(rank_by, ascending), end, estimator, check_size)

    def _times(self, **given: Any) -> dict[str, Any]:
        """Arguments that are times, in the unit of the durations."""
        return {
            name: None if value is None else time_argument(name, value, self._options.unit)
            for name, value in given.items()
        }
