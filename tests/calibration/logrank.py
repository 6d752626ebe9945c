"""Size and power of the tests, and subgroups:  python -m tests.calibration.logrank"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from tests.calibration.cohorts import warned
from tests.calibration.designs import (
    Arm,
    coverage,
    each_replicate,
    generator_for,
    in_parallel,
    two_or_more,
)
from tests.report import keep, publish, table

PAGE = "validation/comparing.md"
REPLICATES = 10_000
BASE = Arm("exponential", (20,) * 6, 0.9, 0.3)
AFT = Arm("AFT", (20,) * 4, 0.9, 0.3)
NULLS = {
    "k 6, m 20, rho 0.9": [BASE, BASE],
    "AFT, k 4, m 20, rho 0.9": [AFT, AFT],
    "AFT, k 10, m 20, rho 1": [replace(AFT, cycles=(20,) * 10, rho=1)] * 2,
    "k 4, m 5": [replace(BASE, cycles=(5,) * 4)] * 2,
    "rho 0.9 against 0.3": [BASE, replace(BASE, rho=0.3)],
    "k 3 against 8": [replace(BASE, cycles=(40,) * 3), replace(BASE, cycles=(15,) * 8)],
    "10/20/30/60 against 60/30/20/10": [
        replace(BASE, cycles=(10, 20, 30, 60)),
        replace(BASE, cycles=(60, 30, 20, 10)),
    ],
    "20/30/45/70 against 70/45/30/20": [
        replace(BASE, cycles=(20, 30, 45, 70)),
        replace(BASE, cycles=(70, 45, 30, 20)),
    ],
    "three groups": [BASE, replace(BASE, rho=0.5), replace(BASE, cycles=(30,) * 3)],
    "heavy ties": [replace(BASE, step=0.25)] * 2,
    "two subgroups of one sample": None,
}
TESTS = {
    "log-rank": {},
    "FH(1,0)": {"weights": "fleming-harrington", "p": 1},
    "FH(0,1)": {"weights": "fleming-harrington", "q": 1},
    "Gehan": {"weights": "gehan"},
    "Tarone–Ware": {"weights": "tarone-ware"},
    "Peto": {"weights": "peto"},
}
# The second group's hazard ratio before and after the first group's median.
EFFECTS = {"proportional": (1.35, 1.35), "early": (1.6, 1.0), "late": (1.0, 2.0)}


def rates(samples, method="marginal", two_groups=True):
    results = {name: samples.logrank(method=method, **options) for name, options in TESTS.items()}
    if two_groups:
        results["maxcombo"] = samples.maxcombo(method=method)
    return {name: (result.p_value < 0.05).mean() for name, result in results.items()}


def size(name):
    rng, arms = generator_for(name), NULLS[name]
    if arms is None:
        # The subgroups hold different ranks and have one survival curve, because
        # membership depends on the ranking error alone.
        frame, _, error = ranked_on_a_covariate(rng, k=6, m=40)
        frame, keywords = frame.assign(group=error > 0.3), {"sampled_within": "replicate"}
    else:
        frame, keywords = two_or_more(rng, arms, REPLICATES), {}
    samples = each_replicate(frame, **keywords)
    others = {
        f"`{method}`": (samples.logrank(method=method).p_value < 0.05).mean()
        for method in ("stratified", "srs")
    }
    others["warned"] = warned(frame, lambda one: each_replicate(one, **keywords).logrank(), 500)
    return {"design": name} | rates(samples, two_groups=len(arms or "ab") == 2) | others


def power(name):
    rng, (early, late), median = generator_for(name), EFFECTS[name], np.log(2)
    hazard, rank = BASE.lifetimes(rng, REPLICATES)
    life = np.where(
        hazard < early * median, hazard / early, median + (hazard - early * median) / late
    )
    arms = BASE.draw(rng, REPLICATES).assign(group=0), BASE.observe(rng, life, rank).assign(group=1)
    samples = each_replicate(pd.concat(arms))
    return [
        {"effect": name, "test": label} | rates(samples, method)
        for label, method in [("default", "marginal"), ("rank-blind", "srs")]
    ]


def ranked_on_a_covariate(rng, k, m, rho=0.85):
    """Exponential lifetimes; returns the frame, the ranking variable, and the noise in that."""
    score, error = rng.standard_normal((2, REPLICATES, k * m, k))
    covariate, rank = rho * score + np.sqrt(1 - rho**2) * error, np.arange(k).repeat(m)
    chosen = covariate.argsort(axis=-1)[:, np.arange(k * m), rank, None]
    score, covariate, error = (
        np.take_along_axis(x, chosen, -1)[..., 0] for x in (score, covariate, error)
    )
    return BASE.observe(rng, -stats.norm.logsf(score), rank), covariate.ravel(), error.ravel()


def subgroups(rho=0.85):
    """Subgroups cut from the ranking variable itself, read at their true medians."""
    frame, covariate, _ = ranked_on_a_covariate(generator_for("subgroups"), k=5, m=60, rho=rho)
    joint = stats.multivariate_normal(cov=[[1, rho], [rho, 1]])
    rows = []
    for share, score in [(0.2, -1.15), (0.5, -0.65)]:
        cut, time = stats.norm.ppf(share), -stats.norm.logsf(score)
        truth = 1 - joint.cdf([score, cut]) / share
        inside = frame.assign(low=covariate < cut)
        curve = each_replicate(inside).groupby("low").kaplan_meier([time]).query("low")
        ranks = each_replicate(inside).groupby("low").kaplan_meier([time], by_rank=True)
        equal = ranks.query("low").groupby("replicate").survival.mean()
        rows.append(
            {
                "subgroup": f"lowest {share:.0%}",
                "truth": truth,
                "bias": curve.survival.mean() - truth,
                "its standard error": curve.survival.sem(),
                "coverage": coverage(curve, truth),
                "bias with equal weights": equal.mean() - truth,
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    keep("logrank_size", pd.DataFrame(in_parallel(size, NULLS)))
    powers = [row for rows in in_parallel(power, EFFECTS) for row in rows]
    publish(PAGE, "power", table(pd.DataFrame(powers), 2))
    publish(PAGE, "subgroup", table(in_parallel(subgroups, [0.85])[0], 4))
