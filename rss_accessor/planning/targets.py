"""The statistics that a study is planned for, and what each rank adds to their variance.

The variances come from the package's own estimators, applied to the expected counts of events and
censorings. So a plan is for the same test or interval that the analysis will use. σ_r² is the
variance of one unit's influence value within rank r; see `simulation.allocation`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy

from rss_accessor.core.arguments import number
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.logrank.scores import Scores, Weight
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.risk_table import RiskTable
from rss_accessor.errors import InputError
from rss_accessor.simulation import grid
from rss_accessor.simulation.allocation import RankVariances
from rss_accessor.simulation.populations.expected_counts import (
    Exits,
    area_variances,
    curve_variances,
)
from rss_accessor.simulation.populations.lifetime import FollowUp

MOST_UNITS = 2**31 - 1
_LARGE_N = 1e12


@dataclass(frozen=True)
class Target:
    """A statistic that a study is planned for. The fields that are given say which.

    - `time`: survival at that time, in one group.
    - `tau`: restricted mean life, in one group.
    - `tau` and `hazard_ratio`: the difference in restricted mean life between two groups.
    - `hazard_ratio` alone: the log hazard ratio, tested by the log-rank test.
    """

    time: float | None = None
    tau: float | None = None
    hazard_ratio: float | None = None
    label: str = ""

    @property
    def is_logrank(self) -> bool:
        """Whether the statistic is the log hazard ratio."""
        return self.time is None and self.tau is None

    @property
    def hazard_ratios(self) -> list[float]:
        """Each group's hazard, relative to the first group's."""
        return [1.0] if self.hazard_ratio is None else [1.0, self.hazard_ratio]

    def end(self, follow_up: FollowUp) -> float:
        """The last time that bears on the statistic."""
        for name, time in (("time", self.time), ("tau", self.tau)):
            if time is not None:
                follow_up.check(name, time)
                return time
        return follow_up.end

    def variances(self, groups: Sequence[Exits], pooled: bool = False) -> Floats:
        """σ_r² of the statistic, one value for each rank.

        `groups` holds each group's expected counts up to `end`. The groups are independent and of
        equal size, so their variances add. `pooled` chooses the pooled estimator in place of the
        rank average.
        """
        if self.is_logrank:
            return self._logrank_variances(groups)
        curves = [(each.ranks(), each.whole() if pooled else None) for each in groups]
        if self.tau is not None:
            return np.sum([area_variances(ranks, self.tau, whole) for ranks, whole in curves], 0)
        ranks, whole = curves[0]
        return curve_variances(ranks, np.array([self.time]), whole)[0]

    def _logrank_variances(self, groups: Sequence[Exits]) -> Floats:
        """σ_r² on the scale of the log hazard ratio θ, such that a Wald test has the log-rank
        power.

        Let U be the log-rank score of the expected counts with N units a group, and V its
        hypergeometric variance. Ranking multiplies V by the variance of the score residuals within
        ranks, over their variance within groups. With V_r for that product in rank r,

            σ_r² = N V_r (θ / U)².

        Then θ / √(mean σ_r² / N) equals the standardised score. This rescaling is ours.
        """
        assert self.hazard_ratio is not None
        scores = Scores(_expected_table(groups), [Weight()], "marginal")
        found = scores.residual_moments()
        sums, squares = (each.reshape(len(groups), -1) for each in (found.sums, found.products))
        units = _LARGE_N * sums.shape[1]
        within_ranks = (squares / _LARGE_N - (sums / _LARGE_N) ** 2).sum(axis=0)
        within_groups = (squares.sum(axis=1) / units - (sums.sum(axis=1) / units) ** 2).sum()
        # The score's own variance is smaller, but it moves with the estimate that it is divided by.
        # The standardised statistic keeps a variance near 1, so the estimate is what counts.
        variance = scores.hypergeometric.item() * within_ranks / within_groups * units
        return variance * (np.log(self.hazard_ratio) / scores.score.item()) ** 2


class Moments(NamedTuple):
    """All that a plan needs to know about one target at one set size, over scenarios × ranks."""

    variances: RankVariances
    event_fraction: Floats
    """The fraction of a rank that has an event in the study."""
    simple: RankVariances
    """The variance of an unadjusted simple random sample, as a design with one rank."""
    adjusted: RankVariances | None = None
    """With a pilot, the variance of a simple random sample that is adjusted for covariates."""
    error: Callable[[Floats], Floats] | None = None
    """With a pilot, the relative standard error of the efficiency, given the ranks' sizes."""

    def efficiency(self, sizes: Floats | float, n: Ints | int) -> Floats:
        """An unadjusted simple random sample's variance over this design's, in each scenario.

        `sizes` holds n_r / m for each rank, and n is the number of units in a group.
        """
        return self.simple.asymptotic(1) / self.variances.finite_sample(sizes, n)


class PlanBasis(Protocol):
    """What a plan rests on: a model population, or a pilot table."""

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The scenarios, by axis: rho × censoring for a model, ranking variables for a pilot."""

    @property
    def about(self) -> dict[str, Any]:
        """Attributes for a Dataset."""

    def horizon(self, survival: float | None, time: float | None) -> grid.Horizon:
        """A time and the population's survival at that time, given either of the two."""

    def steps(self, tau: float) -> tuple[Floats, Floats]:
        """The heights and widths of the survival curve up to tau."""

    def moments(self, target: Target, sizes: list[int]) -> list[Moments]:
        """The moments for each set size."""

    def check(self, targets: Sequence[Target], k: int) -> None:
        """Refuse or warn of what the basis cannot support, for sets of up to k."""


def event_fraction(groups: Sequence[Exits]) -> Floats:
    """The fraction of each rank that has an event, averaged over groups of equal size."""
    return np.mean([each.events.sum(axis=1) for each in groups], axis=0)


def targets_of(
    basis: PlanBasis, time: Any, survival: Any, tau: Any, hazard_ratio: Any, rml_difference: Any
) -> list[Target]:
    """The targets that these arguments name; by default, survival at the median."""
    compared = comparisons(basis, hazard_ratio, rml_difference, tau)
    own_tau = tau if rml_difference is None else None
    return estimates(basis, time, survival, own_tau, by_default=not compared) + compared


def estimates(
    basis: PlanBasis, time: Any, survival: Any, tau: Any, by_default: bool = True
) -> list[Target]:
    """The one-group targets: survival at each time or level, then mean life to each tau.

    If none is named and `by_default` is set, the target is survival at the median.
    """
    if time is not None and survival is not None:
        raise InputError("Give survival or time, not both: each fixes the other.")
    if by_default and time is None and survival is None and tau is None:
        survival = 0.5

    def each(name: str, values: Any, highest: float = np.inf) -> list[tuple[float, str]]:
        given = (
            [] if values is None else grid.axis(name, values, partial(number, low=0, high=highest))
        )
        return [(x, f"{name}_{x:.10g}") for x in given]

    horizons = [(basis.horizon(None, x), label) for x, label in each("time", time)]
    horizons += [(basis.horizon(x, None), label) for x, label in each("survival", survival, 1)]
    return [Target(time=horizon.times.item(), label=label) for horizon, label in horizons] + [
        Target(tau=x, label=label) for x, label in each("tau", tau)
    ]


def comparisons(basis: PlanBasis, hazard_ratio: Any, rml_difference: Any, tau: Any) -> list[Target]:
    """The two-group targets: the hazard ratio, then the difference in mean life to tau."""
    found = []
    if hazard_ratio is not None:
        found.append(Target(hazard_ratio=hazard_ratio_of(hazard_ratio), label="hazard_ratio"))
    if rml_difference is not None:
        tau = number("tau", tau, 0)
        ratio = hazard_ratio_for(basis, number("rml_difference", rml_difference), tau)
        found.append(Target(tau=tau, hazard_ratio=ratio, label="rml_difference"))
    return found


def group_count(targets: Sequence[Target]) -> int:
    """The number of groups in the study: two if any target is a comparison, and otherwise one."""
    return max(len(each.hazard_ratios) for each in targets)


def hazard_ratio_of(value: Any) -> float:
    """Check that a hazard ratio is in range and far enough from 1 to be detected."""
    hazard_ratio = grid.check_hazard_ratio("hazard_ratio", value)
    if abs(hazard_ratio - 1) < 1e-3:
        raise InputError(
            f"hazard_ratio={hazard_ratio:g} is no effect, which no study can detect. "
            "Give the smallest effect that matters."
        )
    return hazard_ratio


def hazard_ratio_for(basis: PlanBasis, difference: float, tau: float) -> float:
    """The hazard ratio h that gives the second group `difference` more restricted mean life.

    Under proportional hazards it solves ∫ (S(t)^h − S(t)) dt = difference, from 0 to tau.
    """
    survival, width = basis.steps(tau)

    def gain(hazard_ratio: float) -> float:
        return float(np.sum((survival**hazard_ratio - survival) * width))

    if not gain(20) <= difference <= gain(0.05) or abs(difference) <= gain(1 - 1e-3):
        raise InputError(
            f"rml_difference must differ from 0 and lie from {gain(20):.4g} to {gain(0.05):.4g} "
            f"for this population and tau={tau:g}; got {difference:g}."
        )
    return float(scipy.optimize.brentq(lambda h: gain(h) - difference, 0.05, 20))


def _expected_table(groups: Sequence[Exits]) -> RiskTable:
    """The risk table of the expected counts, with `_LARGE_N` units in each rank of each group.

    The size is so large that the estimators' finite-sample terms, such as R − 1 for R, vanish.
    """
    times = groups[0].times
    group, rank = np.indices((len(groups), len(groups[0].events))).reshape(2, -1)
    return RiskTable(
        times,
        np.tile(np.arange(times.size), rank.size),
        _LARGE_N * np.ravel([each.events for each in groups]),
        _LARGE_N * np.ravel([each.censored for each in groups]),
        Segments.sized(np.full(rank.size, times.size)),
        Design.of(group * 0, group, group, rank, np.full(rank.size, _LARGE_N)),
    )
