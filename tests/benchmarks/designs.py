"""A user's statistic, unequal allocations and `allocate`, each beside its nearest alternative."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

import rss_accessor as rss
from tests.benchmarks.measure import median_seconds, shown
from tests.report import save

REPLICATES, LOOPED = 10_000, 200
DESIGN = {"k": 5, "m": 20, "rho": 0.8, "censoring": 0.3}
MODELS = {"`LogNormalAFT`": rss.LogNormalAFT(), "`Weibull`": rss.Weibull(2)}


def mean_life(samples):
    return samples.rml(1).rename(columns={"rml": "estimate"})


def row(work, ours, beside, other, scale=1):
    """Both are timed in CPU seconds, so that the engine's threads earn it nothing."""
    seconds = median_seconds({"ours": ours, "other": other}, rounds=3, clock=time.process_time)
    ours, other = seconds["ours"], seconds["other"] * scale
    ratio = f"{other / ours:.0f}× as fast" if other > 2 * ours else f"{ours / other:.1f}× the time"
    return work, shown(ours), beside, shown(other), ratio


def model_rows(name, model, run):
    def loop():
        for seed in range(LOOPED):
            for k, m in [(5, 20), (1, 100)]:
                model.sample(**DESIGN | {"k": k, "m": m}, seed=seed).rss.rml(1)

    def simulate(**options):
        return lambda: rss.simulate(model, **DESIGN | {"m": 100}, survival=0.9, **options, **run)

    yield row(
        f"`simulate_statistic` with `rml`, {name}",
        lambda: rss.simulate_statistic(model, mean_life, truth=model.rml(1), **DESIGN, **run),
        "a loop over `sample` and `rml`",
        loop,
        REPLICATES / LOOPED,
    )
    optimal = simulate(allocation="optimal")
    yield row(f"`simulate` with the optimal allocation, {name}", optimal, "balanced", simulate())


def allocate_row():
    rng = np.random.default_rng(0)
    risk, noise = rng.standard_normal((2, 50_000))
    life, end = np.exp(-0.8 * risk + 0.6 * noise), rng.exponential(3, risk.size)
    pilot = pd.DataFrame({"duration": np.minimum(life, end), "event": life <= end, "risk": risk})
    return row(
        "`allocate` on 50,000 rows",
        lambda: pilot.rss.allocate(5, 1000, rank_by="risk", ascending=False, time=0.3),
        "their `kaplan_meier`",
        pilot.rss(rank=None).kaplan_meier,
    )


def main():
    with ThreadPoolExecutor(1) as thread:
        run = {"replicates": REPLICATES, "seed": 1, "executor": thread, "progress": False}
        rows = [each for name in MODELS for each in model_rows(name, MODELS[name], run)]
    columns = ["work", "time", "beside", "its time", "ratio"]
    save("designs", pd.DataFrame([*rows, allocate_row()], columns=columns))
