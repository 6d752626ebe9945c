"""Corrections that apply to one kind of model, beyond those of every fit in `fits.py`.

None changes an estimate or its standard error, and `limits="plain"` has none of them.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.design import Design

from .fits import LEAST_EFFECT, FitCorrections, quadratic
from .register import OURS, correction

_HEAVY = 2 + 1e-9
"""A unit is heavy if it has over twice the mean weight. The 1e-9 keeps rounding from deciding."""


@correction(
    "bias of the scale",
    of="models",
    applies="to aft with the design's variance, if σ is estimated",
    needed_in="σ of a Weibull model with five covariates, in 4 × 5 an arm",
)
def scale_bias(
    inverse_information: Floats,
    shape_score: Floats,
    design: Design,
    events: float,
    stops_at_failure: bool,
) -> Floats:
    """One limit moves outward by the bias that comes from underestimating the scale σ.

    The bias is one Newton step toward the restricted likelihood, in which the term −D log σ of D
    failures is multiplied by 1 − p/n, for p parameters.

    Notes:
        The log-likelihood has a term D log θ₀, where θ₀ ∝ 1/σ and D is the weight of the failures.
        Restricted likelihood takes each of p parameters to use up one of n units. The step gives
        the parameters

            bias = I⁻¹[0] × (D / θ₀) × p / n,

        where I⁻¹[0] is the column of θ₀ in the inverse information. A life test that stops at a
        failure loses that whole failure, so p/n is then at least one over the number of failures.

        `shape_score` is D / θ₀, and n is the effective number of units. `widened_by_bias` applies
        it.
    """
    units = design.mass.sum() ** 2 / (design.mass @ design.dominant_weight())
    share = len(inverse_information) / units
    if stops_at_failure:
        share = max(share, 1 / events)
    return inverse_information[0] * shape_score * share


def widened_by_bias(lower: Floats, upper: Floats, bias: Floats | float) -> tuple[Floats, Floats]:
    """Move one limit outward, so that the interval holds both with the bias and without.

    An estimate that runs high has its lower limit lowered by the bias, and one that runs low has
    its upper limit raised. The bias is only approximate, so the other limit is not moved inward.
    """
    return lower - np.maximum(bias, 0), upper - np.minimum(bias, 0)


@correction(
    "lesser design effect",
    of="models",
    applies="to the likelihood-ratio limits and p-values of aft with the design's variance",
    source=f"{OURS}, after Rao and Scott (1984)",
    needed_in="the median of a Weibull life test of 12/18/30/60, with five failures expected",
)
def lesser_design_effect(corrections: FitCorrections, gradient: Floats) -> Floats:
    """The likelihood ratio is divided by V_design / min(V_model, V_unranked).

    V_unranked is the design's variance with the ranks ignored.

    Notes:
        Rao and Scott's design effect divides by the model's variance alone. The unranked variance
        comes from the same influence values as the design's. So it is low whenever the design's is
        low by chance, as it often is with few failures.

        The result has a value for each row of `gradient`.
    """
    variance = quadratic(gradient, corrections.variance.covariance[0])
    model = quadratic(gradient, corrections.model[0])
    unranked = quadratic(gradient, corrections.unranked[0])
    effect = ratio(variance, np.minimum(model, unranked))
    return np.where(variance > LEAST_EFFECT * model, effect, 1.0)


def has_heavy_units(weight: Floats, count: Floats) -> bool:
    """Whether some unit has over twice the mean weight, which is when `hull` applies."""
    return bool(weight.max() > _HEAVY * (weight * count).sum() / count.sum())


@correction(
    "hull",
    of="models",
    applies="to the likelihood-ratio limits of aft, if a unit has over twice the mean weight",
    needed_in="B10 of a Weibull model in 150/15/15/15 an arm, with rare events",
)
def hull(likelihood: tuple[Floats, Floats], wald: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Likelihood-ratio limits are widened until they hold Wald's interval too.

    Notes:
        Heavy units may all happen not to fail. That skews the estimate in a way that the weighted
        likelihood does not show, while Wald's limits allow for the unseen event. The matching
        p-value is the larger of the two.
    """
    return np.minimum(likelihood[0], wald[0]), np.maximum(likelihood[1], wald[1])


@correction(
    "stopping at a failure",
    of="models",
    applies="to the likelihood-ratio limits of aft with the design's variance, in such a test",
    needed_in="B1 of a Weibull life test of 54/30/21/15, stopped at the fourth failure",
)
def capped_df(df: Floats, events: float) -> Floats:
    """A life test that stopped at its D-th failure has at most 2D degrees of freedom.

    Notes:
        With exponential lives, the total time on such a test is proportional to a chi-square on 2D
        degrees of freedom, however many units were still working.
    """
    return np.minimum(df, 2 * events)


@correction(
    "before the first event",
    of="models",
    applies="to the curves and quantiles of cox and fine_gray, with either kind of variance",
    source=f"{OURS}, after Garwood (1936)",
    needed_in="survival of 0.99 from Cox's model, in 4 × 10 an arm",
)
def hazard_limit_with_no_event(risk: Floats, total_risk: Floats, level: float) -> Floats:
    """Until an event occurs, a predicted cumulative hazard has the upper limit −log(a) r / Σ w r.

    The sum is over the weights w and relative risks r of the units at risk.

    Notes:
        The estimate r H(t) is 0 there and has no variance. The events among those at risk at t are
        taken as Poisson with the mean H(t) Σ w r, and this is the exact limit for a count of 0.

        `risk` has r for each profile, `total_risk` has Σ w r at each time, and the result is
        profiles × times.
    """
    most_events = -np.log((1 - level) / 2)
    return ratio(most_events * risk[:, None], total_risk, np.inf)


@correction(
    "share of risk",
    of="models",
    applies="to the test of proportional hazards of a complex sample",
    needed_in="40/20/10/5 an arm, rho 0.9, with little censoring",
)
def share_of_risk(own: Floats, whole: Floats) -> Floats:
    """A unit's leverage gains its mean share w r / Σ w r of the risk sets.

    Notes:
        A unit that makes up much of a late risk set is largely compared with itself, which shrinks
        its residual. Such units are of the high ranks, so the test of proportional hazards would
        reject too often where those ranks weigh most. For the unit's weight w and relative risk r,
        and the test's function g of time,

            share = ∫ (w r / Σ w r) g² r dH / ∫ g² r dH.

        `own` and `whole` are the two integrals.
    """
    return ratio(own, whole)
