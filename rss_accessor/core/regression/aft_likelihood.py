"""The weighted likelihood of an accelerated failure time model, log T = β'x + σ W.

With y the centred and scaled log time, a row has z = θ'(y, 1, x) and the log-likelihood

    δ (log h(z) + log θ₀) − H(z) + H(z at entry).

In these parameters z is linear and, without late entry, the likelihood is concave.
"""

from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arrays.basics import Floats, Ints, ratio

from .allowances import distances
from .distributions import Distribution
from .rows import Rows, weighted_square


@dataclass(frozen=True)
class AftData:
    """The rows, and their matrix (y, 1, x)."""

    rows: Rows
    distribution: Distribution
    x: Floats
    late: Ints
    """The rows that enter after time 0."""
    waited: Floats
    """For those, y less its value at entry."""

    @property
    def free(self) -> slice:
        """The parameters that are estimated. Without a scale, θ₀ is 1."""
        return slice(0 if self.distribution.has_scale else 1, None)

    def whole(self, free: Floats) -> Floats:
        return free if self.distribution.has_scale else np.append(1.0, free)


class AftLikelihood:
    """At one value of the free parameters."""

    def __init__(self, data: AftData, free: Floats) -> None:
        theta, rows, late = data.whole(free), data.rows, data.late
        z = theta @ data.x
        cumulative, log_hazard = data.distribution.hazards(z)
        value, self._slope, self._bend = (
            rows.event * own - lost for own, lost in zip(log_hazard, cumulative, strict=True)
        )
        # z at entry is z − θ₀ waited, so its terms join those of z, but for the ones in θ₀ alone.
        self._spared, self._entry_slope, self._entry_bend = data.distribution.hazards(
            z[late] - theta[0] * data.waited
        )[0]
        value[late] += self._spared
        self._cumulative = cumulative[0]
        self._slope[late] += self._entry_slope
        self._bend[late] += self._entry_bend
        self._data, self._shape, self._failed = data, theta[0], rows.mass @ rows.event
        self.value = float(rows.mass @ value + self._failed * np.log(theta[0]))

    def score(self) -> Floats:
        data, mass = self._data, self._data.rows.mass
        score = data.x @ (mass * self._slope)
        score[0] += self._failed / self._shape - mass[data.late] @ (data.waited * self._entry_slope)
        return score[data.free]

    def information(self) -> Floats:
        data, mass = self._data, self._data.rows.mass
        information = -weighted_square(data.x, mass * self._bend)
        bend = np.zeros(mass.size)
        bend[data.late] = mass[data.late] * self._entry_bend * data.waited
        mixed = data.x @ bend
        information[0] += mixed
        information[:, 0] += mixed
        information[0, 0] += self._failed / self._shape**2 - bend[data.late] @ data.waited
        return information[data.free, data.free]

    def residuals(self) -> Floats:
        """Each row's own score."""
        data = self._data
        residuals = data.x * self._slope
        residuals[0] += data.rows.event / self._shape
        residuals[0, data.late] -= data.waited * self._entry_slope
        return residuals[data.free]

    def expected(self) -> Floats:
        """Each row's expected number of events, H(z) − H(z at entry)."""
        expected = self._cumulative.copy()
        expected[self._data.late] -= self._spared
        return expected

    def leverage(self, inverse: Floats) -> Floats:
        """Each row's w Σ −l'' d'I⁻¹d over its two ends, for their distance d from its parent.

        The terms of an end that two rows of a unit share cancel, in the parent's centre too.
        """
        data, rows, late = self._data, self._data.rows, self._data.late
        x, weight = data.x[data.free], rows.count * self.expected()
        waited = data.waited * data.distribution.has_scale
        totals, owner = rows.parents.dot(x, weight), rows.parents.last.searchsorted(late)
        totals[0] += np.bincount(owner, rows.count[late] * self._spared * waited, totals.shape[1])
        centre = ratio(totals, rows.parents.total(weight))
        leverage = -self._bend * distances(rows, x, centre.T, inverse)
        along = (inverse[0] @ x)[late] - (inverse[0] @ centre)[owner]
        leverage[late] += self._entry_bend * waited * (2 * along - waited * inverse[0, 0])
        return rows.weight * leverage

    def bias(self, inverse: Floats) -> Floats:
        """About what the maximum owes to being fitted: each parameter uses up one of the n units.

        So the weight D of log θ₀ should be D (1 − parameters / n), as in restricted likelihood.
        """
        if not self._data.distribution.has_scale:
            return 0 * inverse[0]
        design = self._data.rows.design
        units = design.mass.sum() ** 2 / (design.mass @ design.unit_weight)
        return inverse[0] * self._failed / self._shape * len(inverse) / units
