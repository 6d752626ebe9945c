"""Fine and Gray's model of a cause's incidence (1999, JASA 94, 496), as in R's `cmprsk::crr`.

It is Cox's model with Breslow's ties, in which a unit that failed of another cause at T stays at
risk. At a later t it weighs G(t−) / G(T−), for the Kaplan–Meier curve G of the censorings. That is
a factor of the step times one of the row, so a forward scan adds these units to the backward one
(Kawaguchi and others, 2021, JCGS 30, 685).

The letters w, r, W, S, m and H are defined in `cox`.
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
    """The risk sets of the censoring curve G: a step at −∞, then one for each time of censoring."""

    sets: Steps
    censored: Bools
    """Which rows are censored, rather than failed of any cause."""
    at_risk: Floats
    """The weight R at risk at each step."""
    before: Ints
    """For each step of censoring, the last step of the events that comes strictly before it."""

    def residuals(self, effect: Floats) -> Floats:
        """Each row's influence on a statistic through G: ∫ (effect / R) dM_c.

        M_c is the row's martingale residual for censoring, and `effect` is the statistic's
        derivative by each step's hazard of censoring. For the score, this is Fine and Gray's ψ.
        """
        share = effect / self.at_risk
        expected = self.sets.exposure(share * self.sets.failed / self.at_risk)
        return self.censored * share.take(self.sets.exit) - expected


@dataclass(frozen=True)
class SubdistributionSteps(Steps):
    """Risk sets that keep the rows which failed of another cause. There is one baseline stratum."""

    others: Ints
    """The positions of the rows that failed of another cause."""
    scale: Floats
    """1 / G(T−) for each of the `others`."""
    uncensored: Floats
    """Each step's G(t−)."""
    censoring: CensoringSteps

    @classmethod
    def among(cls, rows: Rows, other: Bools) -> "SubdistributionSteps":
        """Build the risk sets and G. `other` marks the rows that end in another cause."""
        # Begin with a step at every time of exit, so that events and censorings share one order.
        exits = replace(rows, event=np.ones_like(other), entry=None)
        every = Steps.of(exits, rows.baseline_stratum, efron=False)
        at_risk, censored = every.at_risk(rows.mass), ~(rows.event | other)

        def only(ends: Bools) -> tuple[Steps, Bools]:
            """The steps at which the rows in `ends` leave, and which of all steps they are."""
            mass = sum_by(every.exit, rows.mass * ends, every.time.size)
            kept = np.append(True, mass[1:] > 0)
            step = kept.cumsum() - 1
            whole = Segments.sized(step[-1:] + 1)
            return Steps(whole, every.time[kept], mass[kept], step[every.exit], None, None), kept

        (events, has_event), (losses, has_loss) = only(rows.event), only(censored)
        curve = np.cumprod(1 - losses.failed / at_risk[has_loss])
        # G(t−) is the curve at the last censoring strictly before each time.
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
        """For each step t, Σ per_row over the subdistribution risk set.

        A row still followed counts in full. One that failed of another cause at T < t counts with
        the factor G(t−) / G(T−).
        """
        return super().at_risk(per_row) + self.uncensored * self.earlier_failures(self, per_row)

    def exposure(self, per_step: Floats, missed: Floats | None = None) -> Floats:
        """For each row, Σ per_step over the steps at which it is in the subdistribution risk set.

        After a failure of another cause at T, a step t counts with the factor G(t−) / G(T−).
        """
        total = super().exposure(per_step, missed)
        total[self.others] += self.scale * self.later_total(per_step).take(self.exit[self.others])
        return total

    def earlier_failures(self, sets: Steps, per_row: Floats) -> Floats:
        """For each step of `sets`, Σ per_row / G(T−) over earlier failures of other causes."""
        size = sets.time.size
        left = sum_by(sets.exit[self.others] + 1, per_row[self.others] * self.scale, size + 1)
        return left[:-1].cumsum()

    def later_total(self, per_step: Floats) -> Floats:
        """For each step, Σ G(t−) per_step over the steps strictly after it."""
        return np.append((self.uncensored * per_step)[:0:-1].cumsum()[::-1], 0.0)


class PseudoLikelihood(PartialLikelihood):
    """Fine and Gray's partial likelihood, whose influence values allow for G being estimated.

    A censoring at u lowers the weight, from u on, of each row that failed of another cause before
    u. Each method adds that effect to the influence value of Cox's model.
    """

    sets: SubdistributionSteps

    def residuals(self, g: Floats | None = None) -> Floats:
        """The score residuals η + ψ (covariates × rows): Cox's η, and ψ through G."""
        sets, censoring, factor = self.sets, self.sets.censoring, 1.0 if g is None else g
        residuals, mass = super().residuals(g), self.rows.mass * self.risk
        others_risk = sets.earlier_failures(censoring.sets, mass)
        later_hazard = sets.later_total(factor * self.hazard)[censoring.before]
        for j, (row, x) in enumerate(zip(residuals, self.x, strict=True)):
            # Fine and Gray's q(u): Σ w r ∫ (x − m) dH after u, over the other failures before u.
            others_x = sets.earlier_failures(censoring.sets, mass * x)
            later_slope = sets.later_total(factor * self.hazard_slope(j)[0])[censoring.before]
            row += censoring.residuals(others_x * later_hazard - others_risk * later_slope)
        return residuals

    def hazard_influence(self, counted: Floats) -> Floats:
        """Each row's influence on the baseline hazard at a fixed θ, including that through G."""
        sets, censoring = self.sets, self.sets.censoring
        others_risk = sets.earlier_failures(censoring.sets, self.rows.mass * self.risk)
        later_variance = sets.later_total(counted * self.hazard_variance()[0])[censoring.before]
        return super().hazard_influence(counted) + censoring.residuals(others_risk * later_variance)

    def censoring_influence(self, counted: Floats) -> tuple[Floats, Floats, Floats]:
        """The influence on H(t) that comes from estimating G, in a form that suits running sums.

        Returns A and B, which have a value for each step, and a slope for each row. `counted` is 1
        at the steps that H adds up. A censoring time u has the censored weight C among R at risk,
        and Q(u) = Σ w r / G(T−) over the earlier failures of other causes. Then

            B(t) = Σ_{s≤t} G(s−) W / S²,    A(t) = Σ_{s≤t} dB(s) Σ_{u≤s} Q C / R².

        A row that is still at risk at t has the further influence A(t). Once a row has left, its
        influence changes by its slope times the change in B(t). The arrangement is ours.
        """
        sets, censoring = self.sets, self.sets.censoring
        others_risk = sets.earlier_failures(censoring.sets, self.rows.mass * self.risk)
        growth = sets.uncensored * counted * self.hazard_variance()[0]
        censored_mass = others_risk * censoring.sets.failed / censoring.at_risk**2
        by_then = sum_by(censoring.before + 1, censored_mass, growth.size + 1)[:-1].cumsum()
        slope = censoring.residuals(others_risk)
        slope[sets.others] -= self.risk[sets.others] * sets.scale
        return (growth * by_then).cumsum(), growth.cumsum(), slope


class FineGrayFit(CoxFit):
    """One subgroup's fitted model. It has no true likelihood, so its variance is a sandwich."""

    @classmethod
    def among(cls, rows: Rows, other: Bools, x: Floats, by_design: bool) -> "FineGrayFit":
        """Fit the model. `other` marks the rows that end in another cause, and x is overwritten.

        Without the design, the coefficients have `crr`'s variance. Predicted curves use the
        design's in either case.
        """
        fit = cls.over(SubdistributionSteps.among(rows, other), PseudoLikelihood, rows, x, True)
        if by_design:
            return fit
        meat = weighted_square(fit.likelihood.residuals(), rows.mass * rows.weight)
        sandwich = fit.inverse_information @ meat @ fit.inverse_information
        return replace(fit, uncertainty=Uncertainty(sandwich))

    @property
    def rank_trend(self) -> Floats:
        """Zeros, in place of the trend of the residuals over the ranks that a Cox fit reports.

        G is common to all ranks, so drop-out that depends on the rank can bias this model even if
        the ranks predict nothing beyond the covariates.
        """
        return np.zeros(2)

    def censoring_trend(self) -> tuple[float, float, int]:
        """Test the model's assumption that censoring does not depend on the covariates.

        This is the score test of a Cox model of censoring, with the design's variance. Returns its
        p-value; the size of the dependence, which is about the standard deviation over the units of
        the log hazard of censoring; and the position of the covariate on which it depends most.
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
        """Each row's time for the concordance (Wolbers and others, 2009).

        A row that fails of another cause never fails of this one, so it outlasts all others.
        """
        time = self.rows.time.copy()
        time[self._sets.others] = 2 * time.max() + 1
        return time

    @property
    def _sets(self) -> SubdistributionSteps:
        assert isinstance(self.likelihood.sets, SubdistributionSteps)
        return self.likelihood.sets
