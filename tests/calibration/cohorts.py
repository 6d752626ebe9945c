"""Simulated groups for comparisons of hazards: exponential lifetimes, ranked on a normal score."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize, special

import rss_accessor as rss
from tests.calibration.designs import generator_for


@dataclass(frozen=True)
class Cohort:
    """One ranked set sample at each site, whose hazard is `hazard` times the site's own."""

    cycles: tuple
    rho: float = 0.9
    hazard: float = 1.0
    censoring: float = 3 / 7
    """The rate of drop-out; this one censors 30%."""
    end: float = np.inf
    sites: int = 1
    crossed: bool = False
    """Whether the sites cut across one sample, in place of having one each."""
    entry: str | None = None
    """With late entry, what the units that have entered are ranked on: "score" or "age"."""
    frail_leave: bool = False
    """Whether drop-out is three times as fast in the lowest rank, and absent in the highest."""
    first_cause: float | None = None
    """The share of failures that are of cause 1. Cause 2 takes more of the late ones."""
    post_stratified: bool = False
    """Whether units get their ranks at random, so that `cycles` are only the expected numbers."""
    subgroup: float = 1.0
    """The share of the units that is analysed."""

    def draw(self, rng, replicates):
        """A frame with a row for each unit, or a `count` of those who reach the `end`."""
        k = len(self.cycles)
        rank = np.tile(np.repeat(np.arange(k), self.cycles), self.sites)
        site = np.arange(self.sites).repeat(sum(self.cycles))
        shape = replicates, rank.size
        if self.crossed:
            site = rng.integers(self.sites, size=shape)
        if self.post_stratified:  # a sample that lacks a rank is refused, and so is drawn again
            rank = rng.integers(k, size=(3 * replicates, rank.size))
            rank = rank[np.all([(rank == r).any(axis=1) for r in range(k)], axis=0)][:replicates]
        entry, life = (
            self._entered(rng, shape, rank) if self.entry else self._born(rng, shape, rank)
        )
        cause = self._causes(rng, life)
        life = life / (self.hazard * np.exp(np.linspace(0, self.sites > 1, self.sites))[site])
        rate = self.censoring * (np.linspace(3, 0, k)[rank] if self.frail_leave else 1)
        with np.errstate(divide="ignore"):
            leaves = np.minimum(entry + rng.exponential(size=shape) / rate, self.end)
        columns = {
            "replicate": np.arange(replicates)[:, None],
            "site": site,
            "rank": rank + 1,
            "entry": entry,
            "duration": np.minimum(life, leaves),
            "event": cause * (life <= leaves),
            "count": 1,
            "inside": rng.random(shape) < self.subgroup,
        }
        columns = {name: np.broadcast_to(values, shape) for name, values in columns.items()}
        ended = columns["duration"] == self.end
        frames = [pd.DataFrame({name: values[~ended] for name, values in columns.items()})]
        if ended.any():
            first = np.flatnonzero(np.diff(site * k + rank, prepend=-1))
            rest = {name: values[:, first].ravel() for name, values in columns.items()}
            count = np.add.reduceat(ended, first, axis=1, dtype=int).ravel()
            frames.append(pd.DataFrame(rest | {"duration": self.end, "event": 0, "count": count}))
        return pd.concat(frames)

    def incidence(self, time):
        """The truth for causes 1 and 2, at a hazard of 1."""
        first = self.first_cause * -np.expm1(-1.5 * time)
        return np.array([first, -np.expm1(-time) - first])

    def time_lost(self, tau):
        first = self.first_cause * (tau + np.expm1(-1.5 * tau) / 1.5)
        return np.array([first, tau + np.expm1(-tau) - first])

    def _causes(self, rng, life):
        if self.first_cause is None:
            return 1
        return 1 + (rng.random(life.shape) > 1.5 * self.first_cause * np.exp(-life / 2))

    def _born(self, rng, shape, rank):
        """The r-th smallest of k uniform numbers has a beta distribution."""
        seen = special.ndtri(rng.beta(rank + 1, len(self.cycles) - rank, shape))
        score = self.rho * seen + np.sqrt(1 - self.rho**2) * rng.standard_normal(shape)
        return 0.0, -special.log_ndtr(-score)

    def _entered(self, rng, shape, rank):
        """A quarter enter at birth, and the rest up to age 1; sets are formed among the living."""
        wanted = np.prod(shape) * len(self.cycles)
        score = rng.standard_normal(2 * wanted)
        entry, life = rng.uniform(-1 / 3, 1, score.size).clip(0), -special.log_ndtr(-score)
        alive = np.flatnonzero(life / self.hazard > entry)[:wanted].reshape(*shape, -1)
        signal = score[alive] if self.entry == "score" else 3 * entry[alive]
        seen = self.rho * signal + np.sqrt(1 - self.rho**2) * rng.standard_normal(alive.shape)
        place = seen.argsort(axis=-1)[:, np.arange(rank.size), rank, None]
        chosen = np.take_along_axis(alive, place, -1)[..., 0]
        return entry[chosen], life[chosen]


def rare(cycles, survival, rho=0.3, **changes):
    """A cohort that is followed, with no drop-out, until this share is left."""
    return Cohort(cycles, rho, censoring=0.0, end=-np.log(survival), **changes)


class Prognostic(Cohort):
    """Ranked on z, with a hazard in proportion to exp(0.8 z + 0.6 x) for an unrecorded x."""

    def _born(self, rng, shape, rank):
        z = -special.ndtri(rng.beta(rank + 1, len(self.cycles) - rank, shape))
        return 0.0, rng.exponential(size=shape) / np.exp(0.8 * z + 0.6 * rng.standard_normal(shape))


def prognostic(cycles, survival, hazard=1.0):
    """A `Prognostic` cohort that is followed until this share is left at a `hazard` of 1."""
    risk = np.exp(special.ndtri((np.arange(2000) + 0.5) / 2000))
    end = optimize.brentq(lambda time: np.exp(-time * risk).mean() - survival, 0, 10)
    return Prognostic(cycles, hazard=hazard, censoring=0.0, end=end)


def simple(cohort):
    """A simple random sample of the same size."""
    return replace(cohort, cycles=(sum(cohort.cycles),), post_stratified=False)


class Trials:
    """Replicates of a study with a group for each cohort."""

    def __init__(self, name, cohorts, replicates):
        rng, first = generator_for(name, cohorts), cohorts[0]
        frames = [each.draw(rng, replicates).assign(group=g) for g, each in enumerate(cohorts)]
        self.frame = pd.concat(frames, ignore_index=True)
        self.strata = "site" if first.sites > 1 else None
        self._keywords = {
            "count": "count" if np.isfinite(first.end) else None,
            "entry": "entry" if first.entry else None,
            "event_value": None if first.first_cause is None else [1, 2],
            "sampled_within": ["replicate", "group"] + ["site"] * (not first.crossed),
        }

    def run(self, method, *arguments, frame=None, ranks="rank", **options):
        """A method's rows for every replicate, or for those of a part of the frame."""
        frame = self.frame if frame is None else frame
        at_a_time = -(-100_000 * (frame.replicate.max() + 1) // len(frame))
        tables = []
        for _, part in frame.groupby(frame.replicate.to_numpy() // at_a_time):
            samples = part.rss(rank=ranks, **self._keywords).groupby(["replicate", "inside"])
            tables.append(getattr(samples, method)(*arguments, **options))
        found = pd.concat(tables, ignore_index=True)
        return found[found.inside.astype(bool)]

    def warned(self, method, *arguments, replicates=200, **options):
        """The share of the first samples that get a warning."""
        call = partial(self.run, method, *arguments, **options)
        return warned(self.frame, lambda frame: call(frame=frame), replicates)


def warned(frame, analyse, replicates):
    """The share of the first replicates that get a warning when each is analysed on its own."""
    count = 0
    for _, one in frame[frame.replicate < replicates].groupby("replicate"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", rss.RSSWarning)
            analyse(one)
        count += any(issubclass(each.category, rss.RSSWarning) for each in caught)
    return count / replicates


def width(table, scale=lambda x: x):
    """The intervals' median width."""
    return (scale(table.upper) - scale(table.lower)).median()


def rejected(tests):
    """The share of the tests that reject at 5%."""
    return (tests.p_value < 0.05).mean()
