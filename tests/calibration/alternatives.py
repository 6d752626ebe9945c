"""Ranked sets beside adjusted and stratified samples:  python -m tests.calibration.alternatives

A random half of a public cohort is the pilot, which gives a risk score and the allocations. Studies
are drawn from the other half, with replacement. Every design is given the same screened candidates,
and follows the same number of them. Censoring follows the score in these cohorts, so every design
uses the pooled estimator, and the truth is the Kaplan–Meier curve of that other half.
"""

import warnings

import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor as rss
from tests.calibration.designs import coverage, generator_for
from tests.report import keep, publish, table

K, FOLLOWED, BATCH, BATCHES = 5, 200, 1000, 20
SCREENED, EQUAL = K * FOLLOWED, [FOLLOWED // K] * K
SMALLEST_STRATUM = 20  # the floor that `allocate` puts under a rank
COHORTS = {
    "flchain": (5 * 365.25, ["num_age", "fac_sex", "num_kappa", "num_lambda", "num_creatinine"]),
    "rott2": (5 * 12, ["num_nodes", "fac_tsize", "fac_grade", "num_age", "num_progesterone"]),
    "nwtco": (5 * 365.25, ["fac_stage", "fac_instit", "num_age"]),
}
"""Five years in the cohort's unit of time, and the predictors of its score."""


def planned(name):
    """The half that is sampled, with its `risk`, and the allocations to ranks and to fifths."""
    time, predictors = COHORTS[name]
    cohort = SurvLoader().load_dataset(name)["df"].rename(columns={"time": "duration"})
    pilot = cohort.sample(frac=0.5, random_state=generator_for(name, "pilot"))
    rest = cohort.drop(pilot.index)
    score = pilot.rss.risk_score(predictors, seed=0)
    to_ranks = pilot.rss.allocate(K, FOLLOWED, rank_by=score, time=time, estimator="pooled").m
    fifth = pd.qcut((-score(pilot)).rank(method="first"), K, labels=False)
    survival = pilot.rss(rank=None).groupby(fifth.rename("fifth")).kaplan_meier(time).survival
    to_fifths = neyman(np.sqrt(survival * (1 - survival)).to_numpy(), FOLLOWED, SMALLEST_STRATUM)
    return rest[["duration", "event"]].assign(risk=score(rest)), to_ranks.tolist(), to_fifths


def neyman(deviations, n, floor):
    """Share n units among equal strata, giving each to the one where it cuts the variance most."""
    sizes = np.full(len(deviations), floor)
    while sizes.sum() < n:
        sizes[np.argmax(deviations**2 / (sizes * (sizes + 1)))] += 1
    return sizes.tolist()


class Screening:
    """The candidates of many studies, one study to a row, and the ways to choose among them."""

    def __init__(self, cohort, rng):
        self.cohort = cohort
        self.units = rng.integers(len(cohort), size=(BATCH, SCREENED))
        self.risk = cohort.risk.to_numpy()[self.units]
        self.order = -self.risk + rng.random(self.risk.shape) * 1e-9  # ties are broken at random
        self.fifth = self.order.argsort(axis=1).argsort(axis=1) // FOLLOWED

    def followed(self, places, **columns):
        """A frame of the candidates at these places of each row."""
        frame = self.cohort.take(np.take_along_axis(self.units, places, 1).ravel())
        columns = {name: np.tile(values, BATCH) for name, values in columns.items()}
        study = np.arange(BATCH).repeat(FOLLOWED)
        return frame.reset_index(drop=True).assign(study=study, **columns)

    def random(self):
        return self.followed(np.tile(np.arange(0, SCREENED, K), (BATCH, 1)))

    def ranked(self, sizes):
        rank, each = np.repeat(np.arange(K), sizes), np.arange(FOLLOWED)
        in_set = self.order.reshape(BATCH, FOLLOWED, K).argsort(axis=2)[:, each, rank]
        return self.followed(K * each + in_set, rank=rank + 1)

    def stratified(self, sizes):
        """The first to arrive in each fifth, whose cut-points come from the study's candidates."""
        fifth = np.repeat(np.arange(K), sizes)
        positions = FOLLOWED * fifth + np.concatenate([np.arange(size) for size in sizes])
        places = self.fifth.argsort(axis=1, kind="stable")[:, positions]
        return self.followed(places, fifth=pd.Categorical(fifth), weight=1 / np.take(sizes, fifth))

    def candidates(self):
        return pd.DataFrame({"study": np.arange(BATCH).repeat(SCREENED), "risk": self.risk.ravel()})


def survival_designs(screening, to_ranks, to_fifths):
    """One group. Raking to the candidates' fifths gives the variance of two-phase sampling."""
    random = screening.random().rss(rank=None)
    tally = pd.MultiIndex.from_product([range(BATCH), range(K)], names=["study", "fifth"])
    tally = tally.to_frame(index=False).astype({"fifth": "category"}).assign(count=FOLLOWED)

    def stratified(sizes):
        frame = screening.stratified(sizes).assign(count=1)
        return frame.rss(
            rank=None, weight="weight", count="count", adjust=["fifth"], candidates=tally
        )

    return {
        "random": random,
        "random, adjusted": random(adjust=["risk"], candidates=screening.candidates()),
        "ranked, equal": screening.ranked(EQUAL).rss(sampled_within="study"),
        "stratified, equal": stratified(EQUAL),
        "ranked, optimal": screening.ranked(to_ranks).rss(sampled_within="study"),
        "stratified, optimal": stratified(to_fifths),
    }


def trial_designs(first, second):
    """Two arms from one cohort, so the true hazard ratio is 1."""

    def arms(draw):
        frames = [draw(first).assign(group=0), draw(second).assign(group=1)]
        return pd.concat(frames, ignore_index=True)

    random = arms(Screening.random).rss(rank=None)
    ranked = arms(lambda screening: screening.ranked(EQUAL)).rss(sampled_within=["study", "group"])
    return {
        "random": random,
        "random, adjusted": random(adjust=["risk"]),
        "ranked, equal": ranked,
        "ranked, adjusted": ranked(adjust=["risk"]),
    }


def results(name):
    """Each study's estimate and limits, by target and design. Ratios are on the log scale."""
    (cohort, *allocations), time = planned(name), COHORTS[name][0]
    rng, found = generator_for(name, "studies"), []
    truth = cohort.rss(rank=None).kaplan_meier(time).survival.item()
    for _ in range(BATCHES):
        first, second = Screening(cohort, rng), Screening(cohort, rng)
        for design, sample in survival_designs(first, *allocations).items():
            curves = sample.groupby("study").kaplan_meier(time, estimator="pooled")
            errors = curves[["survival", "lower", "upper"]] - truth
            errors = errors.rename(columns={"survival": "error"})
            found.append(errors.assign(target="survival", design=design))
        for design, sample in trial_designs(first, second).items():
            ratios = sample.groupby("study").hazard_ratio()
            errors = np.log(ratios[["hazard_ratio", "lower", "upper"]])
            errors = errors.rename(columns={"hazard_ratio": "error"})
            found.append(errors.assign(target="hazard ratio", design=design))
    return pd.concat(found)


def summary(errors, random):
    """A design beside the random sample. The estimates and limits have the truth taken off."""
    squares, baseline = errors.error.to_numpy() ** 2, random.error.to_numpy() ** 2
    efficiency = baseline.mean() / squares.mean()
    relative = baseline / baseline.mean() - squares / squares.mean()  # the delta method
    return {
        "efficiency": efficiency,
        "its error": efficiency * relative.std() / np.sqrt(relative.size),
        "width": (errors.upper - errors.lower).mean() / (random.upper - random.lower).mean(),
        "coverage": coverage(errors, 0),
    }


def rows(name):
    for target, found in results(name).groupby("target", sort=False):
        random = found[found.design == "random"]
        for design, errors in found.groupby("design", sort=False):
            yield {"cohort": name, "target": target, "design": design} | summary(errors, random)


def by_cohort(cells):
    """A row for each design, with efficiency, width and coverage in each cohort's column."""
    cell = "**{efficiency:.2f}**, {width:.2f}, {coverage:.3f}"
    cells = cells.assign(text=[cell.format(**row) for row in cells.to_dict("records")])
    wide = cells.pivot(index="design", columns="cohort", values="text")
    return wide.loc[cells.design.unique(), list(COHORTS)].add_prefix("`").add_suffix("`")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rss.RSSWarning)  # of that censoring
    cells = pd.DataFrame([row for name in COHORTS for row in rows(name)])
    keep("alternatives", cells)
    for target, part in cells.groupby("target", sort=False):
        publish("worth-it.md", target, table(by_cohort(part).reset_index()))
