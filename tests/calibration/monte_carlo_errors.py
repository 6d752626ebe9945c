"""The stated Monte Carlo errors of `simulate_statistic`, against the spread over many seeds.

python -m tests.calibration.monte_carlo_errors [--seeds 200] [--replicates 400]
"""

import argparse

import pandas as pd
import xarray as xr

import rss_accessor as rss
from tests.report import keep

ARMS = {"control": rss.Weibull(), "treated": rss.Weibull(scale=1.6)}


def difference(samples):
    table = samples.compare_rml(1)
    return table[table.contrast == "difference"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=400)
    given = parser.parse_args()
    cell = {"k": 3, "m": 10, "rho": 0.8, "censoring": 0.2, "replicates": given.replicates}
    truth = ARMS["treated"].rml(1) - ARMS["control"].rml(1)
    runs = [
        rss.simulate_statistic(ARMS, difference, truth=truth, seed=seed, progress=False, **cell)
        for seed in range(given.seeds)
    ]
    ds = xr.concat(runs, "seed")
    rows = [
        (name, float(ds[name].std(ddof=1) / (ds[f"{name}_se"] ** 2).mean() ** 0.5))
        for name in ds
        if f"{name}_se" in ds
    ]
    keep("monte_carlo_errors", pd.DataFrame(rows, columns=["measure", "spread over stated error"]))


if __name__ == "__main__":
    main()
