"""Slow and obvious versions of the estimators, which share no code with the package."""

import numpy as np
import pandas as pd


def parse(text):
    """Durations and events from "2, 4+, 6", where + is censored."""
    words = text.replace(",", " ").split()
    return pd.DataFrame(
        {
            "duration": [float(word.rstrip("+")) for word in words],
            "event": [int(not word.endswith("+")) for word in words],
        }
    )


def stacked(column, *texts):
    """Several parsed samples, numbered from 1 in `column`."""
    parts = [parse(text).assign(**{column: n}) for n, text in enumerate(texts, 1)]
    return pd.concat(parts, ignore_index=True)


def literal_sample(rng, cycles, noise=0.5, censoring=0.4, step=0.0):
    """Exponential lifetimes from sets that are really ranked; `step` makes ties."""
    k = len(cycles)
    rank = np.repeat(np.arange(k), cycles)
    life = rng.exponential(size=(rank.size, k))
    order = (life + noise * rng.normal(size=life.shape)).argsort(axis=1)
    life = life[np.arange(rank.size), order[np.arange(rank.size), rank]]
    end = rng.exponential(1 / censoring, rank.size) if censoring else np.inf
    duration = np.minimum(life, end)
    return pd.DataFrame(
        {
            "duration": np.floor(duration / step) * step if step else duration,
            "event": (life <= end).astype(int),
            "rank": rank + 1,
        }
    )


def hazards(duration, event, weight, grid):
    """d / R at each time of the grid."""
    at_risk = (duration >= grid[:, None]) @ weight
    events = (duration == grid[:, None]) @ (weight * event)
    return np.divide(events, at_risk, out=np.zeros(grid.size), where=at_risk > 0)


def curve(sample, grid, inside=None, weight=None, pooled=False):
    """The curve of the subgroup `inside` of one sample, whose units have the given weights."""
    duration, event, rank = (sample[name].to_numpy() for name in ("duration", "event", "rank"))
    weight = np.ones(rank.size) if weight is None else weight
    weight = weight / np.bincount(rank, weight)[rank] * (1 if inside is None else inside)
    if pooled:
        return np.cumprod(1 - hazards(duration, event, weight, grid))
    parts = [weight * (rank == r) for r in np.unique(rank)]
    by_rank = [w.sum() * np.cumprod(1 - hazards(duration, event, w, grid)) for w in parts]
    return np.sum(by_rank, axis=0) / weight.sum()


def area(grid, survival, start, end):
    """The area under a step curve that starts at 1."""
    return np.r_[1, survival] @ np.diff(np.r_[0, grid, np.inf].clip(start, end))


def hazard_of(survival):
    """The sum of a curve's relative drops."""
    before = np.r_[1, survival[:-1]]
    return np.cumsum(1 - np.divide(survival, before, out=np.ones_like(before), where=before > 0))


def derivatives(statistic, size, step=1e-6):
    """The derivative of statistic(weights) by each unit's weight."""
    bumps = step * np.eye(size)
    return np.array([(statistic(1 + b) - statistic(1 - b)) / (2 * step) for b in bumps])


def squares_within_ranks(values, rank, factor=lambda n: 1):
    """The sum of squares about each rank's mean."""
    parts = [values[rank == r] for r in np.unique(rank)]
    return sum(factor(len(x)) * ((x - x.mean(axis=0)) ** 2).sum(axis=0) for x in parts)


def jackknife(statistic, rank):
    """The variance from refits without each unit in turn."""
    refits = np.array([statistic(1 - unit) for unit in np.eye(rank.size)])
    return squares_within_ranks(refits, rank, lambda n: (n - 1) / n)


def logrank_parts(duration, event, member, weight_of, unit_weight=None):
    """The score of one group against the rest, its variance, and each unit's residual."""
    unit_weight = np.ones(duration.size) if unit_weight is None else unit_weight
    score = variance = 0.0
    before, peto, residual = 1.0, 1.0, np.zeros(duration.size)
    for time in np.unique(duration[event == 1]):
        at_risk, failing = duration >= time, (duration == time) & (event == 1)
        r, d = unit_weight @ at_risk, unit_weight @ failing
        share = unit_weight @ (at_risk & member) / r
        peto *= 1 - d / (r + 1)
        w = weight_of(r, before, peto)
        score += w * (unit_weight @ (failing & member) - d * share)
        if at_risk.sum() > 1:
            ties = (at_risk.sum() - failing.sum()) / (at_risk.sum() - 1)
            variance += w**2 * d * share * (1 - share) * ties
        residual += w * (member - share) * (failing - at_risk * d / r)
        before *= 1 - d / r
    return score, variance, residual
