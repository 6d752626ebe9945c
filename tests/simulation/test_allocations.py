"""Unequal allocations, a closing date and accrual, against closed forms and searches."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import rss_accessor as rss
from rss_accessor.simulation.allocation import Allocation, RankVariances

PERFECT = {"rho": 1, "censoring": 0, "survival": 0.8}


def binomial_variances(k, survival):
    """Under perfect ranking, rank r survives if fewer than r of the k have failed."""
    by_rank = stats.binom.cdf(np.arange(k), k, 1 - survival)
    return by_rank * (1 - by_rank)


def test_shares_have_the_binomial_closed_form():
    ds = rss.relative_efficiency(rss.Weibull(), k=3, **PERFECT, allocation=[5, 3, 2]).squeeze()
    assert ds.var_rss == pytest.approx(np.sum(binomial_variances(3, 0.8) / [0.5, 0.3, 0.2]) / 9)
    assert ds.allocation == "5:3:2"
    assert_allclose(ds.share, [0.5, 0.3, 0.2])


def best_of_all(k, survival):
    """The allocation of 100 k units with the least variance, and its efficiency."""
    n, variances = 100 * k, binomial_variances(k, survival)
    every = np.array(list(itertools.product(range(1, n), repeat=k - 1)))
    every = np.c_[every, n - every.sum(axis=1)][every.sum(axis=1) < n]
    best = every[(variances / every).sum(axis=1).argmin()]
    return best, survival * (1 - survival) / n / np.sum(variances / best / k**2)


@pytest.mark.parametrize(("k", "survival"), [(2, 0.8), (3, 0.65)])
def test_the_optimal_allocation_wins_a_search_over_all(k, survival):
    best, efficiency = best_of_all(k, survival)
    design = PERFECT | {"k": k, "m": 100, "survival": survival}
    ds = rss.simulate(rss.Weibull(), **design, allocation="optimal", replicates=2)
    assert ds.m_rank.squeeze().values.tolist() == best.tolist()
    assert ds.re_true.item() == pytest.approx(efficiency)


def test_it_leaves_the_least_variance_only_for_a_narrower_interval():
    best, efficiency = best_of_all(3, 0.8)
    large = rss.relative_efficiency(rss.Weibull(), k=3, **PERFECT, allocation="optimal")
    assert_allclose(300 * large.share.squeeze(), best, atol=1)
    design = PERFECT | {"k": 3, "m": 100, "replicates": 300, "seed": 0}
    ds = rss.simulate(rss.Weibull(), **design, allocation=[best, "optimal"]).squeeze()
    assert ds.re_true[0] == pytest.approx(efficiency)
    assert ds.width_rss[1] / ds.width_rss[0] < ds.re_true[1] / ds.re_true[0] < 1


@given(
    st.lists(st.sampled_from([0, 1e-9, 0.1, 0.3, 1]), min_size=1, max_size=8), st.integers(0, 900)
)
def test_counts_add_up_and_keep_the_floor(variances, extra):
    k, variances = len(variances), RankVariances(np.array(variances, float))
    n = 2 * k + extra
    counts = Allocation("optimal").counts(variances, n)
    assert counts.sum() == n
    assert counts.min() >= min(n // k, max(20, n / k / 4))
    assert (np.diff(counts[variances.values.argsort()]) >= -1).all()


@pytest.mark.parametrize(
    ("population", "options"),
    [
        (rss.LogNormalAFT(), {}),
        (rss.Weibull(2), {"follow_up": 1.2, "accrual": 0.9}),
        (rss.LogNormalAFT(), {"estimator": "pooled", "follow_up": 2}),
    ],
)
def test_exact_efficiency_agrees_with_simulation(population, options):
    design = {"k": 3, "m": 50, "rho": 0.9, "censoring": 0.4, "survival": [0.85, 0.6]}
    ds = rss.simulate(
        population, **design, **options, allocation=["optimal", [1, 2, 4]], replicates=2500, seed=0
    )
    assert ds.re_mc.dims == ("k", "m", "rho", "censoring", "allocation", "time")
    assert (abs(ds.re_mc - ds.re_true) < 4 * ds.re_mc_se).all()
    assert (abs(ds.bias_rss) < 4 * np.sqrt(ds.var_rss / 2500)).all()


def test_a_cell_depends_on_no_other_and_balanced_is_the_default():
    design = {"k": [2, 3], "m": 30, "censoring": [0, 0.2], "replicates": 60, "seed": 1}
    plain = rss.simulate(rss.Weibull(), rho=0.9, **design)
    grid = rss.simulate(rss.Weibull(), rho=[0.5, 0.9], allocation=["optimal", "balanced"], **design)
    alone = rss.simulate(rss.Weibull(), rho=0.9, survival=0.75, allocation="optimal", **design)
    assert "allocation" not in plain.coords
    xr.testing.assert_identical(
        grid.sel(allocation="balanced", drop=True).sel(rho=[0.9]).drop_dims("rank"), plain
    )
    xr.testing.assert_allclose(grid.sel(allocation=["optimal"], rho=[0.9], survival=[0.75]), alone)
    assert grid.m_rank.sel(k=2, rank=3).max() == 0


def test_accrual_has_the_variance_of_its_censoring_curve():
    ds = rss.relative_efficiency(
        rss.Weibull(), k=1, rho=0, censoring=0, times=1.5, follow_up=2, accrual=1.2
    )
    greenwood = integrate.quad(lambda t: np.exp(t) / min((2 - t) / 1.2, 1), 0, 1.5, points=[0.8])[0]
    assert ds.var_srs.item() == pytest.approx(np.exp(-3) * greenwood, rel=1e-4)


def test_a_sample_is_censored_uniformly_by_accrual():
    sample = rss.Weibull(scale=1e9).sample(2, 2000, 0.5, seed=0, follow_up=5, accrual=2)
    assert not sample.event.any()
    assert stats.kstest(sample.duration, stats.uniform(3, 2).cdf).pvalue > 0.001
    closed = rss.Weibull().sample(2, 200, 0.5, seed=0, follow_up=1)
    assert (closed.event == (closed.duration < 1)).all()


def test_default_levels_stop_at_the_end_of_follow_up():
    ds = rss.relative_efficiency(rss.Weibull(), k=2, rho=1, censoring=0, follow_up=1)
    assert ds.survival.values.tolist() == [0.75, 0.5]


def test_two_populations_line_up_by_survival():
    first, second = (
        rss.relative_efficiency(each, k=3, rho=0.9, censoring=0)
        for each in (rss.Weibull(), rss.LogNormalAFT())
    )
    gap = (first.rss.by_survival() - second.rss.by_survival()).re_true.sel(survival=0.5).item()
    assert gap == first.re_true.sel(survival=0.5).item() - second.re_true.sel(survival=0.5).item()
    both = xr.concat([x.rss.by_survival() for x in (first, second)], "population", coords=["time"])
    assert_allclose(both.time.sel(survival=0.5), [np.log(2), 1])


def test_a_checkpoint_knows_the_new_arguments(tmp_path):
    design = {"k": 2, "m": 9, "rho": 1, "censoring": 0, "replicates": 9, "times": 1}
    first = {"allocation": [2, 1], "follow_up": 3, "accrual": 1, "variance": "jackknife"}
    ds = rss.simulate(rss.Weibull(), **design, **first, checkpoint=tmp_path / "a")
    for name, value in {
        "allocation": [1, 2],
        "follow_up": 4,
        "accrual": 2,
        "variance": "shrinkage",
    }.items():
        with pytest.raises(rss.CheckpointError, match=f"{name} was"):
            rss.simulate(
                rss.Weibull(), **design, **first | {name: value}, checkpoint=tmp_path / "a"
            )
    ds.to_netcdf(tmp_path / "a.nc", engine="scipy")
    xr.testing.assert_equal(rss.load_dataset(tmp_path / "a.nc"), ds)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"allocation": [1, 2]}, "2 shares, and k=3"),
        ({"allocation": []}, "0 shares"),
        ({"allocation": [1, -1, 1]}, "Each share"),
        ({"allocation": [1, 0, 1]}, "rank 2 no share.*median or extreme"),
        ({"allocation": [50, 49, 1]}, "under two units.*Raise m to 67"),
        ({"allocation": "neyman"}, "'balanced', 'optimal'"),
        ({"allocation": ["optimal", "optimal"]}, "more than once"),
        ({"allocation": pd.DataFrame({"m": [3, 2, 1]})}, r"give \.m"),
        ({"accrual": 1}, "needs a follow_up"),
        ({"accrual": 2, "follow_up": 1}, "needs a follow_up of at least"),
        ({"follow_up": 1, "times": 2}, "time=2 is past follow_up=1"),
        ({"follow_up": 1, "accrual": 1, "times": 1}, "the very end"),
        ({"estimator": "pooled", "variance": "jackknife"}, "does not apply"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(rss.InputError, match=message):
        rss.simulate(rss.Weibull(), k=3, m=10, rho=0.5, censoring=0, **options)


def test_the_optimal_allocation_does_not_buy_variance_with_a_wider_interval():
    design = {"k": 5, "rho": 0.9, "censoring": 0.3, "survival": 0.98}
    neyman = rss.relative_efficiency(rss.LogNormalAFT(), **design, allocation="optimal").share
    rules = ["balanced", neyman.squeeze().values, "optimal"]
    ds = rss.simulate(rss.LogNormalAFT(), **design, m=120, allocation=rules, replicates=500, seed=0)
    equal, plain, optimal = ds.width_rss.squeeze().values
    assert optimal < 0.9 * equal < equal < plain
    assert ds.re_true.sel(allocation="optimal") > 2


def test_a_half_width_allows_for_thin_ranks():
    design = {"k": 3, "rho": 0.95, "censoring": 0.2, "survival": 0.9, "allocation": [10, 4, 1]}
    design |= {"follow_up": 0.6, "accrual": 0.5}
    plan = rss.sample_size(rss.Weibull(2), **design, half_width=0.035)
    ds = rss.simulate(rss.Weibull(2), **design, m=plan.m.item(), replicates=500, seed=0)
    assert ds.width_rss.item() / 2 == pytest.approx(0.035, rel=0.05)
    assert 1.96 * np.sqrt(ds.var_rss.item()) < 0.9 * 0.035


@pytest.mark.parametrize("end", [1 / 3, 2 / 3])
def test_the_close_is_a_time_however_it_rounds(end):
    design = {"k": 2, "m": 20, "rho": 1, "censoring": 0, "times": end, "follow_up": end}
    assert rss.simulate(rss.Weibull(), **design, replicates=20).unsupported_rss == 0
    with pytest.raises(rss.InputError, match="the very end"):
        rss.simulate(rss.Weibull(), **design, accrual=0.1)


def test_a_half_width_allows_for_ranks_that_accrual_thins():
    design = {"k": 5, "rho": 0.9, "censoring": 0.2, "follow_up": 1.5, "accrual": 1.5}
    model = rss.LogNormalAFT()
    plan = rss.sample_size(model, **design, time=1, half_width=0.07)
    ds = rss.simulate(model, **design, times=1, m=plan.m.item(), replicates=1000, seed=0)
    assert ds.width_rss.item() / 2 == pytest.approx(0.07, rel=0.05)
