"""From an estimate to its confidence limits. The accessor and the simulations share these steps."""

import numpy as np

from rss_accessor.core.arrays.basics import BLOCK, Floats, blocks, ratio

from . import rare_events
from .estimate import CorrectedEstimate, Estimate, Interval
from .scales import TRANSFORMS, Limits
from .small_samples import interval_variance, student_factor


def limits(estimate: Estimate, ci: str, z: float | Floats) -> Limits:
    """Limits on the scale `ci` for a quantity between 0 and its span, in the estimates' shape.

    `z` is the critical value, for all estimates or for each.
    """
    rows = len(estimate.value)
    if rows > BLOCK:  # the many temporary arrays of one block stay in the cache
        lower, upper = np.empty_like(estimate.value), np.empty_like(estimate.value)
        for block in blocks(rows):
            critical = z[block] if isinstance(z, np.ndarray) else z
            lower[block], upper[block] = limits(estimate.take(block), ci, critical)
        return lower, upper
    if isinstance(estimate, CorrectedEstimate):
        lower, upper = _corrected_limits(estimate, ci, z)
    else:
        lower, upper = _plain_limits(estimate, ci, z)
    return lower.clip(0, 1) * estimate.span, upper.clip(0, 1) * estimate.span


def area_limits(area: Estimate, ci: str | None, z: float) -> Limits:
    """Limits for a mean life, on the scale `ci` of its share of the window.

    By default that scale is the logit. A simple random sample and plain limits get the customary
    estimate ± z standard errors.
    """
    if ci is not None or not isinstance(area, CorrectedEstimate):
        return limits(area, ci or "linear", z)
    lower, upper = np.where(area.is_complex, limits(area, "logit", z), limits(area, "linear", z))
    return lower, upper


def hazard_limits(estimate: Estimate, z: float) -> Limits:
    """Limits for a cumulative hazard H with the standard error σ: H exp(± z σ / H)."""
    hazard = estimate.value
    if not isinstance(estimate, CorrectedEstimate):
        factor = np.exp(ratio(z * np.sqrt(estimate.variance), hazard))
        return hazard / factor, hazard * factor
    error = np.sqrt(estimate.variance * estimate.inflation + estimate.added_variance)
    error *= student_factor(estimate.df, z)
    with np.errstate(all="ignore"):
        lower = estimate.lower_start * np.exp(-z * error / estimate.lower_start)
        upper = estimate.upper_start * np.exp(z * error / estimate.upper_start)
    interval = Interval(hazard, error, np.broadcast_to(z, error.shape), lower, upper)
    np.minimum(lower, hazard, out=lower)
    rare_events.exact_at_bounds(interval, estimate, "log", rising=True)
    rare_events.few_events(interval, estimate, rising=True)
    rare_events.unequal_weights(interval, estimate, rising=True)
    return interval.lower, interval.upper


def _plain_limits(estimate: Estimate, ci: str, z: float | Floats) -> Limits:
    """The paper's limits as shares of the span: z standard errors either way on the scale `ci`."""
    p = estimate.value / estimate.span
    margin = z * np.sqrt(estimate.variance) / estimate.span
    with np.errstate(all="ignore"):
        lower, upper = np.where((p > 0) & (p < 1), TRANSFORMS[ci](p, margin), p)
    return lower, upper


def _corrected_limits(estimate: CorrectedEstimate, ci: str, z: float | Floats) -> Limits:
    """The default limits as shares of the span."""
    error = np.sqrt(interval_variance(estimate)) * student_factor(estimate.df, z)
    interval = _from_starts(estimate, error, ci, z)
    rare_events.exact_at_bounds(interval, estimate, ci)
    rare_events.few_events(interval, estimate)
    rare_events.unequal_weights(interval, estimate)
    return interval.lower, interval.upper


def _from_starts(
    estimate: CorrectedEstimate, error: Floats, ci: str, z: float | Floats
) -> Interval:
    """Go z errors down from the lower start and up from the upper start, on the scale `ci`."""
    p, low, high = estimate.value, estimate.lower_start, estimate.upper_start
    if estimate.span != 1:
        p, low, high, error = (each / estimate.span for each in (p, low, high, error))
    margin = z * error
    apart = (low != high).nonzero()  # at most rows, both limits start from the same point
    with np.errstate(all="ignore"):
        lower, upper = TRANSFORMS[ci](high, margin)
        if apart[0].size:
            lower[apart] = TRANSFORMS[ci](low[apart], margin[apart])[0]
    lower[low <= 1e-12 * p] = 0.0  # the whole value is unresolved, but for rounding
    np.maximum(upper, p, out=upper)  # the upper start may lie below the estimate
    return Interval(p, error, np.broadcast_to(z, p.shape), lower, upper)
