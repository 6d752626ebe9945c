"""The size and power of the test of interaction:  python -m tests.calibration.subgroups"""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import chi2, norm

import rss_accessor as rss
from tests.report import keep, publish

REPLICATES = 2000
DESIGNS = {
    # units in each rank of an arm, shares of the subgroups, rho, end of follow-up
    "simple random": ([100], [0.5, 0.5], 0.0, 2.0),
    "k = 5, m = 20": ([20] * 5, [0.5, 0.5], 0.95, 2.0),
    "k = 3, m = 10": ([10] * 3, [0.5, 0.5], 0.9, 2.0),
    "four subgroups": ([40] * 4, [0.4, 0.3, 0.2, 0.1], 0.9, 2.0),
    "unequal allocation": ([70, 35, 15], [0.7, 0.3], 0.8, 1.0),
    "rare events": ([100] * 4, [0.5, 0.3, 0.2], 0.8, 0.15),
}


def trial(rng, sizes, shares, rho, end, interaction):
    """Two arms with a hazard ratio of 0.7, times `interaction` in the first subgroup.

    Each subgroup has its own hazard, and a unit's subgroup is only learnt once it is chosen.
    """
    rank = np.tile(np.arange(len(sizes)).repeat(sizes), 2)
    arm = np.arange(2).repeat(sum(sizes))
    score = np.sort(rng.normal(size=(rank.size, len(sizes))))[np.arange(rank.size), rank]
    frailty = rho * score + np.sqrt(1 - rho**2) * rng.normal(size=rank.size)
    subgroup = rng.choice(len(shares), rank.size, p=shares)
    hazard = 1.2**subgroup * (0.7 * np.where(subgroup == 0, interaction, 1)) ** arm
    life = -norm.logsf(frailty) / hazard
    exit = np.minimum(rng.exponential(5, rank.size), end)
    columns = {"duration": np.minimum(life, exit), "event": life <= exit}
    return pd.DataFrame(columns | {"rank": rank + 1, "group": arm, "part": subgroup})


def p_values(frame, is_ranked):
    """The package's; and Cochran's Q, which takes the same subgroups for independent."""
    sample = frame.rss(sampled_within="group", rank="rank" if is_ranked else None)
    rows = sample.subgroup_effects("part")[1:].dropna()
    if len(rows) < 2:
        return np.nan, np.nan
    coef = np.log(rows["hazard_ratio"])
    weight = (2 * norm.isf(0.025) / np.log(rows["upper"] / rows["lower"])) ** 2
    q = weight @ (coef - np.average(coef, weights=weight)) ** 2
    return rows["p_interaction"].iloc[0], chi2.sf(q, len(rows) - 1)


def report(cells):
    size, power = cells["size"], cells.power
    publish(
        "validation/comparing.md",
        "interaction",
        f"In {len(cells)} designs, the 5% test rejects {size.min():.1%} to {size.max():.1%} of "
        "true null hypotheses. Cochran's Q, which takes the subgroups to be independent, rejects "
        f"up to {cells['size if taken for independent'].max():.1%}. With {cells.n.min()} to "
        f"{cells.n.max()} units, the power is only {power.min():.2f} to {power.max():.2f}.",
    )


def main():
    warnings.simplefilter("ignore", rss.RSSWarning)
    rows = []
    for seed, (name, design) in enumerate(DESIGNS.items()):
        rng, is_ranked = np.random.default_rng(seed), len(design[0]) > 1
        null = [p_values(trial(rng, *design, 1), is_ranked) for _ in range(REPLICATES)]
        shifted = [p_values(trial(rng, *design, 2), is_ranked) for _ in range(REPLICATES // 4)]
        size, power = (np.mean(np.less(each, 0.05), axis=0) for each in (null, shifted))
        rows.append([name, 2 * sum(design[0]), len(design[1]), size[0], size[1], power[0]])
    columns = ["design", "n", "subgroups", "size", "size if taken for independent", "power"]
    cells = pd.DataFrame(rows, columns=columns)
    keep("subgroups", cells)
    report(cells)


if __name__ == "__main__":
    main()
