"""The manual's recipe for censoring weights:  python -m tests.calibration.censoring_weights

The hazard is exp(0.7 x − 0.7 z), for independent normal x and z. Sets are ranked on z. Units leave
at a rate that follows x, so the ranks do not show the drop-out. The study ends at time 1.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special, stats

import rss_accessor as rss
from tests.report import publish, table

from .designs import coverage, generator_for

EFFECT, TIME = 0.7, 0.8
TRUTH = stats.norm(0, EFFECT * np.sqrt(2)).expect(lambda y: np.exp(-TIME * np.exp(y)), lb=-9, ub=9)
EDGES = np.linspace(0, 1, 11)


def draw(rng, k, m, slope):
    rank = np.tile(np.arange(1, k + 1), m)
    z, x = special.ndtri(rng.beta(rank, k + 1 - rank)), rng.standard_normal(rank.size)
    life = rng.exponential(np.exp(EFFECT * (z - x)))
    leaves = rng.exponential(np.exp(-slope * x)).clip(max=1)
    columns = {"duration": np.minimum(life, leaves), "event": life <= leaves}
    return pd.DataFrame(columns | {"rank": rank, "x": x})


def weighted_pieces(df):
    """The recipe. Only the predictions are used, so the model needs no design variance."""
    left = df.assign(left=~df.event & (df.duration < 1)).rss(event="left")
    stays = left.cox("x", variance="model").survival((EDGES[1:] + EDGES[:-1]) / 2, at=df)
    stays = stays.survival.to_numpy().reshape(len(df), -1)
    pieces = df.rss.split(EDGES[1:-1])
    return pieces.assign(weight=1 / stays[pieces.id - 1, pieces.period - 1])


def cell(k, m, slope, replicates):
    rng = generator_for("censoring weights", k, m, slope)
    frames = [draw(rng, k, m, slope) for _ in range(replicates)]

    def survival(parts, **keywords):
        frame = pd.concat(parts, keys=range(replicates), names=["replicate"]).reset_index(0)
        study = frame.rss(sampled_within="replicate", **keywords).groupby("replicate")
        return study.kaplan_meier(TIME)

    plain = survival(frames)
    weighted = survival(map(weighted_pieces, frames), entry="entry", id="id", weight="weight")
    row = {"design": f"{k} × {m}", "slope": f"{slope:g}"}
    for name, found in [("plain", plain), ("weighted", weighted)]:
        row[f"{name} bias"] = found.survival.mean() - TRUTH
        row[f"{name} coverage"] = coverage(found, TRUTH)
        row[f"{name} width"] = (found.upper - found.lower).mean()
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", rss.RSSWarning)  # some replicates have a few heavy units
    rows = [cell(*each, replicates) for each in [(4, 25, 1), (4, 50, 0.85), (4, 100, 1)]]
    publish("validation/dropout.md", "weights", table(pd.DataFrame(rows)))
