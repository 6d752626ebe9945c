"""A table as the population."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import rss_accessor as rss

DESIGN = {"k": 3, "m": 15, "times": [0.5, 1], "replicates": 4000, "seed": 0}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    life, end = rng.exponential(1, 3000), rng.exponential(4, 3000)
    risk = -life + rng.normal(0, 0.5, 3000)
    return pd.DataFrame(
        {
            "duration": np.minimum(life, end).round(2),
            "event": life <= end,
            "risk": risk,
            "flag": risk > -0.6,
            "grade": pd.qcut(risk, 4, labels=["low", "fair", "high", "grave"]),
        }
    )


@pytest.mark.parametrize("name", ["risk", "flag", "grade"])
def test_it_agrees_with_sample_and_kaplan_meier(table, name):
    found = table.rss.simulate(rank_by=name, ascending=False, **DESIGN).squeeze()
    drawn = table.rss.sample(3, 15 * 4000, rank_by=name, ascending=False, replace=True, seed=1)
    samples = drawn.assign(replicate=drawn.cycle % 4000).rss.groupby("replicate")
    curves = samples.kaplan_meier([0.5, 1], estimator="rank_average")
    by_time = curves.groupby("time").survival
    assert_allclose(found.survival, table.rss(rank=None).kaplan_meier([0.5, 1]).survival)
    assert_allclose(
        found.survival + found.bias_rss, by_time.mean(), atol=4 * 2**0.5 * by_time.sem().max()
    )
    assert_allclose(found.var_rss, by_time.var(), rtol=4 * np.sqrt(4 / 4000))
    assert (abs(found.re_mc - found.re_true) < 4 * found.re_mc_se).all()


def test_exact_efficiency_of_perfect_and_useless_ranking():
    table = pd.DataFrame({"duration": range(1, 101), "event": 1, "same": 0})
    found = table.rss.simulate(rank_by=["duration", "same"], k=4, m=5, survival=0.25, replicates=2)
    by_rank = stats.binom.cdf(range(4), 4, 0.75)
    assert found.time.item() == 75
    assert_allclose(found.re_true.squeeze(), [0.1875 / np.mean(by_rank * (1 - by_rank)), 1])


def test_a_cell_depends_on_neither_the_other_variables_nor_the_rows_order(table):
    whole = table.rss.simulate(
        rank_by=["risk", "flag"], ascending={"risk": True, "flag": False}, **DESIGN
    )
    alone = table.iloc[::-1].rss.simulate(rank_by="flag", ascending=False, **DESIGN)
    assert whole.re_mc.dims == ("k", "m", "rank_by", "time")
    xr.testing.assert_identical(whole.sel(rank_by=["flag"]), alone)


def test_counts_equal_repeated_rows(table):
    twice = pd.concat([table, table]).rss.simulate(rank_by="flag", **DESIGN)
    xr.testing.assert_identical(
        table.assign(n=2).rss(count="n").simulate(rank_by="flag", **DESIGN), twice
    )


def test_a_checkpoint_knows_its_table(table, tmp_path, client):
    options = DESIGN | {"rank_by": "risk", "checkpoint": tmp_path / "run.npz"}
    xr.testing.assert_identical(
        table.rss.simulate(**options, executor=client), table.rss.simulate(rank_by="risk", **DESIGN)
    )
    with pytest.raises(rss.CheckpointError, match="data was"):
        table.assign(risk=-table.risk).rss.simulate(**options)


def test_bad_input(table):
    with pytest.raises(rss.InputError, match=r"'risk'.* missing in 1 row"):
        table.assign(risk=table.risk.shift()).rss.simulate(rank_by="risk", **DESIGN)
    short = table.assign(event=table.event & (table.duration < 0.2))
    with pytest.raises(rss.InputError, match="time 99 is past the table's follow-up"):
        short.rss.simulate(rank_by="risk", **DESIGN | {"times": 99})
    with pytest.raises(rss.InputError, match=r"never reaches 0\.75"):
        short.rss.simulate(rank_by="risk", k=2, m=5)
    with pytest.raises(rss.InputError, match="one for each"):
        table.rss.simulate(rank_by=["risk", "flag"], ascending=[True], **DESIGN)
    with pytest.raises(rss.InputError, match="whole table"):
        table.rss.groupby("flag").simulate(rank_by="risk", **DESIGN)


def test_a_table_whose_curve_is_biased_by_its_censoring_gets_a_warning():
    rng = np.random.default_rng(1)
    z, noise = rng.standard_normal((2, 5000))
    life, end = np.exp(0.9 * z + 0.44 * noise), rng.exponential(2 * np.exp(0.5 * z))
    table = pd.DataFrame({"duration": np.minimum(life, end), "event": life <= end, "z": z})
    design = {"rank_by": "z", "k": 4, "m": 300, "times": 0.7, "replicates": 200, "seed": 1}
    with pytest.warns(rss.DesignWarning, match="the table's own curve is biased"):
        unfair = table.rss.simulate(**design)
    assert unfair.coverage_rss < 0.8
    assert table.rss.simulate(**design, estimator="pooled").coverage_rss > 0.9
    table.rss.simulate(**design | {"rank_by": lambda rows: rng.random(len(rows))})  # no warning
