"""Large-sample theory of a model population, by quadrature.

A unit's judged rank is its place in a set of k that is ordered by the concomitant W. Rank r has the
density f_r and the survival function S_r; K is the survival function of censoring. The rank average
of a balanced sample has n Var Ŝ(t) → mean of the σ_r²(t).

Integrals run over the lifetime's normal score z = Φ⁻¹(F(x)). On that scale every lifetime
distribution is standard normal, so one set of nodes serves them all.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy

from rss_accessor.core.arrays.basics import Floats, blocks, ratio
from rss_accessor.progress import progress_bar

from .expected_counts import Exits, curve_variances
from .lifetime import SCORE_LIMIT, Censoring, Lifetime, normal_nodes
from .models import Population

_SCORES = np.linspace(-5.5, 5.5, 1501)


@dataclass(frozen=True)
class JudgedRanks:
    """The density and survival function of each judged rank, over the lifetime's normal score.

    Each function maps an array of scores to an array of shape ranks × that of the scores.
    """

    density: Callable[[Floats], Floats]
    survival: Callable[[Floats], Floats]

    @classmethod
    def of(cls, position: Callable[[Floats, Floats], Floats], k: int) -> "JudgedRanks":
        """Tabulate the k ranks' densities, and interpolate them with a spline.

        With G the distribution function of W, the r-th smallest G(W) of a set is Beta(r, k − r +
        1). With b for that density,

            f_r(x) = f(x) E[b(G(W)) | X = x].

        `position` maps a lifetime's normal score and a standard normal ranking error to G(W), and
        the expectation is taken over that error.
        """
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
        # Scale each rank's density to integrate to 1.
        spline.c /= spline.integrate(-SCORE_LIMIT, SCORE_LIMIT)
        integral = spline.antiderivative()
        return cls(
            lambda score: np.maximum(spline(-score), 0.0),
            lambda score: integral(-score).clip(0, 1),
        )


def rank_variances(
    ranks: JudgedRanks, lifetime: Lifetime, censors: Sequence[Censoring], times: Floats
) -> Floats:
    """σ_r²(t) of the rank average, over censoring × times × ranks.

    This is the limit of n_r times Greenwood's variance, S_r(t)² ∫₀ᵗ f_r / (S_r² K). That integrand
    grows without bound in the tail, so it is computed in the equal form

        S_r(t) (1 − S_r(t)) + ∫₀ᵗ (S_r(t) / S_r(u))² (1 / K(u) − 1) f_r(u) du.

    The first term is the binomial variance, and the second is what censoring adds.
    """
    nodes, weights = _legendre()

    def at(top: Floats) -> Floats:
        # Map the Gauss–Legendre nodes from (−1, 1) to the scores below each time's.
        half = (top[:, None] + SCORE_LIMIT) / 2
        z = top[:, None] - half * (1 - nodes)
        final, time = ranks.survival(top), lifetime.at_score(z)
        remaining = np.minimum(ratio(final[..., None], ranks.survival(z)), 1.0)
        mass = remaining**2 * ranks.density(z) * weights * half
        added = [(mass * (1 / censor.survival(time) - 1)).sum(axis=-1) for censor in censors]
        return np.swapaxes(final * (1 - final) + added, 1, 2)

    scores = lifetime.score(times)
    return np.concatenate([at(scores[some]) for some in blocks(times.size, 64)], axis=1)


def edges_of(lifetimes: Sequence[Lifetime], end: float) -> Floats:
    """The edges of a time grid from 0 to `end`, fine wherever any of the lifetimes has mass."""
    inner = np.concatenate([lifetime.at_score(_SCORES) for lifetime in lifetimes])
    return np.unique(np.r_[0.0, inner[inner < end], min(end, inner.max())])


def exits(ranks: JudgedRanks, lifetime: Lifetime, censoring: Censoring, edges: Floats) -> Exits:
    """The expected counts of each rank on a time grid.

    The events of an interval are placed at its middle, and censorings fall between the middles.
    """
    times = (edges[1:] + edges[:-1]) / 2
    return Exits.of(times, ranks.survival(lifetime.score(edges)), censoring.survival(times))


def variances(
    population: Population,
    axes: Mapping[str, Sequence[Any]],
    censors: Sequence[Censoring],
    pooled: bool = False,
    progress: bool | None = None,
) -> dict[int, Floats]:
    """σ_r²(t) of survival over rho × censoring × time × ranks, keyed by the set size.

    The keys are the k of `axes`, and 1 for a simple random sample. The rank average's variance is
    an integral. The pooled estimator's is a sum over the expected counts on a fine grid.
    """
    lifetime, times = population._lifetime, np.array(axes["time"])
    model = population._ranking(lifetime)

    def over_cells(ranks: JudgedRanks) -> Floats:
        if not pooled:
            return rank_variances(ranks, lifetime, censors, times)
        edges = np.union1d(edges_of([lifetime], times.max()), times)
        expected = (exits(ranks, lifetime, censor, edges) for censor in censors)
        return np.array([curve_variances(each.ranks(), times, each.whole()) for each in expected])

    simple = over_cells(JudgedRanks.of(model.position(0), 1))
    found: dict[int, list[Floats]] = {k: [] for k in (1, *axes["k"])}
    with progress_bar("Integrating", len(axes["rho"]) * sum(found), progress) as bar:
        for position in map(model.position, axes["rho"]):
            for k, by_rho in found.items():
                by_rho.append(simple if k == 1 else over_cells(JudgedRanks.of(position, k)))
                bar.update(k)
    return {k: np.array(by_rho) for k, by_rho in found.items()}


@cache
def _legendre() -> tuple[Floats, Floats]:
    nodes, weights = scipy.special.roots_legendre(128)
    return nodes, weights
