"""Model populations: a lifetime distribution, a way of ranking and a way of censoring."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, SupportsFloat, get_args, overload

import numpy as np
import pandas as pd
import scipy

from rss_accessor.aliases import CensoringRule, Reals, Seed, Wholes
from rss_accessor.core.arguments import choice, generator, number, whole, within_memory
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.sampling.ranked_sets import cycles_of, set_plan
from rss_accessor.errors import InputError

from .candidates import Draw, Units, observed
from .lifetime import Censoring, FollowUp, Lifetime, as_frozen
from .ranking_models import AddedNoise, NormalScore, RankingModel

CENSORING_RULES = get_args(CensoringRule)


class Population(ABC):
    """What the populations share. It is not meant to be subclassed outside the package."""

    def sample(
        self,
        k: int,
        m: Wholes,
        rho: float,
        censoring: float = 0.0,
        seed: Seed = None,
        *,
        censoring_rule: CensoringRule = "exact",
        follow_up: float | None = None,
        accrual: float | None = None,
    ) -> pd.DataFrame:
        """Simulate one ranked set sample, ready for `df.rss`.

        Args:
            k: The set size.
            m: The number of cycles, or one count for each rank.
            rho: The quality of the ranking, from 0 (random) to 1 (perfect).
            censoring: The fraction censored, below 1.
            seed: A whole number or a NumPy generator.
            censoring_rule: As in `simulate`.
            follow_up: As in `simulate`.
            accrual: As in `simulate`.

        Returns:
            Columns `duration, event, rank, cycle`.

        Examples:
            >>> rss.Weibull(shape=2).sample(k=3, m=2, rho=0.9, seed=1)["rank"].tolist()
            [1, 2, 3, 1, 2, 3]
        """
        cycles, rho, rng = cycles_of(k, m), self._check_rho("rho", rho), generator(seed)
        closing = FollowUp.of(follow_up, accrual)
        censor = self._censoring(check_censoring("censoring", censoring), censoring_rule, closing)
        most = int(cycles.max())
        bytes_each = 20 + 100 // cycles.size  # a candidate's draws, and its part of a set's row
        within_memory("The sample", most * cycles.size**2, "Lower k or m.", bytes_each=bytes_each)
        cycle, rank = set_plan(cycles)
        lifetime = self._ranking(self._lifetime).draw(rng, cycles.size, 1, most)(rho)[
            rank, 0, cycle
        ]
        end = censor.times(rng.standard_exponential(rank.size), closing.entries(rng, rank.shape))
        return pd.DataFrame(
            {
                "duration": np.minimum(lifetime, end),
                "event": (lifetime <= end).astype(np.int64),
                "rank": rank + 1,
                "cycle": cycle + 1,
            },
            copy=False,
        )

    def candidates(
        self,
        n: int,
        rho: float,
        censoring: float = 0.0,
        seed: Seed = None,
        *,
        censoring_rule: CensoringRule = "exact",
        follow_up: float | None = None,
        accrual: float | None = None,
    ) -> pd.DataFrame:
        """Simulate n unranked units, with the arguments of `sample`.

        Returns:
            Columns `lifetime, concomitant, duration, event`. A set would be ranked by the
                concomitant, and the last two are what following a unit would show.

        Examples:
            >>> units = rss.Weibull().candidates(10_000, rho=0.8, seed=1)
            >>> round(float(units.lifetime.corr(units.concomitant)), 1)
            0.8
        """
        size, closing = whole("n", n, 1), FollowUp.of(follow_up, accrual)
        within_memory("The sample", size, "Lower n.", bytes_each=100)
        setting = {
            "rho": self._check_rho("rho", rho),
            "censoring": check_censoring("censoring", censoring),
        }
        return pd.DataFrame(self._draw(setting, censoring_rule, closing)(generator(seed), size))

    @overload
    def survival(self, t: Iterable[SupportsFloat]) -> Floats: ...
    @overload
    def survival(self, t: float) -> float: ...
    def survival(self, t: Reals) -> float | Floats:
        """The true share of the population that outlives a time, or each of several.

        Examples:
            >>> rss.Weibull(shape=2, scale=10).survival([5, 10]).round(3).tolist()
            [0.779, 0.368]
        """
        return at_each(self._lifetime.survival, "t", t, math.inf, "[)")

    @overload
    def quantile(self, q: Iterable[SupportsFloat]) -> Floats: ...
    @overload
    def quantile(self, q: float) -> float: ...
    def quantile(self, q: Reals) -> float | Floats:
        """The true time by which the fraction q has failed: 0.1 gives the B10 life."""
        return at_each(self._lifetime.distribution.ppf, "q", q, 1, "()")

    @overload
    def rml(self, tau: Iterable[SupportsFloat]) -> Floats: ...
    @overload
    def rml(self, tau: float) -> float: ...
    def rml(self, tau: Reals) -> float | Floats:
        """The true restricted mean life: the area under the curve from 0 to tau."""
        return at_each(self._lifetime.area, "tau", tau, math.inf, "()")

    @cached_property
    def _lifetime(self) -> Lifetime:
        return Lifetime(self._distribution())

    @abstractmethod
    def _distribution(self) -> Any:
        """The frozen SciPy distribution of lifetimes."""

    def _ranking(self, lifetime: Lifetime) -> RankingModel:
        """The population's way of ranking, applied to its own lifetimes or a second group's."""
        return AddedNoise(lifetime)

    def _draw(self, setting: Mapping[str, Any], rule: str, follow_up: FollowUp) -> Draw:
        """The population at one rho and censoring, as a source of unranked units."""
        censor = self._censoring(setting["censoring"], rule, follow_up)

        def draw(rng: np.random.Generator, n: int) -> Units:
            lifetime, concomitant = self._ranking(self._lifetime).unranked(rng, n, setting["rho"])
            end = censor.times(rng.standard_exponential(n), follow_up.entries(rng, (n,)))
            return observed(lifetime, concomitant, end)

        return draw

    def _check_rho(self, name: str, rho: Any) -> float:
        return number(name, rho, 0, 1, "[]")

    def _censoring(self, fraction: float, rule: str, follow_up: FollowUp) -> Censoring:
        choice("censoring_rule", rule, CENSORING_RULES)
        dropout = self._some_censoring(fraction, rule) if fraction else Censoring()
        return replace(dropout, follow_up=follow_up)

    def _some_censoring(self, fraction: float, rule: str) -> Censoring:
        return Censoring.exponential(self._lifetime, fraction, rule)

    def _fingerprint(self) -> dict[str, Any]:
        """What tells apart, in a checkpoint, two distributions that have one name."""
        return {"quartiles": [f"{time:.6g}" for time in self._lifetime.time_at([0.75, 0.5, 0.25])]}

    def _store(self, **checked: float) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class LogNormalAFT(Population):
    """The paper's accelerated failure time model, X = exp(mu − beta Z + ε), ε ~ N(0, sigma²).

    Sets are ranked on a normal concomitant, and censoring is exponential.

    Args:
        mu: The mean of log X.
        beta: The effect of the standard normal covariate Z.
        sigma: The standard deviation of ε.
        rho_scale: `"log"` takes rho as the concomitant's correlation with log X. `"pearson"` takes
            it as that with X, which cannot exceed Z's own: 0.471 for the defaults.
    """

    mu: float = 0.0
    beta: float = 1.5
    sigma: float = 0.4
    rho_scale: Literal["log", "pearson"] = "log"

    def __post_init__(self) -> None:
        self._store(
            mu=number("mu", self.mu, -100, 100, "[]"),
            beta=number("beta", self.beta, -7, 7, "[]"),
            sigma=number("sigma", self.sigma, 0, 7, "[]"),
        )
        choice("rho_scale", self.rho_scale, ("log", "pearson"))
        if self._spread == 0:
            raise InputError("beta and sigma are both 0, so lifetimes do not vary. Raise one.")

    @property
    def _spread(self) -> float:
        return math.hypot(self.beta, self.sigma)

    @property
    def _stretch(self) -> float:
        if self.rho_scale == "log":
            return 1.0
        return math.sqrt(math.expm1(self._spread**2)) / self._spread

    def _distribution(self) -> Any:
        return scipy.stats.lognorm(self._spread, scale=math.exp(self.mu))

    def _ranking(self, lifetime: Lifetime) -> RankingModel:
        at_score = self._at_score if lifetime.hazard_ratio == 1 else lifetime.at_score
        return NormalScore(at_score, self._stretch)

    def _at_score(self, z: Floats) -> Floats:
        return np.exp(self.mu + self._spread * z)

    def _check_rho(self, name: str, rho: Any) -> float:
        value = super()._check_rho(name, rho)
        ceiling = abs(self.beta) / (self._spread * self._stretch)
        if self.rho_scale == "pearson" and value > ceiling:
            raise InputError(
                f"{name} must be in [0, {math.floor(ceiling * 1e4) / 1e4}] on the Pearson scale, "
                f"whose ceiling is the covariate's own correlation with X; got {value:g}. "
                "Use rho_scale='log' for values up to 1."
            )
        return value


@dataclass(frozen=True)
class Weibull(Population):
    """Lifetimes with S(t) = exp(−(t / scale)^shape), ranked as in `DellClutter`.

    Censoring is Weibull with the same shape, and is exact under either rule.
    """

    shape: float = 1.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._store(
            shape=number("shape", self.shape, 0.1, 100, "[]"),
            scale=number("scale", self.scale, 1e-50, 1e50, "[]"),
        )

    def _distribution(self) -> Any:
        if self.shape == 1:  # the same distribution, drawn three times as fast
            return scipy.stats.expon(scale=self.scale)
        return scipy.stats.weibull_min(self.shape, scale=self.scale)

    def _some_censoring(self, fraction: float, rule: str) -> Censoring:
        return Censoring(self.scale * ((1 - fraction) / fraction) ** (1 / self.shape), self.shape)


@dataclass(frozen=True, repr=False)
class DellClutter(Population):
    """Any lifetime distribution, ranked on the lifetime plus normal noise.

    rho is the correlation of that sum with the lifetime. Censoring is exponential.

    Args:
        distribution: A continuous SciPy distribution with no negative values and a finite
            variance. It may be a frozen one, such as `scipy.stats.gamma(2)`, or one of the newer
            objects, such as a `scipy.stats.Mixture`.
    """

    distribution: Any

    def __post_init__(self) -> None:
        if as_frozen(self.distribution) is None:
            raise InputError(
                "DellClutter needs a frozen continuous SciPy distribution, such as "
                "scipy.stats.gamma(2), or a newer one, such as scipy.stats.Uniform(a=1, b=2); "
                f"got {type(self.distribution).__name__}."
            )
        lowest = self.distribution.support()[0]
        if np.ndim(lowest) or np.isnan(lowest):
            raise InputError(f"{self!r} needs one valid value for each parameter. Correct them.")
        if lowest < 0:
            raise InputError(f"{self!r} has negative values. Choose a distribution of lifetimes.")
        if not 0 < self._lifetime.deviation < np.inf:
            raise InputError(
                f"{self!r} has no finite variance, so a correlation rho does not exist. "
                "Choose a lighter tail."
            )

    def __repr__(self) -> str:
        frozen = self.distribution
        if not hasattr(frozen, "dist"):
            return f"DellClutter({' '.join(str(frozen).split())})"
        given = [str(value) for value in frozen.args]
        given += [f"{name}={value}" for name, value in sorted(frozen.kwds.items())]
        return f"DellClutter({frozen.dist.name}({', '.join(given)}))"

    def _distribution(self) -> Any:
        return as_frozen(self.distribution)

    def _fingerprint(self) -> dict[str, Any]:
        # A histogram's repr says nothing of it. The far tails' quantiles have few sure digits.
        time, weight = self._lifetime.nodes
        summary = [*time[weight > 1e-7], self._lifetime.deviation]
        digest = hashlib.sha256(" ".join(f"{value:.6g}" for value in summary).encode())
        return super()._fingerprint() | {"distribution": digest.hexdigest()[:16]}


def at_each(
    function: Callable[[Floats], Floats], name: str, given: Any, high: float, ends: str
) -> float | Floats:
    """A function of one checked number, or of each of several."""
    several = pd.api.types.is_list_like(given) and getattr(given, "ndim", 1) > 0
    checked = [number(name, value, 0, high, ends) for value in (given if several else [given])]
    values = function(np.array(checked))
    return values if several else float(values[0])


def check_population(population: Any) -> Population:
    """Return `population` if it is one."""
    if not isinstance(population, Population):
        raise InputError(
            "population must be rss.LogNormalAFT(), rss.Weibull() or rss.DellClutter(distribution);"
            f" got a {type(population).__name__}. For a table, use df.rss.simulate, "
            "df.rss.sample_size or df.rss.recommend_design. A function goes into a "
            "rss.CustomPopulation, which serves simulate and simulate_statistic, and whose "
            ".candidates(n) are such a table. Only simulate_statistic takes a dict of populations."
        )
    return population


def check_censoring(name: str, fraction: Any) -> float:
    """Return a fraction censored."""
    if as_frozen(fraction) is not None:
        raise InputError(
            f"{name} must be the fraction censored, a number in [0, 1); got a distribution. To "
            "draw from it, return its values as the `censoring_time` of a rss.CustomPopulation."
        )
    return number(name, fraction, 0, 1, "[)")
