"""Figures of simulations."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import rss_accessor as rss
from tests.plotting.artists import assert_fits, legend


@pytest.fixture(scope="module")
def ds():
    axes = {"k": [4, 2], "m": [5, 9], "rho": [0.1, 0.5, 0.9], "censoring": [0, 0.3]}
    return rss.simulate(rss.Weibull(), **axes, replicates=20, seed=1)


def test_grid_figure_and_its_slices(ds):
    figure = ds.sel(m=5).rss.plot("re_mc")
    assert [ax.get_subplotspec().get_geometry()[:2] for ax in figure.axes] == [(2, 4)] * 8
    assert legend(figure.legends[0]) == ["ρ = 0.1", "ρ = 0.5", "ρ = 0.9"]
    expected = ds.re_mc.sel(k=[2, 4], m=5, rho=0.9, censoring=0.3, survival=0.1)
    assert figure.axes[-1].lines[-1].get_ydata().tolist() == expected.values.tolist()
    assert legend(ds.rss.plot().legends[0])[-2:] == ["m = 5", "m = 9"]
    (ax,) = ds.sel(k=4, m=9, censoring=0, survival=0.5).rss.plot("coverage_rss").axes
    assert [list(line.get_xdata()) for line in ax.lines[1:]] == [[0.1, 0.5, 0.9]]
    with pytest.raises(rss.InputError, match="'re_true', 're_mc'"):
        ds.rss.plot("efficiency")


def test_survival_across_on_the_users_axes(ds):
    figure, ax = plt.subplots(figsize=(3.5, 3.5))
    chosen = ds.sel(k=4, m=9)
    assert chosen.rss.plot("re_true", x="survival", ax=ax) is figure
    assert ax.lines[-1].get_xdata().tolist() == [0.1, 0.25, 0.5, 0.75]
    expected = chosen.re_true.sel(rho=0.9, censoring=0.3).values[::-1]
    assert ax.lines[-1].get_ydata().tolist() == expected.tolist()
    assert legend(ax.get_legend())[-1] == "censoring = 0.3"
    assert_fits(figure)
    with pytest.raises(rss.InputError, match="16 line styles"):
        ds.rss.plot(ax=ax)
    with pytest.raises(rss.InputError, match="2 × 4 panels; got 2"):
        ds.rss.plot(ax=[ax, ax])


def test_variables_of_one_kind_share_panels_and_others_get_rows(ds):
    chosen = ds.sel(m=9, rho=0.9, censoring=0, survival=0.5).sortby("k")
    (ax,) = chosen.rss.plot(["re_true", "re_mc"]).axes
    assert [line.get_ydata().tolist() for line in ax.lines[1:]] == [
        chosen[name].values.tolist() for name in ("re_true", "re_mc")
    ]
    figure = chosen.rss.plot(["re_mc", "coverage_rss"])
    assert [ax.lines[0].get_ydata()[0] for ax in figure.axes] == [1, 0.95]
    assert figure.axes[1].get_ylabel() == "Coverage (RSS)"
    assert_fits(figure)


def test_error_bars_are_the_monte_carlo_limits(ds):
    chosen = ds.sel(m=9, rho=0.9, censoring=0, survival=0.5).sortby("k")
    figure = chosen.rss.plot(["re_mc", "coverage_srs", "bias_rss"], error_bars=True)
    p = chosen.coverage_srs
    errors = chosen.re_mc_se, np.sqrt(p * (1 - p) / 20), np.sqrt(chosen.var_rss / 20)
    for ax, error in zip(figure.axes, errors, strict=True):
        lengths = [np.ptp(bar[:, 1]) for bar in ax.collections[0].get_segments()]
        assert lengths == pytest.approx(2 * 1.959964 * error.values)
    with pytest.raises(rss.InputError, match="No Monte Carlo error"):
        chosen.rss.plot("re_true", error_bars=True)


def test_colours_by_the_value_of_rho(ds):
    chosen = ds.sel(m=9, censoring=0, survival=0.5)
    (ax,) = chosen.rss.plot("re_true", color={0.5: "red"}).axes
    assert [line.get_color() == "red" for line in ax.lines[1:]] == [False, True, False]
    (ax,) = chosen.rss.plot("re_true", color="black").axes
    assert [line.is_dashed() for line in ax.lines[1:]] == [False, True, True]
