"""Large-sample theory by quadrature: each judged rank's distribution, and the curve's variance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, ratio

from .lifetime import SCORE_LIMIT, Censoring, Lifetime, normal_nodes
from .models import Population


@dataclass(frozen=True)
class JudgedRanks:
    """The density and survival function of each judged rank, over the lifetime's normal score."""

    density: Callable[[Floats], Floats]
    survival: Callable[[Floats], Floats]

    @classmethod
    def of(cls, position: Callable[[Floats, Floats], Floats], k: int) -> "JudgedRanks":
        """The density of rank r is f(x) E[b(G(W); r, k − r + 1) | X = x]."""
        fineness = int(np.ceil(np.sqrt(k / 10)))  # b narrows as k grows
        z, _ = normal_nodes(400 * fineness + 1)
        error, weight = normal_nodes(64 * fineness + 1)
        below = position(z[:, None], error).clip(1e-300, 1 - 1e-16)
        log_below, log_above = np.log(below), np.log1p(-below)
        beta = (
            np.exp(r * log_below + (k - 1 - r) * log_above - scipy.special.betaln(r + 1, k - r))
            for r in range(k)
        )
        density = np.array([(each * weight).sum(axis=1) for each in beta]) * np.exp(-(z**2) / 2)
        # The spline runs over −z, so that its integral starts from the tail.
        spline = scipy.interpolate.make_interp_spline(z, density[:, ::-1], k=5, axis=1)
        integral = spline.antiderivative()
        mass = integral([SCORE_LIMIT])
        return cls(
            lambda score: np.maximum(spline(-score) / mass, 0.0),
            lambda score: (integral(-score) / mass).clip(0, 1),
        )


def curve_variance(
    ranks: JudgedRanks, lifetime: Lifetime, censoring: Censoring, time: float
) -> float:
    """The limit of n Var Ŝ(t): the mean over ranks of S_r(t)² ∫ f_r / (S_r² K).

    It is taken as S_r (1 − S_r) plus what censoring adds, whose integrand stays bounded.
    """
    top = lifetime.score([time])
    nodes, weights = _legendre()
    half = (top + SCORE_LIMIT) / 2
    z = top - half * (1 - nodes)
    final = ranks.survival(top)
    lost = 1 / censoring.survival(lifetime.at_score(z)) - 1
    remaining = np.minimum(ratio(final, ranks.survival(z)), 1.0)
    added = (remaining**2 * ranks.density(z) * lost * weights).sum(axis=1) * half
    return float(np.mean(final[:, 0] * (1 - final[:, 0]) + added))


def variances(
    population: Population, axes: Mapping[str, Sequence[Any]], rule: str
) -> tuple[Floats, Floats]:
    """The limits of n Var Ŝ, ranked (k × rho × censoring × time) and not (censoring × time)."""
    lifetime = population._lifetime
    model = population._ranking(lifetime)
    censors = [population._censoring(fraction, rule) for fraction in axes["censoring"]]

    def over_cells(ranks: JudgedRanks) -> list[list[float]]:
        return [[curve_variance(ranks, lifetime, c, t) for t in axes["time"]] for c in censors]

    ranked = [
        [over_cells(JudgedRanks.of(position, k)) for k in axes["k"]]
        for position in map(model.position, axes["rho"])
    ]
    return np.swapaxes(ranked, 0, 1), np.array(over_cells(JudgedRanks.of(model.position(0), 1)))


@cache
def _legendre() -> tuple[Floats, Floats]:
    nodes, weights = scipy.special.roots_legendre(128)
    return nodes, weights
