"""Coverage of a spline's contrasts and of an acceleration factor, in simulated ranked samples.

python -m tests.calibration.contrasts [--replicates N]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import rss_accessor as rss
from tests.report import publish, table

REPLICATES = 1000
DESIGNS = {
    "k 5, m 30": (30,) * 5,
    "k 4, m 15": (15,) * 4,
    "80/40/20/20": (80, 40, 20, 20),
    "20/20/40/80": (20, 20, 40, 80),
}
"""The units of each rank."""
AGES, MIDDLE_AGE, USE, HOTTEST = [50, 70], 60, 40, 140
SHAPE, RHO = 1.5, 0.8


def log_hazard(age):
    """A parabola, which a cubic spline can follow exactly."""
    return 0.03 * (age - 60) + 0.001 * (age - 60) ** 2


def log_life(celsius):
    """Arrhenius's law, with an activation energy of 0.3 eV."""
    return 0.3 * 11605 * (1 / (celsius + 273.15) - 1 / 383.15)


def draw(rng, cycles, replicates, is_stressed):
    """Samples ranked on a score with the correlation `RHO` to the log lifetime."""
    k, rank = len(cycles), np.tile(np.repeat(np.arange(len(cycles)), cycles), replicates)
    size = rank.size, k
    x = rng.choice([80, 110, HOTTEST], size) if is_stressed else rng.uniform(40, 80, size)
    location = log_life(x) if is_stressed else -log_hazard(x) / SHAPE
    log_time = location + np.log(rng.weibull(SHAPE, size))
    score = RHO * log_time / log_time.std() + np.sqrt(1 - RHO**2) * rng.standard_normal(size)
    each = np.arange(rank.size)
    chosen = each, score.argsort(axis=1)[each, rank]
    life, end = np.exp(log_time[chosen]), np.minimum(rng.exponential(4, rank.size), 2)
    columns = {"x": x[chosen], "duration": np.minimum(life, end), "event": life <= end}
    frame = pd.DataFrame(columns).assign(rank=rank + 1, replicate=each // sum(cycles))
    keywords = {"sampled_within": "replicate"} if k > 1 else {"rank": None}
    return frame.rss(**keywords).groupby("replicate")


def contrasts(rng, cycles, replicates):
    """Each model's contrasts, with their true values."""
    patients, parts = (draw(rng, cycles, replicates, each) for each in (False, True))
    spline = patients.cox("bs(x, df=4)").contrast({"x": AGES}, {"x": MIDDLE_AGE})
    factor = parts.aft("I(1 / (x + 273.15))").contrast({"x": USE}, {"x": HOTTEST})
    return {
        "spline": spline.assign(truth=np.exp(log_hazard(spline.x))),
        "acceleration factor": factor.assign(truth=np.exp(log_life(USE) - log_life(HOTTEST))),
    }


def summary_row(name, replicates):
    rng, cycles = np.random.default_rng(list(name.encode())), DESIGNS[name]
    ranked = contrasts(rng, cycles, replicates)
    random = contrasts(rng, (sum(cycles),), max(replicates // 5, 1))
    row = {"design": name}
    for what, found in ranked.items():
        covers = found.truth.between(found.lower, found.upper).groupby(found.x).mean()
        ours, theirs = (np.log(x.upper / x.lower).median() for x in (found, random[what]))
        row[what] = ", ".join(f"{each:.3f}" for each in covers) + f" ({ours / theirs:.2f})"
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", rss.RSSWarning)
    text = table(pd.DataFrame([summary_row(name, replicates) for name in DESIGNS]))
    if replicates == REPLICATES:
        publish("validation/regression.md", "contrasts", text)
    else:
        print(text)


if __name__ == "__main__":
    main()
