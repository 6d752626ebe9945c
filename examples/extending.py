"""Six studies that go beyond the paper, on simulated data. docs/extending.md explains them."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import rss_accessor as rss

STUDY = {"k": 4, "m": 15, "rho": 0.9, "replicates": 2000, "seed": 1}


def show(title, ds, *names):
    print(f"\n{title}\n{ds[list(names)].squeeze(drop=True).to_dataframe().round(4)}")


# A population in which those who are ranked to fail early also leave early.


def candidates(rng, n, rho, steepness=0):
    z, noise = rng.standard_normal((2, n))
    return {
        "lifetime": np.exp(rho * z + np.sqrt(1 - rho**2) * noise),
        "concomitant": z,
        "censoring_time": rng.exponential(3 * np.exp(steepness * z)),
    }


def both(samples):
    return pd.concat(
        samples.kaplan_meier(1, estimator=name).assign(estimator=name)
        for name in ("rank_average", "pooled")
    )


population = rss.CustomPopulation(candidates, survival=stats.lognorm(1).sf)
curve = STUDY | {"estimate": "survival", "truth": population.survival}
ds = rss.simulate_statistic(
    population, both, dims=["estimator", "time"], parameters={"steepness": [0, 0.5, 1]}, **curve
)
show("Censoring that follows the rank", ds, "bias_rss", "bias_rss_se", "coverage_rss", "re_mc")
ds.rss.plot(["bias_rss", "coverage_rss"], x="steepness", error_bars=True).savefig("extending.png")


# A new variance: Peto's in each rank, in place of Greenwood's.


def peto(samples):
    ranks = samples.kaplan_meier([0.5, 1], by_rank=True)
    ranks = ranks.pivot(index=["replicate", "time"], columns="rank")
    s, at_risk = ranks.survival, ranks.at_risk.clip(lower=1)
    return {
        "survival": s.mean(axis=1, skipna=False),
        "variance": (s**2 * (1 - s) / at_risk).sum(axis=1, skipna=False) / s.shape[1] ** 2,
    }


ds = rss.simulate_statistic(population, peto, dims="time", **curve)
show("Peto's variance", ds, "var_rss", "estimated_var_rss", "missing_rss")


# A life test that stops at the r-th failure, and estimates an exponential mean.


def time_on_test(samples, r):
    rows = samples.frame
    first = rows.sort_values("duration").groupby("replicate").head(r)
    stop = rows.replicate.map(first.groupby("replicate").duration.max())
    return rows.duration.clip(upper=stop).groupby(rows.replicate).sum() / r


ds = rss.simulate_statistic(
    rss.Weibull(), time_on_test, truth=1, censoring=0, parameters={"r": [15, 30, 60]}, **STUDY
)
show("Stopping at the r-th failure", ds, "mse_rss", "mse_srs", "re_mc", "re_mc_se")


# Three designs beside plain ranked sets.


def ranked(units, k, size=1):
    """Sort each set into k subsets of `size`. Keep one unit of it, taking the ranks in turn."""
    units = units.assign(set=np.arange(len(units)) // (k * size))
    place = units.groupby("set").concomitant.rank(method="first")
    units["rank"] = np.ceil(place / size).astype(int)
    return units[units["rank"] == units.set % k + 1].groupby("set").head(1)


def double(candidates, rng, k, m, replicates):
    rows = ranked(ranked(candidates(k**3 * m * replicates), k), k)
    return rows.assign(replicate=rows.set // (k * m))


def partially_ordered(candidates, rng, k, m, replicates, size=2):
    rows = ranked(candidates(size * k**2 * m * replicates), k, size)
    return rows.assign(replicate=rows.set // (k * m))


def stratified(candidates, rng, k, m, replicates):
    units = candidates(k**2 * m * replicates)
    units["replicate"] = units.index // (k**2 * m)
    place = units.groupby("replicate").concomitant.rank(method="first")
    units["rank"] = np.ceil(place / (k * m)).astype(int)
    return units.groupby(["replicate", "rank"]).head(m)


def survival_at_1(samples):
    return samples.kaplan_meier(1)


designs = {"plain": None, "double": double, "partial": partially_ordered, "strata": stratified}
results = [
    rss.simulate_statistic(population, survival_at_1, dims="time", design=design, **curve)
    for design in designs.values()
]
ds = xr.concat(results, pd.Index(list(designs), name="design"))
show("Designs", ds, "re_mc", "re_mc_se", "coverage_rss")
