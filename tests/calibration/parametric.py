"""Coverage of aft and of Turnbull's curve:  python -m tests.calibration.parametric

With the arguments REPLICATES NAME ..., it prints the designs whose names hold every NAME, from
other seeds, and writes nothing.
"""

import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from tests.report import publish, table

from .designs import generator_for

REPLICATES, SHAPE, RHO, AGE = 1000, 2.0, 0.7, 0.5
LIFE = stats.weibull_min(SHAPE)
ALLOCATIONS = {
    "random": (120,),
    "balanced": (30,) * 4,
    "more low ranks": (54, 30, 21, 15),
    "more high ranks": (12, 18, 30, 60),
}
LAST_VISIT = LIFE.ppf(0.7)


@dataclass(frozen=True)
class Study:
    """Weibull lives, on a test that stops at a failure or a set time, or under inspection."""

    allocation: str
    failures: int = 0
    visits: int = 0
    common: bool = True
    timed: bool = field(default=False, repr=False)

    @property
    def plan(self):
        if self.failures:
            return f"{self.failures} failures" + " expected" * self.timed
        return f"{self.visits} inspections, {'common' if self.common else 'own'}"

    def draw(self, rng, replicates):
        sizes = ALLOCATIONS[self.allocation]
        rank = np.repeat(np.arange(len(sizes)), sizes)
        score = np.sort(rng.standard_normal((replicates, rank.size, len(sizes))))
        score = score[:, np.arange(rank.size), rank]
        latent = RHO * score + np.sqrt(1 - RHO**2) * rng.standard_normal(score.shape)
        life = LIFE.ppf(stats.norm.cdf(latent))
        if self.failures:
            end = np.sort(life)[:, [self.failures - 1]]
            end = LIFE.ppf(self.failures / rank.size) if self.timed else end
            left, right = np.minimum(life, end), np.where(life <= end, life, np.inf)
        else:
            early = 0.0 if self.common else rng.uniform(0, 0.9, (*life.shape, self.visits))
            visits = (np.arange(1, self.visits + 1) - early) * LAST_VISIT / self.visits
            working = visits < life[..., None]
            left = np.where(working, visits, 0).max(axis=-1)
            right = np.where(working, np.inf, visits).min(axis=-1)
        columns = np.broadcast_arrays(np.arange(replicates)[:, None], rank + 1, left, right)
        frame = pd.DataFrame(
            np.reshape(columns, (4, -1)).T, columns=["run", "rank", "left", "right"]
        )
        frame = frame.astype({"run": int, "rank": int}).value_counts(sort=False).reset_index()
        return frame.assign(event=frame.right < np.inf)

    def accessor(self, frame):
        times = {"duration": "left"} if self.failures else {"between": ("left", "right")}
        return frame.rss(count="count", sampled_within="run", **times).groupby("run")


STUDIES = [Study(x, failures=n) for n in (5, 7, 10, 20, 55) for x in ALLOCATIONS]
STUDIES += [Study(x, failures=n, timed=True) for n in (5, 10, 20) for x in ALLOCATIONS]
STUDIES += [
    Study(x, visits=n, common=common)
    for n in (2, 4, 10)
    for common in (True, False)
    for x in ALLOCATIONS
    if x != "more high ranks"
]


def intervals(study, fit):
    """Each quantity's name, its truth, and its limits in each replicate."""
    yield "shape", SHAPE, fit.parameters().query("parameter == 'shape'")
    shares = [0.01, 0.1, 0.5] if study.failures else [0.1]
    for q, found in fit.quantile(shares).groupby("q"):
        yield f"B{100 * q:.0f}", LIFE.ppf(q), found
    if study.visits:
        yield "MTTF", LIFE.mean(), fit.mean_life()
        remaining = fit.mean_life(given=AGE)[["lower", "upper"]] - AGE
        yield "remaining life", LIFE.expect(lb=AGE, conditional=True) - AGE, remaining


def curve_intervals(sample):
    for time, found in sample.kaplan_meier().groupby("time"):
        yield f"curve at {time:.2f}", LIFE.sf(time), found
    for q, found in sample.quantile([0.1, 0.5]).groupby("q"):
        found = found.assign(upper=found.upper.fillna(np.inf))
        yield f"curve's B{100 * q:.0f}", LIFE.ppf(q), found


def cell(name, truth, found):
    """The width is the median of log(upper / lower), among the samples that have a fit."""
    found = found[found.lower.notna()]
    with np.errstate(divide="ignore"):
        width = np.median(np.log(found.upper) - np.log(found.lower))
    covered = (found.lower <= truth) & (truth <= found.upper)
    return {"quantity": name, "coverage": covered.mean(), "width": width, "samples": len(found)}


def cells(study, replicates, seed):
    frame = study.draw(generator_for(seed, repr(study)), replicates)
    sample, ranked = study.accessor(frame), study.allocation != "random"
    with warnings.catch_warnings(action="ignore"):
        found = {"default": intervals(study, sample.aft())}
        if not ranked:
            found["likelihood"] = intervals(study, sample.aft(ci="likelihood"))
        if not ranked and 0 < study.failures <= 10 and not study.timed:
            found["design"] = intervals(study, sample.aft(variance="design"))
        if study.visits and study.common:
            found["Turnbull"] = curve_intervals(sample)
        design = {"plan": study.plan, "allocation": study.allocation}
        rows = [design | {"limits": x} | cell(*each) for x in found for each in found[x]]
    print(pd.DataFrame(rows).round(3).to_string(index=False, header=False), flush=True)
    return rows


def summary(rows):
    """The range of coverage, and the median width over that of a random sample's like limits."""
    kind = rows.allocation.where(rows.allocation.isin(["balanced", "random"]), "unbalanced")
    wald = (kind == "random") & (rows.limits == "default")
    random = (
        rows[(kind == "random") & rows.limits.isin(["likelihood", "Turnbull"])]
        .set_index(["plan", "quantity"])
        .width
    )
    rows = rows.join(random.rename("random"), on=random.index.names)
    rows = rows.assign(width=rows.width / rows.random, plan=rows.plan.str.split(",").str[0])

    def shown(own):
        width = "" if (own.allocation == "random").all() else f" ({own.width.median():.2f})"
        return f"{own.coverage.min():.3f}–{own.coverage.max():.3f}{width}"

    def column(chosen):
        return {plan: shown(own) for plan, own in rows[chosen].groupby("plan", sort=False)}

    columns = {
        x: column((rows.limits == "default") & (kind == x)) for x in ("balanced", "unbalanced")
    }
    columns |= {
        "random, likelihood": column(rows.limits == "likelihood"),
        "random, Wald": column(wald),
    }
    columns["Turnbull's curve"] = column(rows.quantity.str.startswith("curve at"))
    left_to_the_file = ["7 failures", "10 failures expected", "20 failures expected"]
    plans = pd.DataFrame(columns).drop([*left_to_the_file, "4 inspections"])
    return plans.fillna("").rename_axis("data").reset_index()


def main():
    replicates, *wanted = sys.argv[1:] or [REPLICATES]
    studies = [x for x in STUDIES if all(name in f"{x.plan} {x.allocation}" for name in wanted)]
    seed = "trial run" if sys.argv[1:] else "parametric"
    rows = pd.DataFrame([x for study in studies for x in cells(study, int(replicates), seed)])
    if not sys.argv[1:]:
        rows.round(4).to_csv(Path(__file__).with_suffix(".csv"), index=False)
        publish("validation/parametric.md", "coverage", table(summary(rows)))


if __name__ == "__main__":
    main()
