"""A fitted accelerated failure time model: its coefficients and predictions, from θ."""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats

from .aft_likelihood import AftData, AftLikelihood
from .basis import Basis
from .distributions import Distribution
from .inference import Estimates, Uncertainty, influence_values, survival_table
from .newton import Unfit, maximise
from .rows import Rows

LEADING = 2
"""The rows of the matrix that come before the covariates: y and 1."""


@dataclass(frozen=True)
class AftFit:
    """One subgroup's model."""

    rows: Rows
    distribution: Distribution
    basis: Basis
    origin: float
    spread: float
    """y = (log t − origin) / spread."""
    theta: Floats
    free: slice
    uncertainty: Uncertainty
    rank_trend: Floats
    """What the ranks say of the events beyond the covariates, as in `Rows.rank_trend`."""

    @classmethod
    def of(cls, rows: Rows, x: Floats, distribution: Distribution, by_design: bool) -> "AftFit":
        """Fit the model. The covariates follow `LEADING` spare rows of x, which is overwritten."""
        if rows.events < len(x) - (not distribution.has_scale):
            raise Unfit("events")
        basis = Basis.standardise(x[LEADING:], rows)
        log_time = np.log(rows.time)
        origin, spread = float(log_time.mean()), 1.0
        if distribution.has_scale and np.ptp(log_time) > 1e-10:
            spread = float(max(log_time.std(), np.ptp(log_time) / 10))
        x[0], x[1] = (log_time - origin) / spread, 1.0
        entry = np.zeros(0) if rows.entry is None else rows.entry
        late = (entry > 0).nonzero()[0]
        data = AftData(rows, distribution, x, late, (log_time[late] - np.log(entry[late])) / spread)

        start = np.zeros(len(x))
        exposure = np.exp(x[0])
        exposure[late] *= -np.expm1(-data.waited)
        start[:2] = 1.0, np.log(rows.mass @ rows.event / (rows.mass @ exposure))
        try:
            free, likelihood, inverse = maximise(
                lambda at: AftLikelihood(data, at), start[data.free]
            )
        except Unfit as error:
            direction = np.append(np.zeros(data.free.start), error.blame)
            blame = np.r_[0.0, basis.blame(direction[LEADING:]), abs(direction[0])]
            raise Unfit(error.cause, blame) from None
        uncertainty = Uncertainty(inverse)
        if by_design:
            leverage, bias = rows.by_unit(likelihood.leverage(inverse)), likelihood.bias(inverse)
            influence = influence_values(rows, likelihood, inverse)
            uncertainty = Uncertainty.by_design(rows, influence, leverage, inverse, bias)
        theta, trend = data.whole(free), rows.rank_trend(likelihood.expected())
        return cls(rows, distribution, basis, origin, spread, theta, data.free, uncertainty, trend)

    def coefficients(self) -> Estimates:
        """The intercept, the log time ratios and, if it is estimated, log σ."""
        value, gradient = self._coefficients()
        return self.uncertainty.of(value, gradient[:, self.free])

    def wald(self, covariates: slice) -> tuple[float, float, float]:
        """Test that some log time ratios are all 0."""
        value, gradient = (each[1:][covariates] for each in self._coefficients())
        gradient = gradient[:, self.free]
        # The least change in θ that accounts for those ratios, to first order.
        span, root = np.linalg.qr(gradient.T)
        return self.uncertainty.wald(span @ np.linalg.solve(root.T, value), gradient)

    def survival(self, x: Floats, time: Floats, landmark: float, level: float) -> Floats:
        """The `survival_table` of each column of x, from the landmark to its time."""
        with np.errstate(all="ignore"):
            table = survival_table(self._deviate(x, time, landmark), self.distribution, level)
        table[:, time <= landmark] = [[1.0], [0.0], [1.0], [1.0]]
        return table

    def quantile(self, x: Floats, q: Floats, landmark: float, level: float) -> Floats:
        """The time by which a share q of those past the landmark have failed, and its limits."""
        log_time = self._log_quantile(x, q, landmark)
        with np.errstate(over="ignore"):
            return np.exp([log_time.value, *log_time.limits(level)]).clip(landmark)

    def _deviate(self, x: Floats, time: Floats, landmark: float) -> Estimates:
        point = self._point(x, time)
        z: Floats = self.theta @ point
        if landmark:
            start = self._point(x, np.full(time.size, landmark))
            (after, rate, _), (before, spared, _) = (
                self._hazard(z),
                self._hazard(self.theta @ start),
            )
            z = self.distribution.inverse(after - before)
            point = (rate * point - spared * start) / self._hazard(z)[1]
        return self.uncertainty.of(z, point[self.free].T)

    def _log_quantile(self, x: Floats, q: Floats, landmark: float) -> Estimates:
        start = self._point(x, np.full(q.size, landmark or 1.0))
        before, spared, _ = self._hazard(self.theta @ start) if landmark else np.zeros((3, 1))
        z = self.distribution.inverse(before - np.log1p(-q))
        point = start.copy()
        point[0] = (z - self.theta[1:] @ point[1:]) / self.theta[0]
        gradient = (spared / self._hazard(z)[1] * start - point) * self.spread / self.theta[0]
        return self.uncertainty.of(self.origin + self.spread * point[0], gradient[self.free].T)

    def _hazard(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        return self.distribution.hazards(z)[0]

    def _point(self, x: Floats, time: Floats) -> Floats:
        y = (np.log(time) - self.origin) / self.spread
        return np.vstack([y, np.ones(y.size), self.basis.standard(x, np.zeros(y.size, np.intp))])

    def _coefficients(self) -> tuple[Floats, Floats]:
        """The values, and their gradients in θ. With σ = spread / θ₀, β is linear in −σ θ."""
        size, sigma = self.theta.size, self.spread / self.theta[0]
        linear = np.zeros((size, size))
        linear[1:-1, LEADING:] = self.basis.inverse.T
        linear[0] = np.eye(size)[1] - self.basis.centre[:, 0] @ linear[1:-1]
        value, gradient = -sigma * linear @ self.theta, -sigma * linear
        gradient[:, 0] = -value / self.theta[0]
        value[0] += self.origin
        value[-1], gradient[-1, 0] = np.log(sigma), -1 / self.theta[0]
        kept = slice(None if self.distribution.has_scale else -1)
        return value[kept], gradient[kept]
