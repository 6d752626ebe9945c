"""Confidence limits. The accessor and the simulations share these formulas."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import BLOCK, Bools, Floats, Ints, blocks, ratio
from rss_accessor.core.arrays.runs import changes, run_numbers
from rss_accessor.core.arrays.segments import Segments

from . import rare_events

Limits = tuple[Floats, Floats]
_LONG = 4096


@dataclass(frozen=True)
class Estimate:
    """Estimates with all that their intervals need, in arrays of one shape."""

    value: Floats
    variance: Floats
    unresolved: Floats
    """How far the estimate could move if the ranks whose follow-up has ended were known."""
    inflation: Floats
    """The small-sample factor on the variance."""
    allowance: Floats
    """What is added to the variance for ranks that censoring has thinned."""
    effective_size: Floats
    """The number of units behind the estimate, used where the variance is 0."""
    is_complex: Bools
    span: float = 1.0
    """The largest possible value: 1 for survival, the window's length for a mean life."""
    largest_weight: Floats | None = None
    """The largest weight of a unit over the mean weight. Without it, rare events get no care."""
    below: Floats | None = None
    """How far below the value the lower limit starts, if not by `unresolved`."""
    above: Floats | None = None
    """How far above it the upper limit starts. That may be less than 0."""
    taken: float = 1.0
    """The share of a unit's part in the span that its event typically takes."""
    plain: bool = False
    """Whether the limits come from the value and the variance alone."""
    df: Floats | None = None
    """With weights, clusters or adjustment, those of a t reference in place of the normal one."""

    @property
    def least(self) -> Floats:
        """Where the lower limit starts."""
        return self.value - (self.unresolved if self.below is None else self.below)

    @property
    def most(self) -> Floats:
        """Where the upper limit starts."""
        return self.value if self.above is None else self.value + self.above

    @property
    def arrays(self) -> dict[str, Any]:
        """The fields that have a value for each estimate."""
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}

    def part(self, rows: slice | Ints) -> "Estimate":
        """Some of the estimates."""
        return replace(self, **{name: values[rows] for name, values in self.arrays.items()})

    def interval_variance(self) -> Floats:
        """The inflated variance or, where that is 0, the bound p (1 − p) / n; and the correction.

        With good ranking and few cycles every S_r can be 0 or 1 while 0 < S < 1.
        """
        variance = self.variance * self.inflation
        flat = (variance == 0).nonzero()
        variance += self.allowance
        value = self.value[flat]
        bound = value * (self.span - value) / np.maximum(self.effective_size[flat], 1)
        variance[flat] = np.where(bound > 0, bound + variance[flat], 0.0)
        return variance

    def stretch(self, z: float | Floats) -> float | Floats:
        """Student's quantile over the normal one, z."""
        if self.df is None:
            return 1.0
        runs = Segments.of(self.df)
        return runs.spread(-scipy.special.stdtrit(self.df[runs.first], scipy.special.ndtr(-z)) / z)

    def one_event(self) -> Floats:
        """The share of the span that one more event, of the heaviest kind of unit, would take."""
        largest_weight = 1.0 if self.largest_weight is None else self.largest_weight
        return self.taken * largest_weight / np.maximum(self.effective_size, 1)

    def uneven(self) -> tuple[Ints, ...]:
        """The positions of the estimates whose units have unequal weights."""
        assert self.largest_weight is not None
        heavy = self.largest_weight > 1 + 1e-9
        return (heavy & self.is_complex if heavy.any() else heavy).nonzero()

    def excess(self, rows: tuple[Ints, ...]) -> Floats:
        """The part of `one_event` that is due to unequal weights."""
        assert self.largest_weight is not None
        return (
            self.taken
            * np.maximum(self.largest_weight[rows] - 1, 0)
            / np.maximum(self.effective_size[rows], 1)
        )


def critical_value(level: float) -> float:
    """The two-sided normal quantile."""
    return float(-scipy.special.ndtri((1 - level) / 2))


def _log_log(p: Floats, margin: Floats) -> Limits:
    log = np.log(p)
    factor = np.exp(margin / (p * log))
    return np.exp(log / factor), np.exp(log * factor)


def _log(p: Floats, margin: Floats) -> Limits:
    factor = np.exp(margin / p)
    return p / factor, p * factor


def _logit(p: Floats, margin: Floats) -> Limits:
    factor = np.exp(margin / (p * (1 - p)))
    return p / (p + (1 - p) * factor), p / (p + (1 - p) / factor)


def _arcsine(p: Floats, margin: Floats) -> Limits:
    angle, turn = np.arcsin(np.sqrt(p)), margin / (2 * np.sqrt(p * (1 - p)))
    lower, upper = np.maximum(angle - turn, 0), np.minimum(angle + turn, np.pi / 2)
    return np.sin(lower) ** 2, np.sin(upper) ** 2


def _linear(p: Floats, margin: Floats) -> Limits:
    return p - margin, p + margin


TRANSFORMS: dict[str, Callable[[Floats, Floats], Limits]] = {
    "log-log": _log_log,
    "log": _log,
    "logit": _logit,
    "arcsine": _arcsine,
    "linear": _linear,
}
"""Each moves a probability down and up by a margin, taken to its own scale by the delta method."""


def limits(estimate: Estimate, ci: str, z: float | Floats) -> Limits:
    """Limits for a bounded quantity: the lower from `least`, and the upper from `most`.

    An estimate at a bound has no variance, and gets the exact binomial limit.
    """
    rows = len(estimate.value)
    if rows <= BLOCK:
        return _limits(estimate, ci, z)
    lower, upper = np.empty_like(estimate.value), np.empty_like(estimate.value)
    for part in blocks(rows):
        lower[part], upper[part] = _limits(
            estimate.part(part), ci, z[part] if isinstance(z, np.ndarray) else z
        )
    return lower, upper


def _by_step(transform: Callable[[Floats, Floats], Limits], p: Floats, margin: Floats) -> Limits:
    """Transform a long curve only where it steps: logarithms cost more than all else in a limit."""
    if p.ndim > 1 or p.size < _LONG:
        return transform(p, margin)
    opens = changes(p) | changes(margin)
    first, step = opens.nonzero()[0], run_numbers(opens)
    lower, upper = transform(p.take(first), margin.take(first))
    return lower.take(step), upper.take(step)


def _plain_limits(estimate: Estimate, ci: str, z: float | Floats) -> Limits:
    p, margin = estimate.value / estimate.span, z * np.sqrt(estimate.variance) / estimate.span
    with np.errstate(all="ignore"):
        ends = np.where((p > 0) & (p < 1), TRANSFORMS[ci](p, margin), p)
    lower, upper = ends.clip(0, 1) * estimate.span
    return lower, upper


def _limits(estimate: Estimate, ci: str, z: float | Floats) -> Limits:
    if estimate.plain:
        return _plain_limits(estimate, ci, z)
    p, resolved, highest = estimate.value, estimate.least, estimate.most
    error = np.sqrt(estimate.interval_variance()) * estimate.stretch(z)
    if estimate.span != 1:
        error /= estimate.span
        p, resolved, highest = p / estimate.span, resolved / estimate.span, highest / estimate.span
    margin, moved = z * error, (resolved != highest).nonzero()
    with np.errstate(all="ignore"):
        lower, upper = _by_step(TRANSFORMS[ci], highest, margin)
        if moved[0].size:
            lower[moved] = TRANSFORMS[ci](resolved[moved], margin[moved])[0]
    lower[resolved <= 1e-12 * p] = 0.0
    np.maximum(upper, p, out=upper)

    def z_at(rows: tuple[Ints, ...]) -> float | Floats:
        return np.broadcast_to(z, p.shape)[rows] if isinstance(z, np.ndarray) else z

    bound = ((p <= 0) | (p >= 1)).nonzero()
    if bound[0].size:
        full = p[bound] >= 1
        with np.errstate(divide="ignore"):
            exact = np.exp(scipy.special.log_ndtr(-z_at(bound)) / estimate.effective_size[bound])
        if ci in ("log", "linear") and estimate.span == 1:
            # R's survfit defines these two as [1, 1] before the first event.
            exact[full & ~estimate.is_complex[bound]] = 1.0
        lower[bound] = exact * resolved[bound].clip(0, 1)
        upper[bound] = np.where(full, 1.0, 1 - exact)
    if estimate.largest_weight is not None:
        loss = 1 - p
        few, weight = rare_events.few(loss, error, estimate.is_complex, estimate.effective_size)
        upper[few] = 1 - rare_events.lower(1 - upper[few], loss[few], error[few], weight, z_at(few))
        uneven = estimate.uneven()
        if uneven[0].size:
            loss = loss[uneven].round(12)  # a half is on neither side, however it was summed
            rarer = np.minimum(loss, 1 - loss)  # the same holds for survivors as for events
            reach = rare_events.reach(rarer, error[uneven], estimate.excess(uneven), z_at(uneven))
            lower[uneven] = np.minimum(lower[uneven], resolved[uneven] - reach * (loss < 0.5))
            start = np.minimum(p[uneven], highest[uneven])
            upper[uneven] = np.maximum(upper[uneven], start + reach * (loss > 0.5))
    for limit in (lower, upper):
        limit.clip(0.0, 1.0, out=limit)
        if estimate.span != 1:
            limit *= estimate.span
    return lower, upper


def hazard_limits(estimate: Estimate, z: float) -> Limits:
    """Limits for a cumulative hazard, on the log scale; the exact Poisson limit where it is 0."""
    hazard = estimate.value
    if estimate.plain:
        factor = np.exp(ratio(z * np.sqrt(estimate.variance), hazard))
        return hazard / factor, hazard * factor
    least, most = estimate.least, estimate.most
    error = np.sqrt(estimate.variance * estimate.inflation + estimate.allowance)
    error *= estimate.stretch(z)
    margin = z * error
    with np.errstate(all="ignore"):
        lower = np.minimum(least * np.exp(-margin / least), hazard)
        upper = most * np.exp(margin / most)
        none = hazard == 0
        lower[none] = 0.0
        upper[none] = most[none] - scipy.special.log_ndtr(-z) / estimate.effective_size[none]
    if estimate.largest_weight is not None:
        few, weight = rare_events.few(hazard, error, estimate.is_complex, estimate.effective_size)
        lower[few] = rare_events.lower(lower[few], hazard[few], error[few], weight, z)
        uneven = estimate.uneven()
        loss = hazard[uneven]
        reach = rare_events.reach(loss.clip(max=0.5), error[uneven], estimate.excess(uneven), z)
        upper[uneven] = np.maximum(upper[uneven], loss + reach * (loss < 0.5))
    return lower, upper
