"""A user's statistic, against the built-in study of the same samples; and the true curves."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

import rss_accessor as rss
from tests.fixtures.stored_run import Limited

DESIGN = {"k": 3, "m": 12, "rho": [0.4, 0.9], "censoring": 0.2, "replicates": 300, "seed": 3}


def survival_at(time):
    def statistic(samples):
        # simulate does not run the check of drop-out, whose false alarms widen a few intervals.
        curve = samples(check_dropout=False).kaplan_meier(time)
        return curve.rename(columns={"survival": "estimate"})

    return statistic


def run(statistic, **options):
    return rss.simulate_statistic(rss.Weibull(), statistic, truth=np.exp(-0.5), **DESIGN | options)


def test_a_statistic_sees_the_rows_of_a_rank_in_random_order():
    def first_of_each_rank(samples):
        first = samples.frame.groupby(["replicate", "rank"]).duration.first()
        return first.groupby("replicate").mean().rename("estimate").reset_index()

    design = DESIGN | {"censoring": 0}
    ds = rss.simulate_statistic(rss.Weibull(), first_of_each_rank, truth=1, **design)
    assert (abs(ds.bias_rss) < 4 * ds.bias_rss_se).all()
    assert (abs(ds.bias_srs) < 4 * ds.bias_srs_se).all()


def test_the_curve_as_a_statistic_equals_simulate():
    options = {"allocation": ["balanced", [3, 2, 1]], "follow_up": 2, "accrual": 1}
    own = run(survival_at(0.5), **options)
    built_in = rss.simulate(rss.Weibull(), times=0.5, **DESIGN, **options).isel(time=0, drop=True)
    shared = [name for name in own if name in built_in]
    assert len(shared) == 11
    xr.testing.assert_allclose(own[shared], built_in[shared], rtol=1e-8)


def test_replicates_with_no_value_are_counted_and_left_out():
    own = run(survival_at(3))
    built_in = rss.simulate(rss.Weibull(), times=3, **DESIGN).isel(time=0)
    assert own.missing_rss.min() > 0
    assert_allclose(own.missing_rss, built_in.unsupported_rss)
    assert_allclose(own.no_interval_srs, built_in.unsupported_srs)
    assert_allclose(own.width_rss, built_in.width_rss)
    assert own.bias_rss.notnull().all()


def test_bare_estimates_have_no_coverage():
    bare = run(lambda samples: samples.kaplan_meier(0.5).survival)
    assert "coverage_rss" not in bare
    xr.testing.assert_identical(bare, run(survival_at(0.5))[list(bare)])


def test_a_checkpoint_knows_its_statistic(tmp_path):
    path = tmp_path / "run.npz"
    first = run(survival_at(0.5), checkpoint=path)
    xr.testing.assert_identical(run(survival_at(0.5), checkpoint=path, executor=Limited(0)), first)
    with pytest.raises(rss.CheckpointError, match="the statistic's digest"):
        run(survival_at(0.6), checkpoint=path)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        ("rml", "must be a function"),
        (lambda samples: 0.5, "returned a float"),
        (lambda samples: samples.rml(1), "returned the columns.*'rml'"),
        (lambda samples: survival_at(1)(samples).drop(columns="upper"), "returned the columns"),
        (survival_at([0.5, 1]), r"2 rows for one replicate.*dims=\['time'\]"),
        (lambda samples: ["high"] * 7, "no numbers"),
        (lambda samples: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_bad_statistic_is_refused_before_any_work(statistic, message, tmp_path):
    with pytest.raises(rss.InputError, match=message):
        run(statistic, executor=Limited(0), checkpoint=tmp_path / "run.npz")
    assert not list(tmp_path.iterdir())


def test_what_cannot_be_done_is_refused():
    with pytest.raises(rss.InputError, match="Give shares"):
        run(survival_at(1), allocation="optimal")
    with ProcessPoolExecutor(1) as pool, pytest.raises(rss.InputError, match="top level"):
        run(survival_at(1), executor=pool)


def test_true_curves_have_their_closed_forms():
    weibull, tau = rss.Weibull(0.5, 3), np.array([9, 1e-4, 1e6])
    assert weibull.survival(12) == pytest.approx(np.exp(-2))
    assert weibull.quantile(0.1) == pytest.approx(3 * np.log(0.9) ** 2)
    assert_allclose(weibull.rml(tau), 6 * special.gammainc(2, np.sqrt(tau / 3)), rtol=1e-9)
    assert rss.LogNormalAFT(mu=1).quantile([0.5]) == pytest.approx([np.e])
    assert rss.DellClutter(stats.uniform(1, 2)).rml([0.5, 2, 9]) == pytest.approx([0.5, 1.75, 2])
    with pytest.raises(rss.InputError, match="q must be"):
        weibull.quantile(10)
