"""Grids: their labels, their reproducibility and their arguments."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import rss_accessor as rss

SMALL = {"k": [2, 6], "m": [5, 20], "rho": [0.5, 0.9], "censoring": [0, 0.3], "replicates": 1200}
VARIABLES = (
    "re_true re_mc re_mc_se re_greenwood var_rss var_srs greenwood_rss greenwood_srs bias_rss "
    "bias_srs coverage_rss coverage_srs censored_fraction width_rss width_srs unsupported_rss "
    "unsupported_srs"
)


@pytest.fixture(scope="module")
def ds():
    return rss.simulate(rss.LogNormalAFT(), **SMALL, seed=2**100)


def test_names_and_selection(ds):
    assert set(ds) == set(VARIABLES.split())
    assert {each.dims for each in ds.values()} == {("k", "m", "rho", "censoring", "time")}
    assert ds.sel(k=6, rho=0.9, survival=0.5).time == pytest.approx(1)
    assert ds.to_dataframe().re_mc.tolist() == ds.re_mc.values.ravel().tolist()
    assert "survival" in ds.swap_dims(time="survival").to_dataframe().index.names
    assert "ρ" in ds.rho.long_name
    (line,) = ds.re_mc.sel(m=20, rho=0.9, censoring=0, survival=0.5).plot()
    assert line.get_xdata().tolist() == [2, 6]


def test_coordinates_from_arithmetic_can_be_selected():
    exact = rss.relative_efficiency(
        rss.Weibull(), k=3, rho=np.arange(4) * 0.1, censoring=0, times=1
    )
    assert exact.sel(rho=0.3).survival.item() == pytest.approx(np.exp(-1))


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")  # from importing netCDF4
@pytest.mark.parametrize("engine", ["scipy", "netcdf4", "h5netcdf"])
def test_saving_loses_nothing(ds, trial, tmp_path, engine):
    tests = rss.simulate_tests(
        rss.Weibull(), k=2, m=5, rho=1, censoring=0, hazard_ratio=2, replicates=9
    )
    plan = rss.sample_size(rss.Weibull(), k=2, rho=1, censoring=0, half_width=0.05)
    table = trial.rss.simulate(rank_by="rank", k=2, m=5, replicates=9)
    for number, result in enumerate([ds, tests, plan, table]):
        result.to_netcdf(tmp_path / f"{number}.nc", engine=engine)
        xr.testing.assert_identical(
            rss.load_dataset(tmp_path / f"{number}.nc", engine=engine), result
        )
    assert rss.load_dataset(tmp_path / "0.nc", engine=engine).sel(survival=0.5).time == ds.time[1]


@pytest.mark.parametrize("population", [rss.LogNormalAFT(), rss.Weibull(2)], ids=repr)
def test_a_cell_does_not_depend_on_the_grid_or_the_workers(population):
    cell = {"k": [6], "m": [20], "rho": [0.9], "censoring": [0.3]}
    whole = rss.simulate(population, **SMALL, survival=np.arange(1, 12) / 12, seed=1)
    with ThreadPoolExecutor(5) as executor:
        alone = rss.simulate(population, **SMALL | cell, survival=0.75, seed=1, executor=executor)
    xr.testing.assert_identical(whole.sel(cell).sel(survival=[0.75]), alone)
    assert not alone.re_mc.equals(
        rss.simulate(population, **SMALL | cell, survival=0.75, seed=2).re_mc
    )


def test_a_drawn_seed_is_stored():
    first = rss.simulate(rss.Weibull(), **SMALL | {"replicates": 20})
    again = rss.simulate(rss.Weibull(), **SMALL | {"replicates": 20}, seed=first.attrs["seed"])
    xr.testing.assert_identical(first, again)


@pytest.mark.parametrize("replicates", [2, 3, 4, 5, 7])
def test_every_replicate_is_run_once(replicates):
    # Blocks of this design hold two replicates. One too many or too few would shift the mean.
    found = rss.simulate(
        rss.Weibull(), k=1, m=60_000, rho=0, censoring=0.5, replicates=replicates, seed=0
    )
    np.testing.assert_allclose(found.censored_fraction, 0.5, atol=0.01)


def test_paper_grids():
    aft, weibull = (rss.paper_grid(study, replicates=10, seed=1) for study in ("aft", "weibull"))
    assert dict(aft.sizes) == {"k": 5, "m": 2, "rho": 5, "censoring": 4, "time": 4}
    assert (weibull.k.values.tolist(), weibull.censoring.values.tolist()) == (
        [4, 6, 8, 10],
        [0, 0.1],
    )
    assert aft.censored_fraction.sel(censoring=0.5).mean() == pytest.approx(0.295, abs=0.02)


def test_progress(capsys):
    for progress in (None, True):
        rss.simulate(rss.Weibull(), **SMALL | {"replicates": 5}, progress=progress)
        assert ("100%" in capsys.readouterr().err) == bool(progress)


def test_simulated_tests_show_what_each_method_assumes():
    options = {"k": 6, "m": 20, "rho": 0.9, "censoring": 0.3, "replicates": 2000, "seed": 0}
    ds = rss.simulate_tests(rss.LogNormalAFT(), hazard_ratio=[1, 1.5], rho_other=0.2, **options)
    assert ds.rejection_rate.dims == ("k", "m", "rho", "censoring", "hazard_ratio", "test")
    size = ds.rejection_rate.sel(hazard_ratio=1).squeeze().to_series()
    assert size["marginal"] == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 2000))
    assert size["srs"] < 0.04 < 0.1 < size["stratified"]
    alone = rss.simulate_tests(rss.LogNormalAFT(), hazard_ratio=1.5, rho_other=0.2, **options)
    xr.testing.assert_identical(ds.sel(hazard_ratio=[1.5]), alone)


class Idle:
    def submit(self, *_):
        raise AssertionError("work was started")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": [0.5, 1.1]}, r"rho must be a number in \[0, 1\]"),
        ({"rho": np.nan}, "rho must be"),
        ({"censoring": 1}, r"\[0, 1\)"),
        ({"m": 1}, "2 or more"),
        ({"k": 2.5}, "whole number from 1 to 200"),
        ({"k": [2, 2.0]}, "more than once"),
        ({"rho": [0.3, 0.1 * 3]}, "more than once"),
        ({"k": []}, "empty"),
        ({"survival": 1}, "survival must be"),
        ({"times": 1e9}, "times must lie from"),
        ({"times": 1, "survival": 0.5}, "not both"),
        ({"m": 10**7}, "too large"),
        ({"m": range(2, 10**4), "rho": np.linspace(0, 1, 50)}, "limit is 1,000,000"),
        ({"replicates": 1}, "replicates must be"),
        ({"censoring_rule": "paper"}, "'exact', 'nominal'"),
        ({"seed": -1}, "seed must be"),
        ({"executor": 4}, "executor must be"),
        ({"checkpoint": "no/such/folder/run.npz"}, "folder that exists"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(options, message):
    with pytest.raises(rss.InputError, match=message):
        rss.simulate(rss.LogNormalAFT(), **SMALL | {"executor": Idle()} | options)
