"""A custom population on the engine, beside the loop that a user would write."""

import time
import warnings

import numpy as np
import pandas as pd

import rss_accessor as rss
from tests.benchmarks.measure import in_new_process, median_seconds, shown
from tests.report import save

CELL, TIMES = {"k": 5, "m": 20, "rho": 0.9}, [0.5, 1, 1.5, 2]
REPLICATES, LOOPED = 10_000, 200


def candidates(rng, n, rho):
    z, noise = rng.standard_normal((2, n))
    return {
        "lifetime": np.exp(rho * z + np.sqrt(1 - rho**2) * noise),
        "concomitant": z,
        "censoring_time": rng.exponential(4 * np.exp(z)),
    }


POPULATION = rss.CustomPopulation(candidates)
RUN = CELL | {"seed": 1, "progress": False}


def curve(replicates=REPLICATES):
    rss.simulate(POPULATION, times=TIMES, replicates=replicates, **RUN)


def statistic(replicates=REPLICATES):
    table = {"estimate": "survival", "dims": "time", "truth": POPULATION.survival}
    rss.simulate_statistic(
        POPULATION, lambda x: x.kaplan_meier(TIMES), replicates=replicates, **table, **RUN
    )


def loop():
    """Only the ranked samples, though the engine does as many simple random ones too."""
    for seed in range(LOOPED):
        sample = POPULATION.sample(**CELL, seed=seed)
        sample.rss.kaplan_meier(TIMES, estimator="rank_average")


def main(clock=time.perf_counter):
    calls = {"simulate": curve, "simulate_statistic": statistic}
    with warnings.catch_warnings(action="ignore", category=rss.RSSWarning):
        seconds = median_seconds(calls | {"loop": loop}, rounds=1, clock=clock)
    looped = seconds["loop"] * REPLICATES / LOOPED
    rows = [
        {
            "work": f"`{name}`, {REPLICATES:,} replicates of a curve at four times",
            "time": shown(seconds[name]),
            "a loop over `sample` and `kaplan_meier`": shown(looped),
            "ratio": f"{looped / seconds[name]:.0f}×",
            "peak memory": f"{in_new_process(call, REPLICATES)[1]:.0f} MB",
            "with ten times the replicates": f"{in_new_process(call, 10 * REPLICATES)[1]:.0f} MB",
        }
        for name, call in calls.items()
    ]
    save("extending", pd.DataFrame(rows))
