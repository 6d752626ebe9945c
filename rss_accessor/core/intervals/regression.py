"""Corrections that apply to one kind of model, beyond those of every fit in `fits.py`.

| model | correction | what it moves |
| --- | --- | --- |
| `aft` | `scale_bias`, `widened_by_bias` | one limit of each result, and the p-value |
| `aft` | `lesser_design_effect` | likelihood-ratio limits and p-values |
| `aft` | `has_heavy_units`, `hull` | likelihood-ratio limits and p-values |
| `aft` | `capped_df` | likelihood-ratio limits and p-values |
| `cox`, `fine_gray` | `hazard_limit_with_no_event` | a curve's limit before the first event |
| `cox` | `share_of_risk` | the test of proportional hazards |

None changes an estimate or its standard error. The corrections of `aft` apply only
with the design's variance and the default `limits`.
"""

import numpy as np

from rss_accessor.core.arrays.basics import Floats, ratio
from rss_accessor.core.table.design import Design

from .fits import LEAST_EFFECT, FitCorrections, quadratic

_HEAVY = 2 + 1e-9
"""A unit is heavy if it has over twice the mean weight. The 1e-9 keeps rounding from deciding."""


def scale_bias(
    inverse_information: Floats,
    shape_score: Floats,
    design: Design,
    events: float,
    stops_at_failure: bool,
) -> Floats:
    """The approximate bias of an AFT model's θ that comes from underestimating σ. Ours.

    The log-likelihood has a term D log θ₀, where θ₀ ∝ 1/σ and D is the weight of the failures.
    Restricted likelihood takes each of p parameters to use up one of n units, which would make
    that D (1 − p/n). One Newton step between the two maxima gives

        bias = I⁻¹[0] × (D / θ₀) × p / n,

    where `shape_score` is D / θ₀ and n is the effective number of units. A life test that stops
    at a failure loses that whole failure, so p/n is then at least 1 / `events`. The result has one
    value for each parameter. It applies whenever σ is estimated.
    """
    units = design.mass.sum() ** 2 / (design.mass @ design.dominant_weight())
    share = len(inverse_information) / units
    if stops_at_failure:
        share = max(share, 1 / events)
    return inverse_information[0] * shape_score * share


def widened_by_bias(lower: Floats, upper: Floats, bias: Floats | float) -> tuple[Floats, Floats]:
    """Move one limit outward, so that the interval holds both with the bias and without. Ours.

    An estimate that runs high has its lower limit lowered by the bias, and one that runs low has
    its upper limit raised. The bias is only approximate, so the other limit is not moved inward.
    """
    return lower - np.maximum(bias, 0), upper - np.minimum(bias, 0)


def lesser_design_effect(corrections: FitCorrections, gradient: Floats) -> Floats:
    """The design effect that scales the likelihood ratio of each estimate (a row of `gradient`).

        d = V_design / min(V_model, V_unranked)

    Scaling by a design effect is Rao and Scott's (1984). Dividing by the lesser of two estimates
    of a simple random sample's variance is ours. The model's makes the limits robust to a wrong
    model. The unranked one comes from the same influence values as V_design, so it is low whenever
    V_design is low by chance, as it often is with few failures.
    """
    variance = quadratic(gradient, corrections.variance.covariance[0])
    model = quadratic(gradient, corrections.model[0])
    unranked = quadratic(gradient, corrections.unranked[0])
    effect = ratio(variance, np.minimum(model, unranked))
    return np.where(variance > LEAST_EFFECT * model, effect, 1.0)


def has_heavy_units(weight: Floats, count: Floats) -> bool:
    """Whether some unit has over twice the mean weight, which is when `hull` applies. Ours."""
    return bool(weight.max() > _HEAVY * (weight * count).sum() / count.sum())


def hull(likelihood: tuple[Floats, Floats], wald: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """The least interval that holds both the likelihood-ratio interval and Wald's. Ours.

    Heavy units may all happen not to fail. That skews the estimate in a way that the weighted
    likelihood does not show, while Wald's limits allow for the unseen event. The matching p-value
    is the larger of the two.
    """
    return np.minimum(likelihood[0], wald[0]), np.maximum(likelihood[1], wald[1])


def capped_df(df: Floats, events: float) -> Floats:
    """At most 2D degrees of freedom, for a life test that stopped at its D-th failure. Ours.

    With exponential lives, the total time on such a test is proportional to a chi-square on 2D
    degrees of freedom, however many units were still working.
    """
    return np.minimum(df, 2 * events)


def hazard_limit_with_no_event(risk: Floats, total_risk: Floats, level: float) -> Floats:
    """The upper limit of the cumulative hazard r H(t) at times before the first event.

        r H(t) ≤ −log((1 − level) / 2) × r / Σ w r

    The estimate is 0 there and has no variance. The events among those at risk at t are taken as
    Poisson with the mean H(t) Σ w r, and the limit is the exact one for a count of 0 (Garwood,
    1936). Its use here is ours. `risk` has a value for each covariate profile, `total_risk` has
    Σ w r at each time, and the result is profiles × times. It applies with every kind of variance.
    """
    most_events = -np.log((1 - level) / 2)
    return ratio(most_events * risk[:, None], total_risk, np.inf)


def share_of_risk(own: Floats, whole: Floats) -> Floats:
    """Each unit's mean share of its risk sets, which is added to its leverage. Ours.

        s = ∫ (w r / S) g² r dH / ∫ g² r dH = `own` / `whole`

    A unit that makes up much of a late risk set is largely compared with itself, which shrinks its
    residual. Such units are of the high ranks, so without s the test of proportional hazards
    rejects too often where those ranks weigh most. It applies when that test uses a design effect.
    """
    return ratio(own, whole)
