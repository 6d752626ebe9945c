"""A random and a ranked sample, each with and without adjustment, on three public cohorts.

Both arms are drawn from the cohort, with replacement, so the true hazard ratio is 1. Run it as
`python -m tests.calibration.four_designs`.
"""

import warnings

import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor as rss
from tests.calibration.designs import generator_for
from tests.report import publish, table

K, M, BATCH, BATCHES = 5, 40, 1000, 10
COHORTS = {
    "flchain": ("num_age", ["num_age", "fac_sex", "num_flc_grp", "num_lambda"]),
    "rott2": ("num_nodes", ["num_nodes", "fac_tsize", "fac_grade", "num_age"]),
    "nwtco": ("num_stage", ["num_stage", "fac_histol", "num_age"]),
}
"""What each is ranked on, and what is adjusted for."""
DESIGNS = [(ranked, adjusted) for ranked in (False, True) for adjusted in (False, True)]


def trials(cohort, rank_by, covariates, rng):
    """Each design's hazard ratios. The random sample takes the first candidate of every set."""
    rank = np.tile(np.arange(K), 2 * M * BATCH)
    sets = rng.integers(len(cohort), size=(rank.size, K))
    order = (rng.random(sets.shape) / 2 - cohort[rank_by].to_numpy()[sets]).argsort(axis=1)
    each = np.arange(rank.size)
    labels = {"rank": rank + 1, "trial": each // (2 * K * M), "group": each // (K * M) % 2}
    for ranked, adjusted in DESIGNS:
        chosen = sets[each, order[each, rank]] if ranked else sets[:, 0]
        frame = cohort[["time", "event", *covariates]].take(chosen).reset_index(drop=True)
        sample = frame.assign(**labels).rss(
            duration="time",
            rank="rank" if ranked else None,
            adjust=covariates if adjusted else None,
        )
        yield sample.groupby("trial").hazard_ratio()


def rows(name):
    cohort, rng = SurvLoader().load_dataset(name)["df"], generator_for(name)
    batches = [list(trials(cohort, *COHORTS[name], rng)) for _ in range(BATCHES)]
    found = [pd.concat(each) for each in zip(*batches, strict=True)]
    widths = [np.log(each.upper / each.lower).mean() for each in found]
    for (ranked, adjusted), each, width in zip(DESIGNS, found, widths, strict=True):
        yield {
            "cohort": f"`{name}`",
            "sample": "ranked" if ranked else "random",
            "analysis": "adjusted" if adjusted else "unadjusted",
            "efficiency": f"{found[0].coef.var() / each.coef.var():.2f}",
            "width": f"{width / widths[0]:.2f}",
            "coverage": ((each.lower <= 1) & (each.upper >= 1)).mean(),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", rss.RSSWarning)
    cells = pd.DataFrame([row for name in COHORTS for row in rows(name)])
    publish("adjusting.md", "four designs", table(cells))
