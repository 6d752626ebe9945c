"""The two things that a plan can rest on: a model population, and a pilot table.

The *target* is the statistic that the study will estimate or test, and σ_r² is the variance of its
influence values among units of rank r. With n_r units of each of k ranks, the estimate has the
variance Σ σ_r² / (k² n_r).

Both implement `targets.PlanBasis`, whose main task is to give σ_r² for a target and a set size. A
model gives it by quadrature. A pilot gives an estimate, by weighting each of its units with the
chance that it would have rank r.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.table.evaluation_grid import supported_time
from rss_accessor.errors import DesignWarning, InputError, warn
from rss_accessor.progress import progress_bar
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import RankVariances
from rss_accessor.simulation.expected_width import Borrowing, ExpectedInterval
from rss_accessor.simulation.populations import theory
from rss_accessor.simulation.populations.expected_counts import Exits
from rss_accessor.simulation.populations.lifetime import Censoring, FollowUp, Lifetime
from rss_accessor.simulation.populations.models import Population
from rss_accessor.simulation.populations.pilot import Pilot

from .pilot_influence import PilotInfluence, efficiency_error
from .targets import Moments, Target, event_fraction

_SMALL_PILOT = 100


@dataclass(frozen=True)
class ModelBasis:
    """A model population, whose scenarios are rho × censoring.

    `rule` is the censoring rule. `rho_other` is the second group's rho, if it has its own.
    """

    population: Population
    axes: dict[str, list[Any]]
    rule: str
    follow_up: FollowUp
    rho_other: float | None = None

    @property
    def about(self) -> dict[str, Any]:
        about = {"population": repr(self.population), "censoring_rule": self.rule}
        return about | {"rho_other": self.rho_other} | self.follow_up.about

    def horizon(self, survival: float | None, time: float | None) -> grid.Horizon:
        return grid.Horizon.of(self.population, survival, time, self.follow_up)

    def steps(self, tau: float) -> tuple[Floats, Floats]:
        """The heights and widths of a fine step function that approximates S up to tau."""
        first = self.population._lifetime
        end = self._end(Target(tau=tau))
        # The steps must also resolve the longest-lived second group that may be asked for.
        edges = theory.edges_of([first, Lifetime(first.distribution, 0.05)], end)
        return first.survival((edges[1:] + edges[:-1]) / 2), np.diff(edges)

    def moments(self, target: Target, sizes: list[int]) -> list[Moments]:
        """For each set size, the ranks' variances σ_r² and their fractions with an event.

        The arrays are rho × censoring × ranks, and are found by numerical integration.
        """
        population, first = self.population, self.population._lifetime
        # Sets of one give the simple random sample that the others are compared with.
        sizes = [1, *sizes]
        lives = [first, *(Lifetime(first.distribution, h) for h in target.hazard_ratios[1:])]
        to_target, to_close = (
            theory.edges_of(lives, end) for end in (self._end(target), self.follow_up.end)
        )
        censors = [
            population._censoring(x, self.rule, self.follow_up) for x in self.axes["censoring"]
        ]

        def scenario(ranks: list[theory.JudgedRanks], censor: Censoring) -> list[Floats]:
            def exits(edges: Floats) -> list[Exits]:
                return [theory.exits(*x, censor, edges) for x in zip(ranks, lives, strict=True)]

            if target.time is None:
                return [target.variances(exits(to_target)), event_fraction(exits(to_close))]
            exact = theory.rank_variances(ranks[0], first, [censor], np.array([target.time]))
            return [
                exact[0, 0],
                event_fraction(exits(to_close)),
                *Borrowing.ends(exits(to_target)[0]),
            ]

        # σ_r² and the event fraction; for survival, also each rank's survival and share at risk.
        quantities = 2 if target.time is None else 4
        found = [np.empty((quantities, len(self.axes["rho"]), len(censors), k)) for k in sizes]
        with progress_bar("Planning", sum(each[0].size for each in found), None) as bar:
            for r, rho in enumerate(self.axes["rho"]):
                qualities = rho, rho if self.rho_other is None else self.rho_other
                positions = [
                    population._ranking(life).position(quality)
                    for life, quality in zip(lives, qualities, strict=False)
                ]
                for k, values in zip(sizes, found, strict=True):
                    ranks = [theory.JudgedRanks.of(position, k) for position in positions]
                    for c, censor in enumerate(censors):
                        values[:, r, c] = scenario(ranks, censor)
                        bar.update(k)
        interval = self._expected_interval(target, censors)
        simple = RankVariances(found[0][0], interval=interval)
        moments = []
        for values, events, *ends in found[1:]:
            borrowing = Borrowing(ends[0], ends[1], simple.asymptotic(1)) if ends else None
            ranked = RankVariances(values, interval=interval, borrowing=borrowing)
            moments.append(Moments(ranked, events, simple))
        return moments

    def check(self, targets: Sequence[Target], k: int) -> None:
        """Do nothing: a model has no sampling error to warn of."""

    def _expected_interval(
        self, target: Target, censors: list[Censoring]
    ) -> ExpectedInterval | None:
        """The model's values from which an interval's width is predicted; None for two groups."""
        if target.hazard_ratio is not None:
            return None
        life, end = self.population._lifetime, np.array([target.end(self.follow_up)])
        mean_life = life.area(end).item() if target.tau else None
        return ExpectedInterval.of_model(life, censors, end).only(mean_life, target.tau)

    def _end(self, target: Target) -> float:
        """The last time that bears on the target, which must be late enough for some events."""
        end, first = target.end(self.follow_up), float(self.population._lifetime.time_at(1 - 1e-5))
        if min(self.follow_up.end, target.tau or np.inf) <= first:
            raise InputError(
                f"Almost no unit fails before {first:.4g}. Choose a later tau or follow_up, in the "
                "population's unit of time."
            )
        return end


@dataclass(frozen=True)
class PilotBasis:
    """A pilot table, whose scenarios are its ranking variables.

    The planned study is taken to have the pilot's censoring, and also to close as `follow_up` says.
    """

    pilot: Pilot
    follow_up: FollowUp
    estimator: str | None
    check_size: bool
    covariates: Floats | None = None
    """The covariates that the study will be adjusted for (terms × units)."""

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {"rank_by": list(self.pilot.rankings)}

    @property
    def about(self) -> dict[str, Any]:
        return {"population": str(self.pilot), "estimator": self.estimator} | self.follow_up.about

    def horizon(self, survival: float | None, time: float | None) -> grid.Horizon:
        times = None if time is None else np.array([time])
        return grid.Horizon.of_pilot(self.pilot, survival, times, "time")

    def steps(self, tau: float) -> tuple[Floats, Floats]:
        """The heights and widths of the pilot's Kaplan–Meier curve up to tau."""
        self._events(Target(tau=tau))
        curve = self.pilot.whole
        return curve.survival, curve.widths(0, tau)

    def moments(self, target: Target, sizes: list[int]) -> list[Moments]:
        """For each set size, the ranks' variances σ_r² and their fractions with an event.

        The arrays are ranking variables × ranks. Each σ_r² is the unadjusted one, less what the
        covariates explain within that rank.
        """
        pooled, events = self._is_pooled, self._events(target)
        rankings, interval = self.pilot.rankings, self._expected_interval(target)
        plain = self._variances(target, next(iter(rankings)), 1, pooled)
        simple = RankVariances(np.tile(plain, (len(rankings), 1)), events, interval)
        influence = PilotInfluence.of(self.pilot, target, self.follow_up, plain.item())
        # Without covariates, a random sample could still be adjusted for the ranking variable.
        if self.covariates is None:
            srs_adjustment = [influence.adjusted(each.score[None]) for each in rankings.values()]
            rss_adjustment = [influence] * len(rankings)
        else:
            rss_adjustment = srs_adjustment = [influence.adjusted(self.covariates)] * len(rankings)
        srs_variance = [np.maximum(plain - each.explained, 0) for each in srs_adjustment]

        def moments(k: int) -> Moments:
            ranked = [
                np.maximum(self._variances(target, name, k, pooled) - each.removed(ranking, k), 0)
                for (name, ranking), each in zip(rankings.items(), rss_adjustment, strict=True)
            ]
            is_adjusted = k > 1 or influence.is_comparison  # one group needs candidates to gain

            def after(adjustment: list[PilotInfluence], values: list[Floats]) -> RankVariances:
                shared = np.array([each.shared(k) for each in adjustment])
                terms = max(each.terms for each in adjustment) if is_adjusted else 0
                return RankVariances(np.array(values), events, interval, shared, terms=terms)

            borrowing = None if pooled else self._borrowing(target, k, simple)
            to_close = [self._exits(target, name, k, self.follow_up.end) for name in rankings]
            return Moments(
                variances=replace(after(rss_adjustment, ranked), borrowing=borrowing),
                event_fraction=np.array([event_fraction(exits) for exits in to_close]),
                simple=simple,
                adjusted=after(srs_adjustment, srs_variance),
                error=partial(efficiency_error, rss_adjustment[0], list(rankings.values())),
            )

        return [moments(k) for k in sizes]

    def check(self, targets: Sequence[Target], k: int) -> None:
        """Warn of a small pilot, and of censoring that depends on the ranking variable."""
        curves = [each for each in targets if not each.is_logrank]
        if not curves and self.estimator is not None:
            raise InputError("estimator does not apply to a plan for hazard_ratio. Leave it out.")

        def efficiency(name: str, pooled: bool) -> Floats:
            pairs = [[self._variances(x, name, size, pooled) for size in (1, k)] for x in curves]
            return np.array([simple / ranked.mean() for simple, ranked in pairs])

        if self.check_size:
            self._warn_if_small(targets)
        if curves and self.estimator is None and self.covariates is None:
            self.pilot.warn_if_unlike(efficiency)

    @property
    def _is_pooled(self) -> bool:
        """Whether the analysis will use the pooled estimator, as an adjusted one must."""
        default = "rank_average" if self.covariates is None else "pooled"
        pooled = Method(default if self.estimator is None else self.estimator).pooled
        if self.covariates is not None and not pooled:
            raise InputError("An adjusted analysis uses the pooled estimator. Leave out estimator.")
        return pooled

    def _borrowing(self, target: Target, k: int, simple: RankVariances) -> Borrowing | None:
        """The expected correction for few units at risk, which only survival's interval has."""
        if target.time is None:
            return None
        ends = [
            Borrowing.ends(self._exits(target, name, k, target.time)[0])
            for name in self.pilot.rankings
        ]
        survival, at_risk = np.swapaxes(ends, 0, 1)
        return Borrowing(survival, at_risk, simple.asymptotic(1))

    def _exits(self, target: Target, name: str, k: int, until: float) -> list[Exits]:
        """Each group's expected events and censorings by rank, up to the time `until`."""
        return self.pilot.exits(name, k, target.hazard_ratios, self.follow_up, until)

    def _variances(self, target: Target, name: str, k: int, pooled: bool) -> Floats:
        """The unadjusted σ_r² for sets of k that are ranked on the variable `name`."""
        return target.variances(self._exits(target, name, k, target.end(self.follow_up)), pooled)

    def _expected_interval(self, target: Target) -> ExpectedInterval | None:
        """The pilot's values from which an interval's width is predicted; None for two groups."""
        if target.hazard_ratio is not None:
            return None
        pilot, end = self.pilot, np.array([target.end(self.follow_up)])
        mean_life = pilot.whole.areas(0, target.tau)[0].item() if target.tau else None
        return ExpectedInterval.of_pilot(pilot, self.follow_up, end).only(mean_life, target.tau)

    def _events(self, target: Target) -> float:
        """Count the pilot's events that bear on the target; refuse a target it says nothing of."""
        end = target.end(self.follow_up)
        if target.tau is not None:
            self.horizon(None, target.tau)
        elif target.time is None and np.inf > end > (last := supported_time(self.pilot.table)[0]):
            raise InputError(
                f"follow_up={end:g} is past the table's follow-up, which ends at {last:g}, so the "
                "table says nothing of the later events. Lower it, or plan with rss.sample_size "
                "and a model."
            )
        # An event at the very horizon takes nothing from the area.
        events = self.pilot.events(np.array([end * (1 - 1e-9 * (target.tau is not None))])).item()
        if not events:
            raise InputError(
                f"The table has no event{f' before {end:g}' if end < np.inf else ''}, so it says "
                "nothing of the variance. Choose a later time, or use a larger pilot."
            )
        if target.time is not None and not self.pilot.survival(np.array([end])).item():
            raise InputError(
                f"The table's curve is 0 at time {end:g}, where it has no variance. Choose an "
                "earlier time."
            )
        return float(events)

    def _warn_if_small(self, targets: Sequence[Target]) -> None:
        """Warn if a target rests on few events, or on few units still at risk.

        A variance that rests on d of them has a relative standard error of about 1 / √d. The
        warning quotes two such errors either way, on the log scale.
        """
        count, what = min((self._events(each), "events") for each in targets)
        for time in (each.time for each in targets if each.time is not None):
            passed = self.pilot.table.n_times_before(np.array(time))
            at_risk = int(np.count_nonzero(self.pilot.time_index >= passed))
            count, what = min((count, what), (max(at_risk, 1), "units at risk"))
        if count < _SMALL_PILOT:
            factor = np.exp(2 / np.sqrt(count))
            warn(
                f"The pilot has only {count:.0f} {what} for this plan, so the true variance, and "
                f"the units needed, may be from {1 / factor:.2f} to {factor:.2f} times the plan's. "
                f"Allow for that, or use a pilot with {_SMALL_PILOT} or more. To go on regardless, "
                "pass check_pilot=False.",
                DesignWarning,
            )
