"""Whom to measure a costly marker on:  python -m tests.calibration.substudy

Cohorts as large as `flchain` are drawn from it with replacement, so the true coefficient of the
marker is that of `flchain` itself. Each cohort has its own model without the marker, and its own
residuals. The recipe is the one in docs/worth-it.md.
"""

import warnings

import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor as rss
from tests.calibration.alternatives import neyman, summary
from tests.calibration.designs import generator_for
from tests.report import keep, publish, table

K, MEASURED, BATCH, BATCHES = 5, 600, 200, 20
KNOWN = ["num_age", "fac_sex"]


def with_residuals(frame):
    model = frame.rss(rank=None).groupby("study").cox(KNOWN)
    return frame.assign(residual=model.residuals().abs())


def by_chance(cohorts, size, rng):
    """Take each unit independently, with a chance in proportion to its size."""
    chance = (MEASURED * size / size.groupby(cohorts.study).transform("sum")).clip(upper=1)
    taken = cohorts.assign(weight=1 / chance)[rng.random(len(cohorts)) < chance]
    return taken.rss(rank=None, weight="weight")


def allocation(flchain, rng):
    """Neyman's, if a unit's influence is in proportion to its residual."""
    sets = np.sort(rng.choice(with_residuals(flchain).residual, (100_000, K)))
    return neyman(np.sqrt((sets**2).mean(axis=0)), MEASURED, floor=20)


def designs(cohorts, sizes, rng):
    of_same_status = cohorts.groupby(["study", "event"]).event.transform("size")
    ranked = cohorts.rss.sample(K, sizes, rank_by="residual", group="study", seed=rng)
    # A weight gives the random sample a sandwich variance, as the other designs have.
    random = cohorts.groupby("study").head(MEASURED).assign(weight=1)
    return {
        "at random": random.rss(rank=None, weight="weight"),
        "as many cases as controls": by_chance(cohorts, 1 / of_same_status, rng),
        "ranked on the residual, optimal": ranked.rss,
        "by the recipe": by_chance(cohorts, cohorts.residual.clip(lower=0.1), rng),
    }


def results():
    """Each substudy's coefficient and limits, less the true coefficient."""
    flchain = SurvLoader().load_dataset("flchain")["df"].rename(columns={"time": "duration"})
    marker = np.log(flchain.num_kappa + flchain.num_lambda)
    flchain = flchain[["duration", "event", *KNOWN]].assign(marker=marker, study=0)
    terms, rng = [*KNOWN, "marker"], generator_for("substudy")
    truth = flchain.rss(rank=None).cox(terms).summary().query("term == 'marker'").coef.item()
    sizes = allocation(flchain, rng)
    for _ in range(BATCHES):
        cohorts = flchain.sample(frac=BATCH, replace=True, random_state=rng, ignore_index=True)
        cohorts = with_residuals(cohorts.assign(study=cohorts.index // len(flchain)))
        for design, sample in designs(cohorts, sizes, rng).items():
            fits = sample.groupby("study").cox(terms).summary().query("term == 'marker'")
            errors = np.log(fits[["hazard_ratio", "lower", "upper"]]) - truth
            yield errors.rename(columns={"hazard_ratio": "error"}).assign(design=design)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rss.RSSWarning)  # ranks made of outcomes look like drop-out
    found = pd.concat(results())
    random = found[found.design == "at random"]
    by_design = found.groupby("design", sort=False)
    cells = pd.DataFrame([{"chosen": name} | summary(x, random) for name, x in by_design])
    keep("substudy", cells)
    shown = cells.assign(**{x: cells[x].map("{:.2f}".format) for x in ("efficiency", "width")})
    publish("worth-it.md", "substudy", table(shown.drop(columns="its error")))
