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
"""Those tried, for each event. An event brings a covariate an information of about 1."""
_NO_GAIN = 0.01


@dataclass(frozen=True)
class Ridge:
    """A fit to all rows, and one without each fold."""

    penalty: float
    theta: Floats
    without: Floats
    """Folds × covariates."""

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
        """Fit standard covariates (covariates × rows), and `advance` after each fold's fit.

        Penalties are tried from the largest down, until two in a row have gained nothing.
        """
        span = None
        if len(x) > time.size:  # θ lies in the span of the rows
            span, x = np.linalg.qr(x)
        whole = _Fold.of(time, event, np.arange(time.size))
        others = [_Fold.of(time, event, (fold != each).nonzero()[0]) for each in range(folds)]
        best, highest, idle = None, -np.inf, 0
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
            for own, part in zip(without, others, strict=True):
                own[:] = part.refit(x, tried * part.at.size / time.size, own, root)
                predictor = own @ x
                value += whole.likelihood(predictor).value - part.likelihood(predictor).value
                advance()
            idle = 0 if value > highest + _NO_GAIN else idle + 1
            if best is None or value > highest:
                best, highest = cls(float(tried), theta, without), value
            if idle == 2:
                break
        assert best is not None
        if span is None:
            return best
        return cls(best.penalty, span @ best.theta, best.without @ span.T)


@dataclass(frozen=True)
class _Penalised:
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

    def residuals(self) -> Floats:
        return self.plain.residuals()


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
        """Given the linear predictor of all rows."""
        return PartialLikelihood(self.rows, self.steps, predictor[None, self.at], np.ones(1))

    def fit(self, x: Floats, penalty: float, start: Floats) -> tuple[Floats, Floats]:
        """θ and the inverse information, by Newton's method, if the part is all rows."""

        def at(theta: Floats) -> _Penalised:
            return _Penalised(PartialLikelihood(self.rows, self.steps, x, theta), theta, penalty)

        theta, _, inverse = maximise(at, start)
        return theta, inverse

    def refit(self, x: Floats, penalty: float, start: Floats, root: Floats) -> Floats:
        """θ from gradients alone. Steps along `root` have a curvature near 1, so few are needed."""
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
