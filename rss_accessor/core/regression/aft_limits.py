"""Likelihood-ratio limits of an AFT model, which hold with few failures where Wald's do not.

The limits of a function g of θ are its least and largest values where the log-likelihood is within
c / 2 of its maximum. With the model's own variance, c is the quantile of chi-square on one degree
of freedom. With the design's it is t² times g's design effect (Rao and Scott, 1984).
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints, blocks
from rss_accessor.core.intervals.regression import hull, widened_by_bias
from rss_accessor.errors import InputError

from .aft_likelihood import AftData, AftLikelihood
from .aft_targets import Targets
from .inference import Estimates
from .newton import Unfit, maximise

_MOST_STEPS = 200
_MOST_HALVINGS = 40
_SETTLED = 1e-9
"""The squared length of a last step, in standard errors. A limit's error is of that order."""
_FLAT = 1e-11
"""This share of the estimate of θ₀ stands for 0, where σ is infinite."""
_MOST_VALUES = 1_000_000
"""As many limits are sought at once as keep an array within this size."""
_ALWAYS_SOUGHT = 4000
_MOST_WORK = 20_000_000
"""Over `_ALWAYS_SOUGHT` distinct estimates are refused if their number × the rows exceeds this."""


@dataclass(frozen=True, kw_only=True)
class ProfileEstimates(Estimates):
    """Estimates whose limits and tests come from the likelihood ratio."""

    targets: Targets
    free: Floats
    """The estimate of the free parameters."""
    design_effect: Floats
    wald: Estimates | None
    """The estimates with Wald's limits, given if some units have large weights (see `hull`)."""

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """Each target's lower and upper limits, widened by its estimated bias.

        They are the extremes of the target where the log-likelihood is within t² × design
        effect / 2 of its maximum. A limit that does not exist is infinite.
        """
        drop = scipy.special.stdtrit(self.df, (1 - level) / 2) ** 2 * self.design_effect / 2
        distinct, place = self._distinct(self.targets.data.rows.time.size)
        wanted = distinct[np.isfinite(drop[distinct])]
        which, side = np.tile(wanted, 2), np.repeat([-1.0, 1.0], wanted.size)
        found = np.full((2, drop.size), np.nan)
        for block in blocks(which.size, max(_MOST_VALUES // self.targets.data.x.size, 1)):
            at = which[block]
            with np.errstate(all="ignore"):
                limit = _extremes(self.targets, at, side[block], self.free, drop[at])
            found[(side[block] > 0) * 1, at] = limit
        limits = widened_by_bias(found[0, distinct[place]], found[1, distinct[place]], self.bias)
        return limits if self.wald is None else hull(limits, self.wald.limits(level))

    def p_value(self) -> Floats:
        """The likelihood-ratio p-values for a true value of 0. The targets must be coefficients.

        √(2 × the fall in log-likelihood / design effect) is referred to Student's t.
        """
        data, (linear, offset) = self.targets.data, self.targets.arguments
        # The value tested is the nearest to the estimate between 0 and the bias, so that the
        # p-value agrees with the widened limits.
        null = self.value.clip(np.minimum(self.bias, 0), np.maximum(self.bias, 0))
        # With θ₀ = spread / σ, either kind of coefficient is fixed by a plane: normal'θ = height.
        is_scale, normal = ~linear.any(axis=1), -data.spread * linear
        normal[:, 0] = np.where(is_scale, 1.0, offset - null)
        height = is_scale * data.spread * np.exp(-null * is_scale)
        height -= normal[:, 0] * data.free.start
        top = AftLikelihood(data, self.free).value
        # Each test is a fit of its own, which is slow however few the rows are.
        distinct, place = self._distinct(_MOST_WORK)
        planes = zip(normal[distinct, data.free], height[distinct], strict=True)
        lost = np.array([top - _best_on(data, self.free, *x) for x in planes]).clip(0)[place]
        p_value = 2 * scipy.special.stdtr(self.df, -np.sqrt(2 * lost / self.design_effect))
        return p_value if self.wald is None else np.maximum(p_value, self.wald.p_value())

    def _distinct(self, work_each: int) -> tuple[Ints, Ints]:
        """The positions of the distinct targets, and each target's place among those.

        Each takes several passes over the rows, so one for every row would take quadratic time.
        """
        arguments = np.column_stack(self.targets.arguments)
        _, distinct, place = np.unique(arguments, axis=0, return_index=True, return_inverse=True)
        if distinct.size > max(_ALWAYS_SOUGHT, _MOST_WORK // work_each):
            raise InputError(
                f"Likelihood-ratio limits for {distinct.size:,} different values would take too "
                f"long. Ask for at most {_ALWAYS_SOUGHT:,}, or fit with ci='wald'. predict(at, "
                "time=...) has no limits, and takes any number."
            )
        return distinct, place.ravel()


@dataclass(frozen=True, kw_only=True)
class Weibayes(Estimates):
    """Estimates when σ is fixed and nothing has failed: lives have only a lower limit.

    No failure has the chance exp(−rate × exposure). The limit is where that equals 1 − level, at
    rate = −log(1 − level) / exposure, so it is one-sided (Nelson, 1985).
    """

    targets: Targets
    exposure: float
    """The total time at risk on the clock exp(y), with the weights divided by the largest."""

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """Each target's one-sided limit, paired with its estimate in order of size."""
        bound = self.targets.at(np.log([-np.log1p(-level) / self.exposure]))[0]
        return np.minimum(bound, self.value), np.maximum(bound, self.value)

    def p_value(self) -> Floats:
        """NaN for every target: with no failure there is no test."""
        return np.full(self.value.size, np.nan)


def _extremes(targets: Targets, which: Ints, side: Floats, best: Floats, drop: Floats) -> Floats:
    """Find many limits at once, by Venzon and Moolgavkar's (1988) iteration.

    For each limit, `which` is its target, `side` is −1 for a lower limit and 1 for an upper, and
    `drop` is how far the log-likelihood may fall from its maximum at `best`.

    Each step goes to the extreme of a linear g on the contour of a quadratic likelihood. It is
    Newton's step for l + λ g, and is halved until that rises. A limit that does not settle, as
    where late entry leaves the region open, is infinite.
    """
    data, limits = targets.data, side * np.inf
    theta = np.tile(best, (which.size, 1))
    here = AftLikelihood(data, theta)
    contour, least = here.value - drop, _FLAT * best[0]
    active, last, pace = np.arange(which.size), 0 * theta, np.ones(which.size)
    for _ in range(_MOST_STEPS):
        value, gradient = targets.at(theta, which[active])
        outward = gradient * side[active, None]
        height, score, information = here.value, here.score(), here.information()
        # θ₀ must stay positive, so one step may take it down to a tenth at most.
        lowest = np.maximum(theta[:, 0] / 10, least) - theta[:, 0]
        slack = height - contour[active]
        step, pull, metric = _step(
            slack, score, information, outward, lowest if data.distribution.has_scale else None
        )
        length = _form(step, metric, step)
        steady = ~(np.abs((gradient * step).sum(axis=1)) > 1e-7)
        done = (length < _SETTLED) & steady
        # A value that still depends on log θ₀ where θ₀ is all but 0 has no limit.
        unbounded = (theta[:, 0] < 2 * least) & (outward[:, 0] * least < -1e-3)
        unbounded &= data.distribution.has_scale
        found = done & ~unbounded
        limits[active[found]] = (value + (gradient * step).sum(axis=1))[found]
        beyond = (unbounded | (side[active] * value == np.inf)) & (slack > -1e-6)
        kept = ~done & ~beyond & np.isfinite(length)
        if not kept.any():
            break
        # A curved g can send the steps to and fro. Aitken's factor ends that.
        change = step - last
        aitken = -pace * _form(last, metric, change) / _form(change, metric, change)
        pace = np.where(_form(last, metric, step) < 0, aitken, 2 * pace).clip(1e-3, 1)
        active, theta, last, pull, height, pace = (
            each[kept] for each in (active, theta, step, pull, height, pace)
        )
        step = last * pace[:, None]
        for _ in range(_MOST_HALVINGS):
            here = AftLikelihood(data, theta + step)
            gain = here.value - height + (pull * step).sum(axis=1)
            worse = ~(gain >= -1e-11 * np.abs(height)) | np.isinf(gain)
            if not worse.any():
                break
            step[worse] /= 2
        theta = theta + step
    return limits


def _step(
    slack: Floats, score: Floats, information: Floats, outward: Floats, lowest: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """One step toward each limit: s = I⁻¹ (U + λ g'), for the score U and the gradient g'.

    λ is chosen so that the quadratic likelihood falls by `slack`, onto the contour. `outward` is g'
    signed toward the limit. If the step in θ₀ would be below `lowest`, it is held there and the
    other parameters are solved for again. Returns s, λ g', and I made positive definite.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
    values = np.maximum(np.abs(values), 1e-14 * np.abs(values).max(axis=1, keepdims=True))
    metric, inverse = (vectors * x[:, None] @ vectors.swapaxes(1, 2) for x in (values, 1 / values))
    # The contour is the ellipsoid (s − centre)' I (s − centre) = room.
    centre = np.einsum("bij,bj->bi", inverse, score)
    room = 2 * slack + (score * centre).sum(axis=1)

    def furthest(centre: Floats, inverse: Floats, room: Floats) -> tuple[Floats, Floats]:
        direction = np.einsum("bij,bj->bi", inverse, outward)
        reach = (direction * outward).sum(axis=1)
        scale = np.where(reach > 0, np.sqrt(room.clip(0) / reach), 0.0)[:, None]
        return centre + scale * direction, scale * outward

    step, pull = furthest(centre, inverse, room)
    if lowest is not None and (bound := step[:, 0] < lowest).any():
        along, shift = inverse[:, 0] / inverse[:, 0, :1], lowest - centre[:, 0]
        rest = inverse - along[:, :, None] * inverse[:, None, 0]
        rest[:, 0] = rest[:, :, 0] = 0
        held = furthest(centre + along * shift[:, None], rest, room - shift**2 / inverse[:, 0, 0])
        step[bound] = held[0][bound]
        step[bound, 0] = lowest[bound]
        # The bound's own multiplier joins the pull, so that the step is again Newton's.
        pull[bound] = (np.einsum("bij,bj->bi", metric, step) - score)[bound]
    return step, pull, metric


def _form(first: Floats, metric: Floats, second: Floats) -> Floats:
    """a'Mb for each of a stack of vectors a and b and matrices M."""
    return np.einsum("bi,bij,bj->b", first, metric, second)


class _OnPlane:
    """The log-likelihood restricted to the plane θ = start + axes'u, as a function of u."""

    def __init__(self, data: AftData, start: Floats, axes: Floats, u: Floats) -> None:
        self._whole, self._axes = AftLikelihood(data, start + u @ axes), axes
        self.value = self._whole.value

    def score(self) -> Floats:
        return self._axes @ self._whole.score()

    def information(self) -> Floats:
        return self._axes @ self._whole.information() @ self._axes.T


def _best_on(data: AftData, best: Floats, normal: Floats, height: float) -> float:
    """The highest log-likelihood on the plane normal'θ = height, given the maximum `best`.

    The supremum may be attained at no θ, so the result is the highest value that the search met,
    whether or not it converged.
    """
    # The singular vectors after the first are an orthonormal basis of the plane's directions.
    axes = np.linalg.svd(normal[None])[2][1:]
    toward = normal.copy()
    # Reach the plane without moving θ₀ if possible, since that might make it negative.
    toward[0] *= not (data.distribution.has_scale and normal[1:].any())
    start = best + toward * (height - normal @ best) / (normal @ toward)
    seen = [-np.inf]

    def likelihood(u: Floats) -> _OnPlane:
        found = _OnPlane(data, start, axes, u)
        seen.append(found.value)
        return found

    with np.errstate(all="ignore"), suppress(Unfit):
        likelihood(np.zeros(len(axes)))
        # A start far in a tail comes nearer with a wider distribution, which stays on the plane.
        while not height and data.distribution.has_scale and start[0] > _FLAT:
            start = start / 2
            if likelihood(np.zeros(len(axes))).value <= seen[-2] > -np.inf:
                break
        if len(axes):
            maximise(likelihood, np.zeros(len(axes)))
    return float(np.nanmax(seen))
