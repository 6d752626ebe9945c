"""Tests and hazard ratios with dropout="by_rank":  python -m tests.calibration.by_rank

Lifetimes are exponential, and a normal score with correlation 0.9 ranks them. Units leave at 0.6
times the first arm's rate of failure. In the first arm, or in all, rank 1 leaves at some multiple
of rank k's rate. Every replicate is a subgroup of one frame.
"""

import argparse
import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

import rss_accessor as rss
from tests.report import keep, publish, table

from .designs import generator_for

RHO, MEAN_RATE, RATIO = 0.9, 0.6, 0.6
DROP_OUT = [(1, "one"), (0.2, "one"), (3, "one"), (30, "one"), (0.2, "all"), (30, "all")]
PAGE = "validation/dropout.md"
_ROWS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Trial:
    """The units of each rank in each arm, and how they are followed and analysed."""

    name: str
    plans: tuple
    follow_up: float = 3.0
    step: float = 0.0
    """Times are rounded up to multiples of this, which makes ties."""
    split: str = ""
    """With "subgroup" the half at higher risk is analysed; with "strata" both, as strata."""

    def draw(self, rng, replicates, ratio, rate_of):
        """All arms but the first have the hazard `ratio`. `rate_of` gives relative drop-out."""
        arms = []
        for group, plan in enumerate(self.plans):
            k, rank = len(plan), np.tile(np.repeat(np.arange(len(plan)), plan), replicates)
            score = special.ndtri(rng.beta(rank + 1, k - rank))  # the r-th lowest of k
            life = RHO * score + np.sqrt(1 - RHO**2) * rng.standard_normal(rank.size)
            half = score + rng.standard_normal(rank.size) < 0
            survival = special.ndtr(-life)
            if self.split:  # make the lifetimes exponential within each half
                grid = np.linspace(-7, 7, 1401)
                skewed = stats.skewnorm(RHO / np.sqrt(2 - RHO**2))
                survival = np.interp(np.where(half, -life, life), grid, skewed.cdf(grid))
                survival = np.where(half, survival, 1 - survival).clip(1e-12)
            life = -np.log(survival) / (ratio if group else 1)
            leaves = rng.exponential(size=rank.size) / (MEAN_RATE * rate_of(group, k, rank, score))
            leaves = leaves.clip(max=self.follow_up)
            if self.step:
                life, leaves = (np.ceil(x / self.step) * self.step for x in (life, leaves))
            columns = {"duration": np.minimum(life, leaves), "event": life <= leaves}
            columns |= {"rank": rank + 1, "group": group, "half": half}
            arms.append(pd.DataFrame(columns).assign(replicate=np.arange(rank.size) // sum(plan)))
        return pd.concat(arms, ignore_index=True)

    def results(self, method, frame, dropout):
        """A method's table for every replicate."""
        keys = ["replicate", "half"] if self.split == "subgroup" else "replicate"
        study = frame.rss(sampled_within=["replicate", "group"], dropout=dropout).groupby(keys)
        strata = "half" if self.split == "strata" else None
        found = getattr(study, method)(strata=strata)
        return found[found.half] if self.split == "subgroup" else found

    def simulate(self, replicates, ratio, rate_of, methods, *labels):
        """Each of the `methods`, which are pairs of a name and a `dropout`, on the same draws."""
        rng = generator_for("by rank", self.name, ratio, *labels)
        batches = -(-replicates * sum(map(sum, self.plans)) // _ROWS_AT_ONCE)
        frames = (self.draw(rng, replicates // batches, ratio, rate_of) for _ in range(batches))
        found = [[self.results(name, frame, rule) for name, rule in methods] for frame in frames]
        return [pd.concat(each) for each in zip(*found, strict=True)]


def by_rank(multiple, arms):
    def rate_of(group, k, rank, score):
        rates = multiple ** np.linspace(1, 0, k) if group == 0 or arms == "all" else np.ones(k)
        return (rates / rates.mean())[rank]

    return rate_of


def planned(k, n, follow_up):
    """Two arms with the plan that `allocate` makes for a hazard ratio."""
    score, noise = generator_for("by rank", "pilot").standard_normal((2, 20_000))
    life = -special.log_ndtr(-RHO * score - np.sqrt(1 - RHO**2) * noise)
    pilot = pd.DataFrame({"duration": life, "event": 1, "score": score}).rss(rank=None)
    plan = tuple(pilot.allocate(k, n, rank_by="score", hazard_ratio=RATIO, follow_up=follow_up).m)
    return Trial(f"allocate's {'/'.join(map(str, plan))}", (plan, plan), follow_up)


def balanced(k, m, more="", arms=2, **keywords):
    return Trial(f"{k} × {m}{more}", ((m,) * k,) * arms, **keywords)


def trials():
    return [
        *(balanced(k, m) for k, m in [(3, 15), (8, 12), (5, 20), (4, 50), (10, 50)]),
        planned(3, 100, 0.5),
        planned(4, 200, 0.1),
        balanced(5, 20, ", tied", step=0.2),
        balanced(4, 30, ", in a subgroup", split="subgroup"),
        balanced(4, 30, ", stratified", split="strata"),
        balanced(3, 15, ", three groups", arms=3),
        Trial("2 × 30 against 6 × 15", ((30,) * 2, (15,) * 6)),
    ]


def rejected(found):
    return (found.p_value < 0.05).mean()


def level(trial, multiple, arms, replicates):
    """The size of the tests, and the coverage of the hazard ratio."""
    rate_of, labels = by_rank(multiple, arms), (multiple, arms)
    tests = [("logrank", "by_rank")] + [("logrank", "independent")] * (labels == (30, "one"))
    own, *default = trial.simulate(replicates, 1, rate_of, tests, *labels)
    (ratios,) = trial.simulate(replicates, RATIO, rate_of, [("hazard_ratio", "by_rank")], *labels)
    return {
        "design": trial.name,
        "multiple": multiple,
        "arms": arms,
        "size": rejected(own),
        "coverage": ratios.eval(f"lower <= {RATIO} <= upper")[ratios.coef.notna()].mean(),
        "default size": rejected(default[0]) if default else np.nan,
    }


def power(trial, replicates):
    """With no drop-out by rank: the power and the limits' width, beside a random sample's."""
    n = sum(trial.plans[0])
    ratio = round(np.exp(-3.5 / np.sqrt(n * (1 - np.exp(-trial.follow_up)))), 2)
    simple = Trial(f"{trial.name}, unranked", ((n,), (n,)), trial.follow_up)
    methods = list(product(["logrank", "hazard_ratio"], ["by_rank", "independent"]))
    own, default, *ratios = trial.simulate(replicates, ratio, by_rank(1, "one"), methods)
    unranked, its_ratios = simple.simulate(replicates, ratio, by_rank(1, "one"), methods[1::2])
    widths = [np.log(x.upper / x.lower).median() for x in (*ratios, its_ratios)]
    return {
        "design": trial.name,
        "ratio": f"{ratio:g}",
        "power by rank": rejected(own),
        "default": rejected(default),
        "random sample": rejected(unranked),
        "width by rank": widths[0] / widths[2],
        "default width": widths[1] / widths[2],
    }


def remaining_bias(k, slope, replicates):
    """One arm's drop-out follows the score itself, and so differs within ranks too."""

    def rate_of(group, k, rank, score):
        return np.exp(-slope * score - slope**2 / 2) if group == 0 else 1.0

    methods = [("hazard_ratio", "by_rank"), ("hazard_ratio", "independent")]
    own, default = balanced(k, 200 // k).simulate(replicates, 1, rate_of, methods, slope)
    return {
        "k": k,
        "slope": f"{slope:g}",
        "bias by rank": own.coef.mean(),
        "default bias": default.coef.mean(),
        "size by rank": rejected(own),
        "default size": rejected(default),
    }


def report(cells, powers):
    """Write the ranges of size, coverage, power and width into the manual."""

    def span(values, form):
        return f"{values.min():{form}} to {values.max():{form}}"

    publish(
        PAGE,
        "level",
        f"In {cells.design.nunique()} designs, the 5% log-rank test rejects "
        f"{span(cells['size'], '.1%')} of true null hypotheses, and 95% intervals for the hazard "
        f"ratio cover {span(cells.coverage, '.3f')}. At 30 times the rate in one arm, the default "
        f"test rejects {span(cells['default size'], '.0%')}.",
    )
    gain = powers["power by rank"] - powers["default"]
    publish(
        PAGE,
        "power",
        f"In {len(powers)} designs, the test's power differs from the default test's by "
        f"{span(gain, '+.2f')}. The interval of the log hazard ratio is "
        f"{span(powers['width by rank'], '.2f')} times as wide as a simple random sample's, and "
        f"the default interval {span(powers['default width'], '.2f')} times.",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=4000)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", rss.RSSWarning)  # short follow-up is part of the study
    designs = trials()
    cells = pd.DataFrame(level(each, *x, replicates) for each in designs for x in DROP_OUT)
    keep("by_rank", cells)
    ample = [balanced(3, 20), balanced(10, 20), *designs[2:4], *designs[5:7]]
    powers = pd.DataFrame(power(each, replicates) for each in ample)
    keep("by_rank_power", powers)
    report(cells, powers)
    biases = [remaining_bias(k, slope, replicates) for slope in (0.5, 1) for k in (2, 5)]
    publish(PAGE, "bias", table(pd.DataFrame(biases)))
