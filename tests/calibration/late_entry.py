"""Curves and mean life with late entry:  python -m tests.calibration.late_entry

Sets are formed among the units that lived long enough to enter.
"""

import warnings
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, stats

from tests.report import publish

from .designs import coverage, each_replicate, generator_for, in_parallel

REPLICATES = 4000
WARNING_SAMPLES = 100
LEVELS = np.array([0.9, 0.75, 0.5, 0.25])


@dataclass(frozen=True)
class Entering:
    """Weibull lifetimes of shape 2, and entry at an age that is uniform up to 1."""

    cycles: tuple
    rho: float | None
    """The score's correlation with the lifetime's normal score; None ranks on age at entry."""
    from_start: float
    """The share that enters at age 0. If none does, survival is conditional on age 0.3."""
    fixed_end: bool
    """Whether everyone is followed for a time of 0.8, or for an exponential one of mean 1.5."""
    hazard_ratio: float = 1.0

    @property
    def landmark(self):
        return 0.0 if self.from_start else 0.3

    def survival(self, time):
        return np.exp(-self.hazard_ratio * (np.maximum(time**2 - self.landmark**2, 0)))

    def area(self, end):
        return integrate.quad(self.survival, self.landmark, end)[0]

    def draw(self, rng, replicates):
        k = len(self.cycles)
        rank = np.repeat(np.arange(k), self.cycles)
        shape = (replicates, rank.size, k)
        born = 2 * np.prod(shape)
        score = rng.standard_normal(born)
        life = np.sqrt(-stats.norm.logsf(score) / self.hazard_ratio)
        entry = rng.random(born) * (rng.random(born) >= self.from_start)
        entered = (life > entry).nonzero()[0][: born // 2].reshape(shape)
        key = -entry[entered] + 1e-9 * rng.random(shape)
        if self.rho is not None:
            key = self.rho * score[entered] + np.sqrt(1 - self.rho**2) * rng.standard_normal(shape)
        place = key.argsort(axis=-1)[:, np.arange(rank.size), rank, None]
        chosen = np.take_along_axis(entered, place, -1).ravel()
        end = entry[chosen] + (0.8 if self.fixed_end else rng.exponential(1.5, chosen.size))
        return pd.DataFrame(
            {
                "replicate": np.arange(replicates).repeat(rank.size),
                "entry": entry[chosen],
                "duration": np.minimum(life[chosen], end),
                "event": life[chosen] <= end,
                "rank": np.tile(rank + 1, replicates),
            }
        )

    def analysis(self, frame):
        return each_replicate(frame, entry="entry", landmark=self.landmark or None)


DESIGNS = [
    Entering(cycles, rho, from_start, fixed_end)
    for cycles, rho, (from_start, fixed_end) in product(
        [(20,) * 2, (20,) * 5, (50,) * 4, (80, 40, 20, 20), (20, 20, 40, 80)],
        (0.5, 0.9, None),
        [(0.3, False), (0, True)],
    )
]


def cells(case):
    """A row for each level with four units at risk, and for each interval."""
    rng, other = generator_for(case), replace(case, hazard_ratio=0.7)
    frame = case.draw(rng, REPLICATES)
    one = case.analysis(frame)
    both = case.analysis(
        pd.concat([frame.assign(group=0), other.draw(rng, REPLICATES).assign(group=1)])
    )
    simple = case.analysis(replace(case, cycles=(sum(case.cycles),)).draw(rng, REPLICATES))
    start, rows = case.landmark, []
    for level, time in zip(LEVELS, np.sqrt(start**2 - np.log(LEVELS)), strict=True):
        curve, mean = one.kaplan_meier(time), one.wml(start, time)
        if curve.at_risk.mean() < 4:
            continue
        difference = "contrast == 'difference'"
        found = {
            "survival": (curve, level, simple.kaplan_meier(time)),
            "hazard": (one.nelson_aalen(time), -np.log(level), None),
            "quantile": (one.quantile(1 - level).fillna({"upper": np.inf}), time, None),
            "mean life": (mean, case.area(time), simple.wml(start, time)),
            "survival difference": (
                both.compare_survival(time).query(difference),
                other.survival(time) - level,
                None,
            ),
            "mean life difference": (
                both.compare_wml(start, time).query(difference),
                other.area(time) - case.area(time),
                None,
            ),
        }
        for name, (result, truth, beside) in found.items():
            width = np.nan if beside is None else _width(result) / _width(beside)
            row = {"S": level, "interval": name, "coverage": coverage(result, truth)}
            rows.append(row | {"width": width})
    return pd.DataFrame(rows).assign(
        units="/".join(map(str, case.cycles)),
        ranked_on="age at entry" if case.rho is None else f"score, rho {case.rho}",
        landmark=start,
        warned=share_warned(case, frame),
    )


def share_warned(case, frame):
    warned = []
    for _, sample in frame[frame.replicate < WARNING_SAMPLES].groupby("replicate"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case.analysis(sample).kaplan_meier()
        warned.append(bool(caught))
    return np.mean(warned)


def rank_average_bias():
    """The mean of the ranks' own curves, which the package refuses, beside the pooled curve."""
    case = Entering((200,) * 5, 0.9, 0.3, False)
    frame, median = case.draw(generator_for("bias"), 1000), np.sqrt(np.log(2))
    ranks = frame.rss(entry="entry", rank=None).groupby(["replicate", "rank"]).kaplan_meier(median)
    return ranks.survival.mean(), case.analysis(frame).kaplan_meier(median).survival.mean()


def _width(result):
    return (result.upper - result.lower).median()


def main():
    rows = pd.concat(in_parallel(cells, DESIGNS), ignore_index=True)
    rows.round(4).to_csv(Path(__file__).with_suffix(".csv"), index=False)
    print(rows.query("coverage < 0.93").round(3).to_string())
    middle = rows[rows.units.isin(["20/20/20/20/20", "50/50/50/50"]) & (rows.S == 0.5)]
    widths = middle.query("interval == 'survival'").groupby("ranked_on").width.median()
    average, pooled = in_parallel(_call, [rank_average_bias])[0]
    publish(
        "validation/curves.md",
        "entry",
        f"Curves, hazards, quantiles, mean life and their differences cover "
        f"{rows.coverage.min():.3f} or more. In balanced samples, the width at S = 0.5 is "
        f"{'; '.join(f'{width:.2f} if ranked on {name}' for name, width in widths.items())}. "
        f"Where the true survival is 0.5, the rank average comes to {average:.3f}, and the pooled "
        f"curve to {pooled:.3f}.",
    )


def _call(function):
    return function()


if __name__ == "__main__":
    main()
