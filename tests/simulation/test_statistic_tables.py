"""Whole tables as a statistic: their measures, their dimensions, and the engine beneath them."""

import json
import multiprocessing
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import rss_accessor as rss
from tests.fixtures.stored_run import Limited, OutOfBlocksError
from tests.fixtures.stored_statistic import curve, custom, noisy, released

ROOT = Path(__file__).parents[2]
ARMS = {"control": rss.Weibull(), "active": rss.Weibull(scale=2)}
CELL = {"k": 3, "m": 10, "rho": 0.8, "censoring": 0.2, "replicates": 40, "seed": 1}


def recorded(statistic, population=ARMS, **options):
    """A run, and the tables that the statistic returned in it, by arm."""
    tables = {}

    def recording(samples):
        table = statistic(samples)
        tables["rss" if samples.frame["rank"].max() > 1 else "srs"] = table  # the trial came first
        return table

    return rss.simulate_statistic(population, recording, **CELL | options).squeeze(), tables


def test_every_measure_equals_a_direct_calculation():
    def with_gaps(samples):
        table = samples.compare_rml([0.5, 1])
        table.loc[table.replicate == 5, "lower"] = np.nan
        return table[(table.replicate % 9 != 2) | (table.tau < 1)]

    def truth(tau, contrast):
        control, active = (arm.rml(tau) for arm in ARMS.values())
        return active - control if contrast == "difference" else active / control

    ds, tables = recorded(with_gaps, dims=["tau", "contrast"], truth=truth, alpha=0.2)
    checked = {"truth"}
    for (tau, contrast), _ in tables["rss"].groupby(["tau", "contrast"]):
        cell, true = ds.sel(tau=tau, contrast=contrast), truth(tau, contrast)
        expected = {}
        for arm, table in tables.items():
            rows = table[(table.tau == tau) & (table.contrast == contrast)]
            x, limited = rows.estimate, rows.dropna(subset="lower")
            means = {
                "mean": x,
                "bias": x - true,
                "mse": (x - true) ** 2,
                "width": limited.upper - limited.lower,
                "estimated_var": rows.std_error**2,
            }
            rates = {
                "coverage": (limited.lower <= true) & (true <= limited.upper),
                "rejection": rows.p_value <= 0.2,
            }
            for name, values in (means | rates).items():
                expected[f"{name}_{arm}"] = values.mean()
                expected[f"{name}_{arm}_se"] = values.sem(ddof=int(name in means))
            expected[f"var_{arm}"] = x.var()
            expected[f"var_{arm}_se"] = x.var() * np.sqrt((stats.kurtosis(x) + 2) / len(x))
            for name in ("missing", "no_variance", "no_p_value"):
                expected[f"{name}_{arm}"] = 5 if tau == 1 else 0
            expected[f"no_interval_{arm}"] = 6 if tau == 1 else 1
        expected["re_mc"] = expected["var_srs"] / expected["var_rss"]
        relative = [expected[f"var_{arm}_se"] / expected[f"var_{arm}"] for arm in tables]
        expected["re_mc_se"] = expected["re_mc"] * np.hypot(*relative)
        assert {name: cell[name].item() for name in expected} == pytest.approx(expected)
        assert cell.truth == true
        checked |= set(expected)
    assert checked == set(ds)


def test_the_stated_errors_match_the_spread_of_independent_runs():
    # Each of 200 labels has its own random numbers, and so is as good as a run with another seed.
    def normal_means(samples, rng):
        replicates = samples.frame.replicate.nunique()
        x = rng.gamma(9, size=(4, 200 * replicates))
        mean, error = x.mean(axis=0), x.std(axis=0, ddof=1) / 2
        run, replicate = np.divmod(np.arange(mean.size), replicates)
        return {
            **{"run": run, "replicate": replicate, "estimate": mean, "std_error": error},
            **{"lower": mean - 2 * error, "upper": mean + 2 * error},
            "p_value": np.exp(-mean / 3),
        }

    ds = rss.simulate_statistic(
        rss.Weibull(), normal_means, dims="run", truth=9, **CELL | {"replicates": 500}
    )
    names = [name for name in ds if f"{name}_se" in ds]
    assert len(names) == 17
    for name in names:  # the spread of 200 values has a relative error of 5%
        assert ds[name].std() / ds[f"{name}_se"].mean() == pytest.approx(1, abs=0.18), name


def test_a_ratio_and_its_coefficient_each_get_their_own_scale():
    ratio, tables = recorded(lambda x: x.hazard_ratio(), estimate="hazard_ratio", truth=0.5)
    coef, _ = recorded(lambda x: x.hazard_ratio(), estimate="coef", truth=np.log(0.5))
    table = tables["rss"]
    assert set(table.reference) == {"control"}
    covered = ((table.lower <= 0.5) & (table.upper >= 0.5)).mean()
    assert coef.coverage_rss == ratio.coverage_rss == covered
    assert_allclose(coef.width_rss, np.log(table.upper / table.lower).mean())
    assert_allclose(coef.estimated_var_rss, (table.std_error**2).mean())
    assert_allclose(ratio.estimated_var_rss, ((table.hazard_ratio * table.std_error) ** 2).mean())


def test_a_test_needs_no_estimate():
    ds, tables = recorded(lambda samples: samples.logrank())
    assert ds.rejection_srs == (tables["srs"].p_value <= 0.05).mean()
    assert {name.split("_")[0] for name in ds} == {"rejection", "missing"}


@given(st.floats(-1e9, 1e9))
@settings(max_examples=5, deadline=None, derandomize=True)
def test_without_a_truth_a_shift_leaves_the_variance(shift):
    def mean(samples, shift):
        return samples.frame.groupby("replicate").duration.mean() + shift

    ds = rss.simulate_statistic(rss.Weibull(), mean, parameters={"shift": [0.125, shift]}, **CELL)
    assert not {"bias_rss", "mse_rss", "coverage_rss"} & set(ds)
    for name in ("var_rss", "re_mc_se"):
        assert_allclose(ds[name].isel(shift=1), ds[name].isel(shift=0), rtol=1e-4)


def test_the_truth_may_be_a_data_array():
    truth = xr.DataArray(np.exp([-2, -1, -0.5]), coords={"time": [2, 1, 0.5]})
    xr.testing.assert_identical(custom(truth=truth, k=2), custom(k=2))


def with_a_rare_row(samples):
    """A row that only the last of 60 replicates has, and only in sets of three."""
    table = curve(samples)
    rare = (table.replicate == 59) & (table.time == 1) & (samples.frame["rank"].max() == 3)
    return pd.concat([table, table[rare].assign(time=0.75)])


def test_a_row_that_the_trial_did_not_see_is_kept_also_in_a_checkpoint(tmp_path):
    ds = custom(statistic=with_a_rare_row)
    assert ds.missing_rss.sel(time=0.75, noise=2, m=10).values.tolist() == [60, 59]
    xr.testing.assert_identical(ds.sel(time=[0.5, 1]), custom())
    options = {"statistic": with_a_rare_row, "checkpoint": tmp_path / "run.npz"}
    with pytest.raises(OutOfBlocksError):
        custom(executor=Limited(1), **options)
    xr.testing.assert_identical(custom(**options), ds)
    xr.testing.assert_identical(custom(executor=Limited(0), **options), ds)


def test_a_cell_is_the_same_whoever_computes_it_and_whatever_else_is_in_the_grid(client):
    whole, cell = custom(), {"k": 3, "parameters": {"noise": 2.0}}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for executor in (None, pool, client):
            found = custom(executor=executor, **cell)
            xr.testing.assert_identical(found, whole.sel(k=[3], noise=[2]))


def test_a_killed_run_resumes_to_the_same_dataset(tmp_path):
    path = tmp_path / "run.npz"
    code = f"""
import os, signal
from tests.fixtures.stored_run import Limited
from tests.fixtures.stored_statistic import custom

class Fatal(Limited):
    def submit(self, job, block):
        future = super().submit(job, block)
        if block.k == 3:
            future.result = lambda: os.kill(os.getpid(), signal.SIGKILL)
        return future

custom(checkpoint={str(path)!r}, executor=Fatal(2))
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == -signal.SIGKILL
    with np.load(path) as archive:
        assert json.loads(archive["header"].item())["done"] == 1
    xr.testing.assert_identical(custom(checkpoint=path, executor=Limited(1)), custom())


@pytest.mark.parametrize(
    ("name", "run"), [("statistic_0.3.0", released), ("statistic_rows", custom)]
)
def test_stored_checkpoints_resume_and_give_the_stored_numbers(name, run, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / name, tmp_path / "copy")
    stored = rss.load_dataset(folder / "dataset.nc")
    for found in (run(), run(checkpoint=folder / "midway.npz", executor=Limited(1))):
        xr.testing.assert_allclose(found[list(stored)], stored, rtol=1e-9)


def rarely_changed(rng, n, noise):
    units = noisy(rng, n, noise)
    return units | {"lifetime": units["lifetime"].clip(max=7)}


rarely_changed.__name__ = noisy.__name__


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"population": rss.CustomPopulation(rarely_changed)}, "population's digest"),
        ({"statistic": lambda x: curve(x).assign(p_value=0.5)}, "statistic's digest"),
        ({"truth": lambda time: np.exp(-1.01 * time)}, "truth's digest"),
    ],
)
def test_a_checkpoint_refuses_a_changed_function(change, message, tmp_path):
    path = shutil.copy(ROOT / "tests" / "fixtures" / "statistic_rows" / "midway.npz", tmp_path)
    with pytest.raises(rss.CheckpointError, match=message):
        custom(checkpoint=path, **change)


def test_new_dimensions_survive_netcdf_and_are_drawn(tmp_path):
    def named(samples, kind, flag):
        return samples.nelson_aalen([0.5, 1])

    parameters = {"kind": ["low", "high"], "flag": True}
    table = {"estimate": "cumulative_hazard", "dims": ["group", "time"]}
    ds = rss.simulate_statistic(ARMS, named, parameters=parameters, **table, **CELL)
    ds.to_netcdf(tmp_path / "result.nc", engine="scipy")
    xr.testing.assert_identical(rss.load_dataset(tmp_path / "result.nc"), ds)
    figure = ds.rss.plot("mean_rss", x="time", error_bars=True)
    expected = ds.mean_rss.sel(kind="low", group="control").squeeze()
    assert_allclose(figure.axes[0].lines[0].get_ydata(), expected)
    plt.close(figure)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dims": []}, r"2 rows for one replicate.*dims=\['time'\]"),
        ({"statistic": lambda x: pd.concat([curve(x)] * 2)}, "Add a column that tells them apart"),
        ({"dims": ["time", "method"]}, "no `method`"),
        ({"dims": ["time", "noise"]}, "cannot be named 'noise'"),
        ({"estimate": "rml"}, "no `rml`"),
        ({"estimate": "at_risk"}, "limits of something else"),
        ({"statistic": lambda x: x.kaplan_meier()}, "differ from replicate to replicate"),
        ({"statistic": lambda x: curve(x).assign(time=np.nan)}, "no label in `time`"),
        ({"statistic": lambda x: curve(x).eval("replicate = replicate + 1")}, "the replicate 7"),
        ({"statistic": lambda x: curve(x).assign(p_value=2)}, "outside"),
        ({"statistic": lambda x: curve(x)[:0]}, "no rows"),
        ({"truth": lambda tau: 1}, "truth depends on `tau`"),
        ({"truth": lambda time: None}, "finite number"),
        ({"truth": [0.6, 0.4]}, "truth must be a number, a DataArray"),
        ({"truth": xr.DataArray([0.6], coords={"time": [0.5]})}, "time=1.0 once"),
        ({"design": print, "allocation": "balanced"}, "not both"),
    ],
)
def test_a_bad_table_is_refused_before_any_work(options, message):
    with pytest.raises(rss.InputError, match=message):
        custom(k=2, executor=Limited(0), **options)


def test_a_new_std_error_beside_the_old_variance_gets_a_warning():
    def doubled(samples):
        return curve(samples).eval("std_error = 2 * std_error")

    with pytest.warns(rss.DataWarning, match="not the square of its `std_error`"):
        old = custom(k=2, statistic=doubled)
    new = custom(k=2, statistic=lambda samples: doubled(samples).drop(columns="variance"))
    assert_allclose(new.estimated_var_rss, 4 * old.estimated_var_rss)


def test_frame_and_pipe():
    trial = rss.datasets.trial()
    sample = trial.rss(group="site")
    assert sample.frame is trial
    assert sample.pipe(lambda x, tau: x.rml(tau), 12).equals(sample.rml(12))
    assert sample.pipe((lambda tau, of: of.rml(tau), "of"), 12).equals(sample.rml(12))
