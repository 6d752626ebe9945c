"""Simulated two-arm studies with covariates, in which the regression models are true."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

SIGMA = 1 / 1.5
ERRORS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
EFFECTS = {"group": np.log(0.7), "age": 0.4, "marker": -0.2, "smoker": 0.3, "noise": 0.0}
"""Log hazard ratios for the Weibull. The log time ratios are −SIGMA times these."""
PROFILE = {"group": 1, "age": 0.5, "marker": 1.0, "smoker": 0, "noise": 0.0, "on": 0, "site": 0}
SWITCH_EFFECT = 0.5
_SPARE = 4


@dataclass(frozen=True)
class Study:
    """Each arm is a ranked set sample, ranked on a score with the correlation rho to log T."""

    first: tuple
    second: tuple
    rho: float
    covariates: int = 1
    censoring: float = 0.3
    """The rate of drop-out, against a lifetime of about 1."""
    follow_up: float = np.inf
    sites: int = 1
    """Above 1, units fall at random into so many strata of a Cox model."""
    entry: bool = False
    """Whether units enter late. The sets are then formed among those that have entered."""
    ranked_on: str = "score"
    """Or a column: "entry", or a covariate."""
    switches: bool = False
    """Whether a further covariate turns on at a random time, and raises the hazard."""
    frail_leave: bool = False
    """Whether drop-out is three times as fast in the lower half of the ranks."""
    distribution: str = "weibull"

    @property
    def names(self):
        return list(EFFECTS)[: self.covariates]

    @property
    def terms(self):
        return self.names + ["on"] * self.switches

    def effects(self, null=False):
        return pd.Series(EFFECTS)[self.names] * (not null)

    def keywords(self):
        """Those of df.rss."""
        late = {"entry": "entry", "id": "id"} if self.entry or self.switches else {}
        return {"sampled_within": ["replicate", "group"], **late}

    def time_at(self, survival):
        """When the unit of `PROFILE` has that survival."""
        predictor = self.effects() @ pd.Series(PROFILE)[self.names]
        return np.exp(SIGMA * (ERRORS[self.distribution].isf(survival) - predictor))

    def draw(self, rng, replicates, null=False):
        arms = [self._arm(rng, replicates, group, null) for group in (0, 1)]
        frame = pd.concat(arms, ignore_index=True).rename_axis("id").reset_index()
        rate = self.censoring
        if self.frail_leave:
            rate *= np.where(frame["rank"] <= frame["rank"].max() / 2, 1.5, 0.5)
        end = np.minimum(frame.entry + rng.exponential(size=len(frame)) / rate, self.follow_up)
        frame = frame.assign(duration=np.minimum(frame.life, end), event=frame.life <= end)
        frame["site"] = rng.integers(0, self.sites, len(frame))
        if self.switches:
            split = frame[frame.switch < frame.duration]
            before = split.assign(duration=split.switch, event=False, on=0)
            after = split.assign(entry=split.switch, on=1)
            frame = pd.concat([frame.drop(split.index).assign(on=0), before, after])
        return frame.reset_index(drop=True)

    def _arm(self, rng, replicates, group, null):
        cycles = (self.first, self.second)[group]
        k, rank = len(cycles), np.tile(np.repeat(np.arange(len(cycles)), cycles), replicates)
        units = self._candidates(rng, rank.size * k * (_SPARE if self.entry else 1), group, null)
        units = units[units.life > units.entry][: rank.size * k]
        signal = stats.zscore(np.log(units.life.to_numpy()))
        score = self.rho * signal + np.sqrt(1 - self.rho**2) * rng.standard_normal(signal.size)
        if self.ranked_on != "score":
            score = units[self.ranked_on].to_numpy() + 1e-9 * score
        place = score.reshape(-1, k).argsort(axis=1)[np.arange(rank.size), rank]
        chosen = units.iloc[np.arange(rank.size) * k + place]
        return chosen.assign(rank=rank + 1, replicate=np.arange(replicates).repeat(sum(cycles)))

    def _candidates(self, rng, size, group, null):
        units = pd.DataFrame(
            {
                "group": np.full(size, group),
                "age": rng.standard_normal(size),
                "marker": rng.gamma(4, 0.5, size),
                "smoker": rng.binomial(1, 0.35, size),
                "noise": rng.standard_normal(size),
            }
        )
        error = ERRORS[self.distribution].rvs(size=size, random_state=rng)
        life = np.exp(SIGMA * (error - units[self.names] @ self.effects(null)))
        # A fifth are seen from the start, so that the early risk sets are not empty.
        entry = rng.uniform(-0.2, 0.8, size).clip(0) if self.entry else np.zeros(size)
        units = units.assign(life=life, entry=entry, switch=entry + rng.exponential(size=size))
        if self.switches:  # on the scale of t^shape, the hazard is constant before and after
            clock, switch = life ** (1 / SIGMA), units.switch ** (1 / SIGMA)
            faster = switch + (clock - switch) * np.exp(-SWITCH_EFFECT * (not null))
            units["life"] = np.where(clock > switch, faster, clock) ** SIGMA
        return units
