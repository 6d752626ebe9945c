"""Turnbull's (1976) nonparametric maximum likelihood estimate for interval-censored times.

Row i has the weight w_i and is known to fail in (left, right], which has the probability P_i. The
estimate is the distribution that maximises Σ w_i log P_i.

All mass lies on the *innermost* intervals, where a left end is followed at once by a right end. A
row covers a run of them, so its P_i is a difference between two values of the distribution function
F, and no rows × intervals matrix is needed.

Each round takes three steps. Turnbull's self-consistency step puts the masses on the right scale,
a convex minorant step (Jongbloed, 1998) finds which intervals have mass, and a Newton step refines
those masses. The rounds end when the conditions for a maximum hold (Gentleman and Geyer, 1994).
"""

from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import changes
from rss_accessor.core.table.risk_table import TIE_TOLERANCE
from rss_accessor.errors import InputError

_AIM, _ENOUGH = 1e-11, 1e-8
_MOST_ROUNDS = 500
_BAND_WORK = 1e8


@dataclass(frozen=True)
class Schedule:
    """The rows' intervals (left, right], coded as positions in a sorted list of times.

    `ends` holds the distinct end points, with those that differ only by rounding merged. `left` and
    `right` hold each row's positions in `ends`.
    """

    ends: Floats
    left: Ints
    right: Ints

    @classmethod
    def of(cls, left: Floats, right: Floats) -> "Schedule":
        """Code the rows' end points. `right` is infinite for a unit that has not failed."""
        distinct, place = np.unique(np.append(left, right), return_inverse=True)
        new = np.append(True, distinct[:-1] < distinct[1:] * (1 - TIE_TOLERANCE))
        place = (new.cumsum() - 1)[place]
        return cls(distinct[new], place[: left.size], place[left.size :])

    @property
    def times(self) -> Floats:
        """The times at which a unit was inspected."""
        return self.ends[(self.ends < np.inf) & ((self.ends > 0) | (self.right.min() == 0))]

    @property
    def is_common(self) -> bool:
        """Whether no end lies inside the interval of a failure, so that all are in order."""
        return bool(((self.right - self.left <= 1) | np.isinf(self.ends[self.right])).all())

    def before(self, times: Floats) -> Floats:
        """For each time t, the smallest left end among the intervals that end at t.

        A failure found at that inspection may have happened as early as this. The result is t
        itself if no interval ends there.
        """
        earliest = np.arange(self.ends.size)
        np.minimum.at(earliest, self.right, self.left)
        place = self.ends.searchsorted(times * (1 - TIE_TOLERANCE)).clip(max=earliest.size - 1)
        return np.minimum(self.ends[earliest[place]], times)


@dataclass(frozen=True)
class Turnbull:
    """The estimate: the intervals (left, right] that carry mass, in order of time.

    An interval with equal ends is a single point. The data do not say where inside an interval its
    mass lies.
    """

    left: Floats
    right: Floats
    mass: Floats

    @classmethod
    def of(cls, rows: Schedule, weight: Floats) -> "Turnbull":
        """Find the innermost intervals and their masses, given a weight for each row."""
        # Position 2i is the i-th end itself, and 2i + 1 what lies between it and the next.
        low, high, size = 2 * rows.left + (rows.left < rows.right), 2 * rows.right, rows.ends.size
        opens, closes = (np.bincount(x, minlength=2 * size) > 0 for x in (low, high))
        marks = (opens | closes).nonzero()[0]
        innermost = closes[marks] & (opens[marks] | np.append(False, ~closes[marks[:-1]]))
        stops = marks[innermost]
        starts = np.where(opens[stops], stops, np.roll(marks, 1)[innermost])
        # The number of innermost intervals that end before each position.
        passed = np.append(0, np.bincount(stops, minlength=2 * size).cumsum())
        runs = _Runs.merged(passed[low], passed[high + 1], weight / weight.sum(), stops.size)
        mass = _masses(runs)
        held = mass > 0
        return cls(rows.ends[starts[held] // 2], rows.ends[stops[held] // 2], mass[held])

    @property
    def survival(self) -> Floats:
        """Survival at each interval's right end: the sum of the masses after it."""
        return np.append(self.mass[:0:-1].cumsum()[::-1], 0.0)

    def read(self, times: Floats) -> Floats:
        """Bounds on survival at the given times (3 × times).

        The first two rows are the least and the most that the estimate can be. They differ inside
        an interval with mass, where it is not unique, and are not confidence limits. The third row
        is that interval's left end for a time inside it or at its right end, and otherwise NaN.
        """
        early, late = times * (1 - TIE_TOLERANCE), times * (1 + TIE_TOLERANCE)
        ended, begun = self.right.searchsorted(late, "right"), self.left.searchsorted(early)
        levels = np.append(1.0, self.survival)
        falling = (begun > 0) & (self.right[begun - 1] >= early) & (begun >= ended)
        since = np.where(falling, self.left[begun - 1], np.nan)
        return np.array([levels[np.maximum(begun, ended)], levels[ended], since])

    def quantile(self, q: Floats) -> Floats:
        """The times by which the fractions q have failed (3 × q).

        The first row interpolates F linearly within the interval where it reaches q. The other two
        are that interval's ends, and are not confidence limits. If F is flat at q, the first row is
        the middle of the flat stretch, and the other two span the intervals on both sides of it.
        """
        failed = self.mass.cumsum()
        first, last = (failed[:-1].searchsorted(q + shift) for shift in (-1e-9, 1e-9))
        left, right = self.left[first], self.right[first]
        with np.errstate(invalid="ignore"):
            time = right - (right - left) * ((failed[first] - q) / self.mass[first]).clip(0, 1)
        time = np.where(last > first, (right + self.left[last]) / 2, time)
        return np.array([time, left, np.where(last > first, self.left[last], right)])


@dataclass(frozen=True)
class _Runs:
    """The distinct rows, each as the run of innermost intervals that it covers.

    There are `size` innermost intervals, and a row covers `first` to `stop` − 1. The weights sum to
    1. With F_j for the mass of the first j intervals, a row has P = F_stop − F_first.
    """

    first: Ints
    stop: Ints
    weight: Floats
    size: int

    @classmethod
    def merged(cls, first: Ints, stop: Ints, weight: Floats, size: int) -> "_Runs":
        """Merge the rows that cover the same run, and add up their weights."""
        key = first * (size + 1) + stop
        order = key.argsort()
        opens = changes(key[order]).nonzero()[0]
        example = order[opens]
        return cls(first[example], stop[example], np.add.reduceat(weight[order], opens), size)

    def within(self, mass: Floats) -> Floats:
        """Each row's probability P: the sum of `mass` over the intervals that it covers.

        The rounding error of the running sum is added back, so that tiny masses keep their digits.
        """
        total = np.append(0.0, mass.cumsum())
        lost = np.append(0.0, (mass - np.diff(total)).cumsum())
        return (total[self.stop] - total[self.first]) + (lost[self.stop] - lost[self.first])

    def at_ends(self, values: Floats, sign: float = -1.0) -> Floats:
        """For each free F_j, Σ values over rows with stop = j, plus sign × that with first = j.

        There are `size` − 1 results, since F is fixed at 0 and 1 at the two ends. The values w/P
        give the score in F. The values w/P² with the sign +1 give the diagonal of the information.
        """
        right, left = (np.bincount(x, values, self.size + 1) for x in (self.stop, self.first))
        return (right + sign * left)[1:-1]

    def slopes(self, chance: Floats) -> Floats:
        """The log-likelihood's derivative by each mass: Σ w/P over the rows that cover it.

        `chance` holds each row's P. At the maximum, the derivative is 1 for an interval with mass,
        and at most 1 for the others.
        """
        share = self.weight / chance
        return share[self.first == 0].sum() - np.append(0.0, self.at_ends(share).cumsum())

    def climb(self, mass: Floats, chance: Floats, step: Floats) -> Floats:
        """Add `step` to the masses, halving it until the likelihood does not fall.

        Negative masses become 0, and the rest are scaled to sum to 1. If no halving succeeds, the
        masses are returned unchanged.
        """
        for _ in range(30):
            moved = (mass + step).clip(0)
            change = self.within(moved - mass) / chance
            # Near the maximum, a difference of two log-likelihoods would lose the gain to rounding.
            if change.min() > -0.99:
                gain = self.weight @ np.log1p(change) - np.log1p((moved - mass).sum())
                if gain >= 0:
                    return moved / moved.sum()
            step = step / 2
        return mass


def _masses(runs: _Runs) -> Floats:
    """The masses of the innermost intervals that maximise Σ w log P(row's interval)."""
    mass = np.full(runs.size, 1 / runs.size)
    before = np.inf
    for _ in range(_MOST_ROUNDS):
        slopes = runs.slopes(runs.within(mass))
        error = max(slopes.max() - 1, 1 - slopes[mass > 0].min())
        # Stop at the aim, or once the error is small and rounding keeps it from halving.
        if error < _AIM or before / 2 < error < _ENOUGH:
            return np.where(mass > 1e-6 * runs.weight.min(), mass, 0.0)
        # Multiplying the masses by their slopes is Turnbull's self-consistency step.
        mass, before = _convex_minorant(runs, mass * slopes), error
        held = mass > 0
        place = np.append(0, held.cumsum())
        fewer = runs
        if not held.all():
            fewer = _Runs.merged(place[runs.first], place[runs.stop], runs.weight, place[-1])
        mass[held] = _newton(fewer, mass[held])
    raise InputError(
        f"Turnbull's curve did not converge in {_MOST_ROUNDS} rounds. Round the left ends down "
        "and the right ends up, to fewer distinct times; or fit a distribution with aft."
    )


def _convex_minorant(runs: _Runs, mass: Floats) -> Floats:
    """One step of the iterative convex minorant algorithm (Jongbloed, 1998); the new masses.

    Each F_j aims at F_j + U_j / I_jj, for the score U and the information I. Isotonic regression
    with the weights I_jj then makes F increase. The values that it pools leave intervals without
    mass.
    """
    chance = runs.within(mass)
    share = runs.weight / chance
    curvature = runs.at_ends(share / chance, 1.0)
    aim = mass.cumsum()[:-1] + runs.at_ends(share) / curvature
    rising = scipy.optimize.isotonic_regression(aim, weights=curvature).x.clip(0, 1)
    return runs.climb(mass, chance, np.diff(rising, prepend=0.0, append=1.0) - mass)


def _newton(runs: _Runs, mass: Floats) -> Floats:
    """One Newton step, F + I⁻¹U for the score U and the information I; the new masses.

    Conjugate gradients solve the system without forming I. They are preconditioned with as wide a
    band of I as is cheap to factor.
    """
    size = runs.size - 1
    if not size:
        return mass
    chance = runs.within(mass)
    curvature, span = runs.weight / chance**2, runs.stop - runs.first
    near = (runs.first > 0) & (runs.stop <= size) & (span**2 <= _BAND_WORK / size)
    band = np.zeros((span[near].max(initial=0) + 1, size))
    band[0] = runs.at_ends(curvature, 1.0) * (1 + 1e-14)
    band[span[near], runs.first[near] - 1] = -curvature[near]
    factor = scipy.linalg.cholesky_banded(band, lower=True, check_finite=False)

    def information(change: Floats) -> Floats:
        change = np.concatenate([[0.0], change, [0.0]])
        return runs.at_ends(curvature * (change[runs.stop] - change[runs.first]))

    def roughly_solved(score: Floats) -> Floats:
        return scipy.linalg.cho_solve_banded((factor, True), score, check_finite=False)

    matrix, inverse = (
        scipy.sparse.linalg.LinearOperator((size, size), each, dtype=float)
        for each in (information, roughly_solved)
    )
    score = runs.at_ends(runs.weight / chance)
    step = scipy.sparse.linalg.cg(matrix, score, rtol=1e-3, maxiter=50, M=inverse)[0]
    return runs.climb(mass, chance, np.diff(step, prepend=0.0, append=0.0))
