"""Coverage and width in stratified surveys of two clusters a stratum, and with shared sites.

Lifetimes are unit exponential in the population, and the second arm has 0.7 times the hazard. Run
it as `python -m tests.calibration.surveys [--replicates N] [--only WORD]`.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

import rss_accessor as rss
from tests.calibration.designs import generator_for
from tests.report import keep, publish, table

RATIO, MEDIAN, EARLY = 0.7, np.log(2), -np.log(0.85)
BATCH = 500


def with_outcomes(rng, frame, score):
    """Add lifetimes that a standard normal score drives, about 30% of them censored."""
    life = -special.log_ndtr(-score) / np.where(frame.group, RATIO, 1)
    leaves = rng.exponential(7 / 3, len(frame))
    return frame.assign(duration=np.minimum(life, leaves), event=life <= leaves)


@dataclass(frozen=True)
class Survey:
    """Two clusters of about 16 units in each stratum. Clusters explain 15% of the score."""

    strata: int
    kind: str

    def __str__(self):
        return f"{self.strata} strata, {self.kind}"

    def draw(self, rng, replicates):
        """The accessor of as many surveys, with one subgroup for each."""
        clusters = replicates * self.strata * 2
        size = np.full(clusters, 16)
        if self.kind in ("unequal", "ranked"):
            size = 4 * rng.integers(2, 7, clusters)
        cluster = np.arange(clusters).repeat(size)
        place, stratum = np.arange(cluster.size), cluster // 2
        frame = pd.DataFrame({"cluster": cluster, "stratum": stratum % self.strata})
        frame["replicate"] = stratum // self.strata
        frame["group"] = cluster % 2 if self.kind == "paired" else place % 2
        own = rng.standard_normal(cluster.size)
        keywords = {"rank": None}
        if self.kind == "ranked":  # sets of two, formed within a cluster
            pair = np.sort([own, rng.standard_normal(cluster.size)], axis=0)
            frame["rank"] = 1 + place // 2 % 2
            own, keywords = pair[frame["rank"] - 1, place], {}
        if self.kind == "unequal":  # strata differ threefold in weight, and units twofold
            by_stratum = np.geomspace(1, 3, self.strata)[frame.stratum]
            frame["w"], keywords["weight"] = by_stratum * rng.uniform(1, 2, cluster.size), "w"
        score = np.sqrt(0.15) * rng.standard_normal(clusters)[cluster] + np.sqrt(0.85) * own
        return with_outcomes(rng, frame, score).rss(
            cluster="cluster", sampled_within=["replicate", "stratum"], **keywords
        )


@dataclass(frozen=True)
class Sites:
    """A fifth of each site's 50 candidates are followed. Sites differ in covariate and outcome."""

    sites: int
    correlation: float
    """Between a site's mean covariate and its own effect on the outcome."""

    def __str__(self):
        return f"{self.sites} sites with candidates, correlation {self.correlation:g}"

    def draw(self, rng, replicates):
        """The accessor of as many studies, with one subgroup for each."""
        cluster = np.arange(replicates * self.sites).repeat(50)
        mean, other = rng.standard_normal((2, replicates * self.sites))[:, cluster]
        effect = self.correlation * mean + np.sqrt(1 - self.correlation**2) * other
        x = np.sqrt(0.3) * mean + np.sqrt(0.7) * rng.standard_normal(cluster.size)
        score = 0.7 * x + 0.4 * effect + 0.5 * rng.standard_normal(cluster.size)
        score /= np.sqrt(0.9 + 2 * 0.7 * 0.4 * np.sqrt(0.3) * self.correlation)
        screened = pd.DataFrame({"replicate": cluster // self.sites, "cluster": cluster, "x": x})
        screened["group"] = screened.index % 2
        followed = with_outcomes(rng, screened, score)[::5]
        return followed.rss(rank=None, cluster="cluster", adjust="x", candidates=screened)


DESIGNS = [
    *(Survey(strata, kind) for kind in ("equal", "unequal") for strata in (6, 12, 50)),
    *(Survey(strata, kind) for kind in ("paired", "ranked") for strata in (6, 20)),
    *(Sites(30, correlation) for correlation in (0, 0.8)),
]


def intervals(design, sample):
    """Each interval's table, and its truth."""
    curve = sample.kaplan_meier([EARLY, MEDIAN]).query("group == 0")
    found = {
        "S = 0.85": (curve[::2], 0.85),
        "S = 0.5": (curve[1::2], 0.5),
        "difference in S": (sample.compare_survival(MEDIAN)[::2], 0.5**RATIO - 0.5),
    }
    fit = sample.cox(["group"]).summary() if isinstance(design, Survey) else sample.hazard_ratio()
    return found | {"hazard ratio": (fit, RATIO)}


def measure(design, replicates):
    """Coverage, and the width of survival's interval over that which its true error would give."""
    rng = generator_for(design)
    sizes = np.diff([*range(0, replicates, BATCH), replicates])
    batches = [intervals(design, design.draw(rng, n).groupby("replicate")) for n in sizes]
    found = {name: pd.concat(each[name][0] for each in batches) for name in batches[0]}
    row = {"design": str(design)}
    for name, (_, truth) in batches[0].items():
        row[name] = ((found[name].lower <= truth) & (truth <= found[name].upper)).mean()
    curve = found["S = 0.5"]
    row["width of S"] = (curve.upper - curve.lower).median() / (2 * 1.96 * curve.survival.std())
    return row


def summary(cells):
    """The range of coverage and of width in each kind of design."""

    def span(values, digits):
        return f"{values.min(axis=None):.{digits}f} to {values.max(axis=None):.{digits}f}"

    kinds = cells.design.str.split(", ").str[-1].replace("correlation.*", "shared", regex=True)
    return pd.DataFrame(
        {
            "clusters": kind,
            "coverage": span(part.loc[:, "S = 0.85":"hazard ratio"], 3),
            "width of S": span(part["width of S"], 2),
        }
        for kind, part in cells.groupby(kinds, sort=False)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2000)
    parser.add_argument("--only", default="", help="print the designs that have this word")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rss.RSSWarning)
    chosen = [each for each in DESIGNS if arguments.only in str(each)]
    cells = pd.DataFrame(measure(each, arguments.replicates) for each in chosen)
    if arguments.only:
        print(table(cells))
    else:
        keep("surveys", cells)
        publish("validation/adjusting.md", "surveys", table(summary(cells)))


if __name__ == "__main__":
    main()
