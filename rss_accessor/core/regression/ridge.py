"""Cox's model with a ridge penalty, which is chosen by cross-validation.

The fit maximises the log partial likelihood less λ/2 Σ θ², for covariates of variance 1. It is
`coxph` with `ridge(theta = λ)` of R's survival, with Efron's rule for ties. A fold is scored by the
log partial likelihood of all rows less that of the others, at the others' fit: Verweij and van
Houwelingen (1993), Cross-validation in survival analysis, Statistics in Medicine 12, 2305.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.table.design import Design

from .cox import PartialLikelihood
from .newton import Unfit, maximise
from .risk_sums import Steps
from .rows import Rows, by_subgroup

PENALTIES = 10 ** np.arange(2, -4.1, -0.5)
"""The penalties tried, per event. An event gives a standardised covariate about 1 of information.
"""
_NO_GAIN = 0.01


@dataclass(frozen=True)
class Ridge:
    """A fit to all rows, and one without each fold."""

    penalty: float
    theta: Floats
    without: Floats
    """The coefficients of the fit without each fold (folds × covariates)."""

    @classmethod
    def of(
        cls,
        time: Floats,
        event: Bools,
        x: Floats,
        fold: Ints,
        folds: int,
        penalty: float | None,
        advance: Callable[[], object],
    ) -> "Ridge":
        """Fit standardised covariates x (covariates × rows), and choose the penalty if it is None.

        `fold` has each row's fold, from 0, and `advance` is called after each fold's fit. Penalties
        are tried from the largest down, until two in a row have gained nothing. Each fit starts
        from that of the penalty before.
        """
        span = None
        if len(x) > time.size:  # θ lies in the span of the rows
            span, x = np.linalg.qr(x)
        whole = _Fold.of(time, event, np.arange(time.size))
        others = [_Fold.of(time, event, (fold != each).nonzero()[0]) for each in range(folds)]
        best, highest, without_gain = None, -np.inf, 0
        theta: Floats = np.zeros(len(x))
        without: Floats = np.zeros((folds, len(x)))
        for tried in PENALTIES * event.sum() if penalty is None else [penalty]:
            try:
                found, inverse = whole.fit(x, tried, theta)
            except Unfit:
                if best is None:
                    raise
                break
            without, theta, value = without + (found - theta), found, 0.0
            root = np.linalg.cholesky(inverse)
            for own, training in zip(without, others, strict=True):
                # The penalty shrinks with the number of rows, as the likelihood does.
                own[:] = training.refit(x, tried * training.at.size / time.size, own, root)
                predictor = own @ x
                value += whole.likelihood(predictor).value - training.likelihood(predictor).value
                advance()
            without_gain = 0 if value > highest + _NO_GAIN else without_gain + 1
            if best is None or value > highest:
                best, highest = cls(float(tried), theta, without), value
            if without_gain == 2:
                break
        assert best is not None
        if span is None:
            return best
        return cls(best.penalty, span @ best.theta, best.without @ span.T)


@dataclass(frozen=True)
class _Penalised:
    """The log partial likelihood less λ/2 Σ θ²."""

    plain: PartialLikelihood
    theta: Floats
    penalty: float

    @property
    def value(self) -> float:
        return self.plain.value - self.penalty * float(self.theta @ self.theta) / 2

    def score(self) -> Floats:
        return self.plain.score() - self.penalty * self.theta

    def information(self) -> Floats:
        return self.plain.information() + self.penalty * np.eye(self.theta.size)


@dataclass(frozen=True)
class _Fold:
    """Some of the rows, and their risk sets."""

    at: Ints
    rows: Rows
    steps: Steps

    @classmethod
    def of(cls, time: Floats, event: Bools, at: Ints) -> "_Fold":
        one, same = np.zeros(1, np.intp), np.zeros(at.size, np.intp)
        design = Design.of(one, one, one, one, np.array([float(at.size)]))
        _, rows = next(by_subgroup(time[at], event[at], None, None, None, same, same, design))
        return cls(at, rows, Steps.of(rows, same, efron=True))

    def likelihood(self, predictor: Floats) -> PartialLikelihood:
        """The partial likelihood of these rows, given the linear predictor of all rows."""
        return PartialLikelihood(self.rows, self.steps, predictor[None, self.at], np.ones(1))

    def fit(self, x: Floats, penalty: float, start: Floats) -> tuple[Floats, Floats]:
        """θ and the inverse information, by Newton's method. x must hold exactly these rows."""

        def at(theta: Floats) -> _Penalised:
            return _Penalised(PartialLikelihood(self.rows, self.steps, x, theta), theta, penalty)

        theta, _, inverse = maximise(at, start)
        return theta, inverse

    def refit(self, x: Floats, penalty: float, start: Floats, root: Floats) -> Floats:
        """θ by a quasi-Newton method, which avoids forming a p × p information for each fold.

        `root` is a Cholesky factor of the whole fit's inverse information. In its coordinates the
        curvature is near the identity, so few steps are needed.
        """
        residual = np.zeros(x.shape[1])

        def loss(step: Floats) -> tuple[float, Floats]:
            theta = start + root @ step
            here = self.likelihood(theta @ x)
            residual[self.at] = self.rows.event - here.expected
            value = penalty * float(theta @ theta) / 2 - here.value
            return value, (penalty * theta - x @ residual) @ root

        options = {"gtol": 1e-3, "ftol": 0}
        with np.errstate(all="ignore"):
            found = scipy.optimize.minimize(
                loss, 0 * start, jac=True, method="L-BFGS-B", options=options
            )
        return start + root @ found.x
