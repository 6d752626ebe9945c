"""Simulated studies with known truth. Sets are ranked literally, without the package's samplers."""

import os
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import rss_accessor as rss

DISTRIBUTIONS = {
    "AFT": stats.lognorm(np.hypot(1.5, 0.4)),
    "exponential": stats.expon(),
    "Weibull 2": stats.weibull_min(2),
}
POPULATIONS = {"AFT": rss.LogNormalAFT(), "exponential": rss.Weibull(), "Weibull 2": rss.Weibull(2)}


@dataclass(frozen=True)
class Arm:
    """One ranked set sample, whose survival is the population's raised to `hazard_ratio`."""

    population: str
    cycles: tuple
    rho: float
    censoring: float
    hazard_ratio: float = 1.0
    step: float = 0.0
    """Lifetimes and censoring times are rounded up to multiples of this, which makes ties."""
    follow_up: float = np.inf

    def survival(self, time):
        if self.step:
            time = np.floor(np.asarray(time) / self.step + 1e-9) * self.step
        return DISTRIBUTIONS[self.population].sf(time) ** self.hazard_ratio

    def time_at(self, survival):
        time = DISTRIBUTIONS[self.population].isf(np.power(survival, 1 / self.hazard_ratio))
        return np.ceil(time / self.step) * self.step if self.step else time

    def hazard(self, time):
        if not self.step:
            return -np.log(self.survival(time))
        curve = self.survival(np.arange(round(time / self.step) + 1) * self.step)
        return (1 - curve[1:] / curve[:-1]).sum()

    def area(self, start, end):
        if not self.step:
            return integrate.quad(self.survival, start, end)[0]
        return self.step * self.survival(np.arange(start, end - self.step / 2, self.step)).sum()

    def at_risk(self, time):
        """The expected number of units at risk."""
        before = time - self.step
        return sum(self.cycles) * self.survival(before) * np.exp(-self._rate * before**self._shape)

    def lifetimes(self, rng, replicates):
        """The measured units (replicates × units), and their ranks from 0."""
        k = len(self.cycles)
        rank = np.repeat(np.arange(k), self.cycles)
        score, noise = rng.standard_normal((2, replicates, rank.size, k))
        signal = score
        if self.population != "AFT":  # Dell and Clutter's model ranks on the lifetime itself
            shape = self._shape
            unit_scale = (-np.log(stats.norm.sf(score))) ** (1 / shape)
            signal = unit_scale / DISTRIBUTIONS[self.population].std()
        order = (self.rho * signal + np.sqrt(1 - self.rho**2) * noise).argsort(axis=-1)
        chosen = np.take_along_axis(score, order[:, np.arange(rank.size), rank, None], -1)[..., 0]
        return self.time_at(stats.norm.sf(chosen)), rank

    def observe(self, rng, lifetime, rank):
        """A frame of censored lifetimes, with one row for each unit of each replicate."""
        with np.errstate(divide="ignore"):
            end = (rng.exponential(size=lifetime.shape) / self._rate) ** (1 / self._shape)
        end = np.minimum(np.ceil(end / self.step) * self.step if self.step else end, self.follow_up)
        return pd.DataFrame(
            {
                "replicate": np.arange(len(lifetime)).repeat(rank.size),
                "duration": np.minimum(lifetime, end).ravel(),
                "event": (lifetime <= end).ravel(),
                "rank": np.tile(rank + 1, len(lifetime)),
            }
        )

    def draw(self, rng, replicates):
        return self.observe(rng, *self.lifetimes(rng, replicates))

    @property
    def _shape(self):
        return 2 if self.population == "Weibull 2" else 1

    @cached_property
    def _rate(self):
        """The rate that censors the stated fraction of the population at a hazard ratio of 1."""
        if not self.censoring:
            return 0.0
        life = DISTRIBUTIONS[self.population].ppf((np.arange(20_000) + 0.5) / 20_000) ** self._shape
        return optimize.brentq(lambda r: 1 - np.exp(-r * life).mean() - self.censoring, 1e-9, 99)


def generator_for(*labels):
    """A generator that is seeded by what is simulated, so no seed is anyone's choice."""
    return np.random.default_rng(zlib.crc32(repr(labels).encode()))


def two_or_more(rng, arms, replicates):
    """One frame, with a group for each arm."""
    frames = [arm.draw(rng, replicates).assign(group=group) for group, arm in enumerate(arms)]
    return pd.concat(frames, ignore_index=True)


def each_replicate(frame, **keywords):
    """The accessor, with every replicate as a separately drawn subgroup."""
    within = [name for name in ("replicate", "group") if name in frame]
    return frame.rss(**{"sampled_within": within} | keywords).groupby("replicate")


def coverage(table, truth):
    """The share of the intervals that hold the truth, among the replicates that report one."""
    reported = table.dropna(subset="lower")
    return ((reported.lower <= truth + 1e-12) & (truth - 1e-12 <= reported.upper)).mean()


def in_parallel(function, cases):
    """Map over all cores, or over as many as the environment's WORKERS says."""
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", 0)) or None) as pool:
        return list(pool.map(partial(_quietly, function), cases))


def _quietly(function, case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rss.RSSWarning)  # short follow-up is part of the study
        return function(case)
