"""The simulation engine beside the loops that it replaces."""

import os
import time
from itertools import product

import numpy as np
import pandas as pd
from statsmodels.duration.survfunc import SurvfuncRight

import rss_accessor as rss
from tests.benchmarks.measure import in_new_process, median_seconds, shown, shuffled_sample
from tests.report import publish, table

SIZES, CYCLES, RHO, CENSORING = (
    (2, 4, 6, 8, 10),
    (20, 50),
    (0.1, 0.3, 0.5, 0.7, 0.9),
    (0, 0.1, 0.3, 0.5),
)
REPLICATES, TIMED, LOOPED = 10_000, 20, 2000
SPREAD = np.hypot(1.5, 0.4)


def looped_grid():
    """The AFT grid with `TIMED` replicates a cell, one SurvfuncRight for each rank and the SRS."""
    rng, times = np.random.default_rng(0), np.array([0.351, 1, 2.849, 7.312])

    def fit(score, censoring):
        life = np.exp(SPREAD * score)
        mean = np.exp(SPREAD**2 / 2) / -np.log1p(-censoring) if censoring else np.inf
        end = mean * rng.standard_exponential(life.size)
        curve = SurvfuncRight(np.minimum(life, end), life <= end)
        at = curve.surv_times.searchsorted(times, "right")
        return np.append(1, curve.surv_prob)[at], np.append(0, curve.surv_prob_se)[at]

    for k, m, rho, censoring, _ in product(SIZES, CYCLES, RHO, CENSORING, range(TIMED)):
        score, noise = rng.standard_normal((2, k, m, k))
        order = (rho * score + np.sqrt(1 - rho**2) * noise).argsort(axis=-1)
        ranked = np.take_along_axis(score, order, -1)
        for rank in range(k):
            fit(ranked[rank, :, rank], censoring)
        fit(rng.standard_normal(k * m), censoring)


def sort_seconds():
    """The time that np.sort takes, on one core, for as many rows of each length as the grid has."""
    rng, total = np.random.default_rng(0), 0.0
    for k, m in product(SIZES, CYCLES):
        for length, curves in [(m, len(RHO) * len(CENSORING)), (k * m, len(CENSORING))]:
            rows = rng.random((2**17 // length, length)).view(np.uint64)
            seconds = median_seconds({"sort": lambda rows=rows: np.sort(rows)}, rounds=3)["sort"]
            total += seconds / rows.size * k * m * curves * REPLICATES
    return total


def grid(replicates):
    rss.paper_grid("aft", replicates, seed=1, progress=False)


def model_rows():
    seconds = median_seconds({"ours": lambda: grid(REPLICATES), "loop": looped_grid}, rounds=2)
    ours, loop = seconds["ours"], seconds["loop"] * REPLICATES / TIMED
    units = sum(SIZES) * sum(CYCLES) * REPLICATES * len(CENSORING) * (len(RHO) + 1)
    peaks = [in_new_process(grid, replicates)[1] for replicates in (REPLICATES // 10, REPLICATES)]
    yield "The paper's AFT grid", shown(ours)
    yield f"A loop over `SurvfuncRight`, scaled from {TIMED} replicates a cell", shown(loop)
    yield "Ratio", f"{loop / ours:.0f}×"
    yield (
        f"Each of the {units / 1e6:.0f} million simulated units, on {os.cpu_count()} threads",
        f"{ours / units * 1e9:.1f} ns",
    )
    yield (
        "`np.sort` alone for each unit of the same batches, on one thread",
        f"{sort_seconds() / units * 1e9:.1f} ns",
    )
    yield "Peak memory of the process", f"{peaks[1]:.0f} MB"
    yield "The same with a tenth of the replicates", f"{peaks[0]:.0f} MB"


def table_rows():
    # A simulated table of 3,000 rows, whose rank column serves as a tied ranking variable.
    population = shuffled_sample(3000, k=10).rename(columns={"rank": "grade"})
    design, times = {"k": 5, "m": 40, "rank_by": "grade"}, [0.5, 1.5]

    def simulate():
        return population.rss.simulate(**design, times=times, seed=1, progress=False).squeeze()

    ours, ds, start = median_seconds({"ours": simulate})["ours"], simulate(), time.perf_counter()
    looped = np.array(
        [
            population.rss.sample(**design, replace=True, seed=seed)
            .rss.kaplan_meier(times)
            .survival
            for seed in range(LOOPED)
        ]
    )
    loop, noise = (time.perf_counter() - start) * REPLICATES / LOOPED, 1 / REPLICATES + 1 / LOOPED
    gaps = [
        (looped.mean(axis=0) - ds.survival - ds.bias_rss) / np.sqrt(ds.var_rss * noise),
        (looped.var(axis=0) / ds.var_rss - 1) / np.sqrt(2 * noise),
    ]
    gap = np.abs(gaps).max()
    yield "A table of 3,000 rows as the population: k = 5, m = 40, 10,000 replicates", shown(ours)
    yield (
        f"A loop over `sample` and `kaplan_meier`, scaled from {LOOPED:,} ranked samples",
        shown(loop),
    )
    yield "Ratio", f"{loop / ours:.0f}×"
    yield "Largest gap between their means and variances", f"{gap:.1f} standard errors"


def main():
    rows = pd.DataFrame([*model_rows(), *table_rows()], columns=["work", "result"])
    publish("performance.md", "simulation", table(rows))
