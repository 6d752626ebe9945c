"""Coverage, size and width with weights, clusters and adjustment.

Lifetimes are unit exponential in the population, whatever the design, so the truth is known. A
normal score drives them, and covariates explain half of its variance. Run it as
`python -m tests.calibration.adjusting`, or with a word to print only the designs that have it.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

import rss_accessor as rss
from tests.calibration.designs import generator_for
from tests.report import keep, publish, table

REPLICATES = 2000
RATIO, MEDIAN, EARLY, TAU = 0.7, np.log(2), -np.log(0.85), 1.0


@dataclass(frozen=True)
class Design:
    family: str
    cycles: tuple
    """In each arm; of clusters, if they are nested."""
    weighted: bool = False
    """Units are sampled with chances that vary tenfold with a predictor."""
    clusters: str | None = None
    """Either "nested", "sets", or sites that hold "both arms" or "one arm" each."""
    sites: int = 0
    covariates: int = 0
    shift: float = 0.0
    """By how many standard deviations the arms differ in the first covariate."""
    candidates: str | None = None

    @property
    def model(self):
        """Whether to fit a Weibull model too, which is slow: in the smallest design of a kind."""
        smallest = self.cycles in [(10,) * 3, (8,) * 5] or self.sites == 15
        return smallest and not self.covariates

    def __str__(self):
        even = len(set(self.cycles)) == 1
        ranks = f"k {len(self.cycles)}, m {self.cycles[0]}" if even else f"ranks {self.cycles}"
        words = {
            "weights": self.weighted,
            f"{self.sites} sites of {self.clusters}": self.sites,
            f"{2 * sum(self.cycles)} nested clusters": self.clusters == "nested",
            "whole sets": self.clusters == "sets",
            f"{self.covariates} covariates": self.covariates,
            "confounded": self.shift,
            f"candidates {self.candidates}": self.candidates,
        }
        return ", ".join([ranks, *(word for word, applies in words.items() if applies)])

    def draw(self, rng, replicates):
        """The followed units, and the candidates."""
        k, q = len(self.cycles), max(self.covariates, 2)
        rank = np.tile(np.repeat(np.arange(k), self.cycles), 2)
        arm = np.arange(2).repeat(rank.size // 2)
        x = rng.standard_normal((replicates, rank.size, k, q))
        x[..., 0] += self.shift * (arm[:, None] - 0.5)
        if self.weighted:  # the density of Φ(x) is in proportion to 1 / (1 + 9 Φ(x))
            x[..., 1] = special.ndtri((10 ** special.ndtr(x[..., 1]) - 1) / 9)
        screened, cluster = x.reshape(replicates, -1, q), np.arange(rank.size)
        place = x[..., 0].argsort(axis=-1)
        if self.clusters == "sets":  # the first sets of each arm, with all their units
            cluster = (cluster % self.cycles[0]) + arm * self.cycles[0] * k
        x = x[np.arange(replicates)[:, None], cluster, place[:, cluster, rank]]
        noise = rng.standard_normal((replicates, rank.size))
        if self.clusters == "nested":  # of 2 to 6 units, which share their covariates
            cluster = cluster.repeat(rng.integers(2, 7, rank.size))
            rank, arm, x = rank[cluster], arm[cluster], x[:, cluster]
            noise = rng.standard_normal((replicates, rank.size))
        if self.sites:
            cluster = np.array([self._sites(rng, arm) for _ in range(replicates)])
            shared = np.take_along_axis(rng.standard_normal((replicates, self.sites)), cluster, 1)
            noise = np.sqrt(0.6) * noise + np.sqrt(0.4) * shared
        slopes = np.r_[np.sqrt(0.3), np.full(q - 1, np.sqrt(0.2 / (q - 1)))]
        life = -special.log_ndtr(-(x @ slopes + np.sqrt(0.5) * noise))
        number = np.arange(replicates)[:, None]
        columns = {
            "replicate": number,
            "group": arm,
            "rank": rank + 1,
            "cluster": number * rank.size * k + cluster,
            "w": 1 + 9 * special.ndtr(x[..., 1]),
            "life": life,
            "leaves": rng.exponential(7 / 3, life.shape),
        }
        if self.candidates == "apart":
            screened = rng.standard_normal((replicates, 2 * rank.size, q))
        return _frame(x, columns), _frame(screened, {"replicate": number})

    def _sites(self, rng, arm):
        if self.clusters == "both arms":
            return rng.integers(self.sites, size=arm.size)
        half = self.sites // 2
        return rng.integers(np.where(arm, half, 0), np.where(arm, self.sites, half))

    def accessor(self, frame, candidates, ratio):
        life = frame.life / np.where(frame.group, ratio, 1)
        frame = frame.assign(duration=np.minimum(life, frame.leaves), event=life <= frame.leaves)
        return frame.rss(
            rank="rank" if len(self.cycles) > 1 else None,
            weight="w" if self.weighted else None,
            cluster="cluster" if self.clusters else None,
            adjust=[f"x{j}" for j in range(self.covariates)] or None,
            candidates=candidates if self.candidates else None,
        ).groupby("replicate")(sampled_within=["replicate", "group"][: 1 + (len(self.cycles) > 1)])


def _frame(x, columns):
    columns = {f"x{j}": x[..., j] for j in range(x.shape[-1])} | columns
    return pd.DataFrame({k: np.broadcast_to(v, x.shape[:2]).ravel() for k, v in columns.items()})


DESIGNS = [
    *(Design("weights", x, True) for x in [(50,), (10,) * 3, (20,) * 5, (50, 30, 20)]),
    *(Design("clusters", x, clusters="nested") for x in [(8,), (4, 4), (10,) * 3, (20,) * 5]),
    Design("clusters", (15, 10, 5), clusters="nested"),
    *(
        Design("clusters", (30,) * 3, clusters=kind, sites=sites)
        for kind in ("both arms", "one arm")
        for sites in (15, 50)
    ),
    Design("clusters", (100, 60, 40), clusters="both arms", sites=200),
    *(Design("clusters", x, clusters="sets") for x in [(8,) * 5, (30,) * 3]),
    *(Design("adjustment", (10,) * 3, covariates=q) for q in (1, 2, 4)),
    *(Design("adjustment", (20,) * 5, covariates=q) for q in (1, 4, 8)),
    Design("adjustment", (100,) * 5, covariates=8),
    Design("adjustment", (100,), covariates=3),
    Design("adjustment", (50, 30, 20), covariates=3),
    *(Design("adjustment", (m,) * 3, covariates=2, shift=0.6) for m in (20, 60)),
    *(Design("candidates", (30,) * 3, covariates=3, candidates=x) for x in ("screened", "apart")),
    Design("candidates", (50, 30, 20), covariates=3, shift=0.6, candidates="apart"),
    Design("all three", (50,) * 3, True, "both arms", 40, 2),
]


def reachable(design, frame, candidates):
    """Without the samples that are refused, as no weights reach the target; and their number."""
    refused = 0
    while design.covariates:
        try:
            design.accessor(frame, candidates, 1).unit_weights()
            break
        except rss.InputError as error:
            which = int(str(error).split("replicate=")[1].split(",")[0])
            frame, refused = frame[frame.replicate != which], refused + 1
    return frame, refused


def warns(design, frame, candidates):
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        design.accessor(frame, candidates, RATIO).hazard_ratio()
    return bool(given)


def intervals(design, frame, candidates):
    """Each interval's table, and its truth."""
    sample = design.accessor(frame, candidates, RATIO)
    curve, area = sample.kaplan_meier([EARLY, MEDIAN]), sample.rml(TAU)
    curve = curve[curve.group == 0]
    lived = -np.expm1(-np.array([1, RATIO]) * TAU) / [1, RATIO]
    found = {
        "S = 0.85": (curve[::2], 0.85),
        "S = 0.5": (curve[1::2], 0.5),
        "mean life": (area[::2], lived[0]),
        "difference in S": (sample.compare_survival(MEDIAN)[::2], 0.5**RATIO - 0.5),
        "difference in mean life": (sample.compare_rml(TAU)[::2], lived[1] - lived[0]),
        "hazard ratio": (sample.hazard_ratio(), RATIO),
    }
    if design.model:
        found["Weibull time ratio"] = sample.aft(["group"]).summary()[1::3], 1 / RATIO
    return found


def width(limits):
    return (limits.upper - limits.lower).median()


@cache
def random_widths(size):
    """Those of a simple random sample of as many units, with no keyword."""
    design = Design("random", (size,), covariates=0)
    sample = design.accessor(*design.draw(generator_for(design), 300), RATIO)
    return width(sample.kaplan_meier(MEDIAN)[::2]), width(sample.hazard_ratio())


def measure(design):
    frame, candidates = design.draw(generator_for(design), REPLICATES)
    frame, refused = reachable(design, frame, candidates)
    found, size = intervals(design, frame, candidates), len(frame) // (REPLICATES - refused)
    row = {"family": design.family, "design": str(design), "n": size}
    for name, (limits, truth) in found.items():
        limits = limits.dropna(subset=["lower", "upper"])
        row[name] = ((limits.lower <= truth) & (truth <= limits.upper)).mean()
    row["log-rank size"] = (design.accessor(frame, candidates, 1).logrank().p_value < 0.05).mean()
    for name, random in zip(["S = 0.5", "hazard ratio"], random_widths(size // 2), strict=True):
        row[f"width, {name}"] = width(found[name][0]) / random
    some = frame[frame.replicate < 40].groupby("replicate")
    few = candidates[candidates.replicate < 40]
    return row | {"warned": np.mean([warns(design, x, few) for _, x in some]), "refused": refused}


def summary(cells):
    covered = cells.loc[:, "S = 0.85":"hazard ratio"].join(cells["Weibull time ratio"])

    def span(values, digits):
        return f"{np.nanmin(values):.{digits}f} to {np.nanmax(values):.{digits}f}"

    return pd.DataFrame(
        {
            "designs": family + ", which warn" * bool(warned),
            "number": len(part),
            "coverage": span(covered.loc[part.index], 3),
            "log-rank size": span(part["log-rank size"], 3),
            "width of S": span(part["width, S = 0.5"], 2),
            "width of the hazard ratio": span(part["width, hazard ratio"], 2),
        }
        for (family, warned), part in cells.groupby(["family", cells.warned > 0.5], sort=False)
    )


def main(word=""):
    warnings.simplefilter("ignore", rss.RSSWarning)
    rows = []
    for design in (each for each in DESIGNS if word in f"{each.family} {each}"):
        rows.append(measure(design))
        print(table(pd.DataFrame(rows[-1:])).splitlines()[-1], flush=True)
    if not word:
        cells = pd.DataFrame(rows)
        keep("adjusting", cells)
        publish("validation/adjusting.md", "coverage", table(summary(cells)))


if __name__ == "__main__":
    main(*sys.argv[1:])
