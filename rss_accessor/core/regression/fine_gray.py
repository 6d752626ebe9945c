"""Fine and Gray's model of a cause's incidence (1999, JASA 94, 496), as in R's `cmprsk::crr`.

It is Cox's model with Breslow's ties, in which a unit that failed of another cause at T stays at
risk. At a later t it weighs G(t−) / G(T−), for the Kaplan–Meier curve G of the censorings. That is
a factor of the step times one of the row, so a forward scan adds these units to the backward one
(Kawaguchi and others, 2021, JCGS 30, 685).
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.core.variance.influence_sums import InfluenceSums

from .cox import CoxFit, PartialLikelihood
from .inference import Uncertainty
from .risk_sums import Steps
from .rows import Rows, weighted_square


@dataclass(frozen=True)
class CensoringSteps:
    """The risk sets behind G: a step before all times, and one for each time of a censoring."""

    sets: Steps
    censored: Bools
    at_risk: Floats
    before: Ints
    """The last step of the events before each of these."""

    def residuals(self, effect: Floats) -> Floats:
        """Each row's influence through G, given the effect of each step's hazard of censoring."""
        share = effect / self.at_risk
        expected = self.sets.exposure(share * self.sets.failed / self.at_risk)
        return self.censored * share.take(self.sets.exit) - expected


@dataclass(frozen=True)
class SubdistributionSteps(Steps):
    """Risk sets that keep the rows which failed of another cause. There is one stratum."""

    others: Ints
    """Those rows."""
    scale: Floats
    """Their 1 / G(T−)."""
    uncensored: Floats
    """Each step's G(t−)."""
    censoring: CensoringSteps

    @classmethod
    def among(cls, rows: Rows, other: Bools) -> "SubdistributionSteps":
        """Given which rows end in another cause."""
        exits = replace(rows, event=np.ones_like(other), entry=None)
        every = Steps.of(exits, rows.baseline_stratum, efron=False)
        at_risk, censored = every.at_risk(rows.mass), ~(rows.event | other)

        def only(ends: Bools) -> tuple[Steps, Bools]:
            mass = sum_by(every.exit, rows.mass * ends, every.time.size)
            kept = np.append(True, mass[1:] > 0)
            step = kept.cumsum() - 1
            whole = Segments.sized(step[-1:] + 1)
            return Steps(whole, every.time[kept], mass[kept], step[every.exit], None, None), kept

        (events, has_event), (losses, has_loss) = only(rows.event), only(censored)
        curve = np.cumprod(1 - losses.failed / at_risk[has_loss])
        uncensored = curve[(has_loss.cumsum() - has_loss - 1).clip(0)]
        before = (has_event.cumsum() - has_event - 1).clip(0)[has_loss]
        others = other.nonzero()[0]
        return cls(
            **vars(events),
            others=others,
            scale=1 / uncensored[every.exit[others]],
            uncensored=uncensored[has_event],
            censoring=CensoringSteps(losses, censored, at_risk[has_loss], before),
        )

    def at_risk(self, per_row: Floats) -> Floats:
        return super().at_risk(per_row) + self.uncensored * self.gone(self, per_row)

    def exposure(self, per_step: Floats, missed: Floats | None = None) -> Floats:
        total = super().exposure(per_step, missed)
        total[self.others] += self.scale * self.later(per_step).take(self.exit[self.others])
        return total

    def gone(self, sets: Steps, per_row: Floats) -> Floats:
        """Before each step of the `sets`, the sum over the other causes' rows, each over G(T−)."""
        size = sets.time.size
        left = sum_by(sets.exit[self.others] + 1, per_row[self.others] * self.scale, size + 1)
        return left[:-1].cumsum()

    def later(self, per_step: Floats) -> Floats:
        """After each step, the sum over the steps, each times G(t−)."""
        return np.append((self.uncensored * per_step)[:0:-1].cumsum()[::-1], 0.0)


class PseudoLikelihood(PartialLikelihood):
    """Its influence values include those through G.

    A censoring at u lowers the weight, from u on, of each row that failed of another cause before.
    """

    sets: SubdistributionSteps

    def residuals(self, g: Floats | None = None) -> Floats:
        sets, censoring, factor = self.sets, self.sets.censoring, 1.0 if g is None else g
        residuals, mass = super().residuals(g), self.rows.mass * self.risk
        gone = sets.gone(censoring.sets, mass)
        hazard = sets.later(factor * self.hazard)[censoring.before]
        for j, (row, x) in enumerate(zip(residuals, self.x, strict=True)):
            drift = sets.later(factor * self.hazard_slope(j)[0])[censoring.before]
            row += censoring.residuals(sets.gone(censoring.sets, mass * x) * hazard - gone * drift)
        return residuals

    def hazard_influence(self, counted: Floats) -> Floats:
        sets, censoring = self.sets, self.sets.censoring
        gone = sets.gone(censoring.sets, self.rows.mass * self.risk)
        later = sets.later(counted * self.hazard_variance()[0])[censoring.before]
        return super().hazard_influence(counted) + censoring.residuals(gone * later)

    def censoring_influence(self, counted: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row at risk loses the first; one that has left gains the second, times its slope.

        The second is Σ G W / S². Both are functions of the steps.
        """
        sets, censoring = self.sets, self.sets.censoring
        gone = sets.gone(censoring.sets, self.rows.mass * self.risk)
        growth = sets.uncensored * counted * self.hazard_variance()[0]
        lost = gone * censoring.sets.failed / censoring.at_risk**2
        by_then = sum_by(censoring.before + 1, lost, growth.size + 1)[:-1].cumsum()
        slope = censoring.residuals(gone)
        slope[sets.others] -= self.risk[sets.others] * sets.scale
        return (growth * by_then).cumsum(), growth.cumsum(), slope


class FineGrayFit(CoxFit):
    """One subgroup's model. Its likelihood is no true one, so the variance is always a sandwich."""

    @classmethod
    def among(cls, rows: Rows, other: Bools, x: Floats, by_design: bool) -> "FineGrayFit":
        """Fit the model. Without the design, the coefficients have `crr`'s variance."""
        fit = cls.over(SubdistributionSteps.among(rows, other), PseudoLikelihood, rows, x, True)
        if by_design:
            return fit
        meat = weighted_square(fit.likelihood.residuals(), rows.mass * rows.weight)
        sandwich = fit.inverse_information @ meat @ fit.inverse_information
        return replace(fit, uncertainty=Uncertainty(sandwich))

    @property
    def rank_trend(self) -> Floats:
        """None is claimed. G is common to all, so drop-out by rank is doubted whatever the fit."""
        return np.zeros(2)

    def censoring_trend(self) -> tuple[float, float, int]:
        """A score test that censoring depends on the covariates: p, the size, and on which most.

        The size is about the standard deviation, over the units, of the log hazard of censoring.
        """
        rows, x, censoring = self.rows, self.likelihood.x, self._sets.censoring
        losses = replace(rows, event=censoring.censored)
        null = PartialLikelihood(losses, censoring.sets, x, 0 * self.theta)
        score, sums = null.score(), InfluenceSums.of(rows.unit_design, null.residuals())
        information = sums.products.sum(axis=0).trace() / len(x)
        if not information > 1:  # hardly any censoring, or all of it at the end
            return 1.0, 0.0, 0
        variance = sums.variance().covariance[0]
        statistic = score @ np.linalg.pinv(variance, 1e-10, hermitian=True) @ score
        root = self.basis.root
        most = np.abs(root @ score / np.linalg.norm(root, axis=1)).argmax()
        size = np.linalg.norm(score) / information
        return scipy.special.chdtrc(len(x), statistic), float(size), int(most)

    @property
    def lasts_until(self) -> Floats:
        """A row that fails of another cause never fails of this one (Wolbers and others, 2009)."""
        time = self.rows.time.copy()
        time[self._sets.others] = 2 * time.max() + 1
        return time

    @property
    def _sets(self) -> SubdistributionSteps:
        assert isinstance(self.likelihood.sets, SubdistributionSteps)
        return self.likelihood.sets
