"""Plans from a pilot table, against the model that made the table and against slow versions."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import rss_accessor as rss
import rss_accessor.dask

MODEL = rss.LogNormalAFT(beta=1, sigma=0)
COSTS = {"cost_rank": 1, "cost_measure": 100, "budget": 30_000}


def cohort(size, rho=0.8, dropout=0.0):
    """The model's lifetimes, on a lattice that leaves no sampling noise to speak of."""
    z, noise, end = stats.qmc.Halton(3, seed=0).random(size).T
    z, noise = stats.norm.ppf([z, noise])
    score = rho * z + np.sqrt(1 - rho**2) * noise
    life, end = np.exp(z), -np.log(end) * 4 * np.exp(-dropout * score)
    return pd.DataFrame({"duration": np.minimum(life, end), "event": life <= end, "score": score})


@pytest.fixture(scope="module")
def pilot():
    return cohort(12_000)


@pytest.mark.parametrize(
    "goal",
    [
        {"half_width": 0.02, "time": 0.4},
        {"half_width": 0.03, "follow_up": 1.5, "accrual": 1},
        {"hazard_ratio": 0.8},
        {"hazard_ratio": 1.4, "follow_up": 0.6, "accrual": 0.3},
        {"rml_difference": 0.08, "tau": 2},
    ],
    ids=str,
)
def test_a_pilot_plans_as_the_model_behind_it(pilot, goal):
    design = {"k": 4, "allocation": ["balanced", "optimal", [1, 2, 2, 3]], **goal}
    found = pilot.rss.sample_size(rank_by="score", **design).squeeze(drop=True)
    exact = rss.sample_size(MODEL, rho=0.8, censoring=1 - pilot.event.mean(), **design)
    for name in ("n", "n_srs", "events"):
        assert_allclose(found[name], exact[name].squeeze(), rtol=0.025)
    assert (found.m_rank.sum("rank") == 4 * found.m).all()
    assert found.n.sel(allocation="optimal") == found.n.min()


def test_allocate_is_neymans_rule_on_the_binomial_variances():
    table = pd.DataFrame({"duration": range(1, 20_001), "event": 1, "x": range(20_000)})
    plan = table.rss.allocate(3, 601, rank_by="x", time=6000)
    by_rank = stats.binom.cdf(range(3), 3, 0.3)
    deviation = np.sqrt(by_rank * (1 - by_rank))
    assert plan.m.sum() == 601
    assert_allclose(plan.m, 601 * deviation / deviation.sum(), atol=1)
    assert_allclose(plan.relative_efficiency, 0.21 / deviation.mean() ** 2, rtol=1e-4)
    assert_allclose(plan.balanced_efficiency, 0.21 / np.mean(deviation**2))
    drawn = table.rss.sample(3, plan.m, rank_by="x", seed=0)
    assert drawn["rank"].value_counts().sort_index().tolist() == plan.m.tolist()


def test_mean_life_of_an_uncensored_table_has_the_variance_of_its_truncated_times():
    table = cohort(1500).assign(event=True)
    capped = table.sort_values("score").duration.clip(upper=1).to_numpy()
    lower = -np.diff(np.linspace(1, 0, 1501) ** 2)  # the chance to be the lower of two
    within = [np.cov(capped, aweights=chance, ddof=0) for chance in (lower, lower[::-1])]
    for estimator in ("rank_average", "pooled"):
        plan = table.rss.allocate(2, 200, rank_by="score", tau=1, estimator=estimator)
        assert_allclose(plan.balanced_efficiency, capped.var() / np.mean(within))


@pytest.mark.parametrize("estimator", [None, "pooled"])
def test_an_allocation_gains_in_simulation_what_it_promises(pilot, estimator):
    options = {"rank_by": "score", "estimator": estimator}
    plan = pilot.rss.allocate(3, 180, time=0.3, **options)
    ds = pilot.rss.simulate(
        k=3, m=60, times=0.3, allocation=[plan.m, "optimal"], replicates=3000, seed=0, **options
    ).squeeze()
    assert ds.m_rank.values.tolist() == [plan.m.tolist()] * 2
    assert_allclose(ds.re_true, plan.relative_efficiency[0], rtol=1e-9)
    assert (abs(ds.re_mc - ds.re_true) < 4 * ds.re_mc_se).all()
    equal = pilot.rss.simulate(k=3, m=60, times=0.3, replicates=500, seed=0, **options)
    assert_allclose(ds.width_rss / equal.width_rss.item(), plan.relative_width[0], rtol=0.02)


def test_a_rank_with_no_event_keeps_its_units_and_a_small_pilot_says_how_unsure_it_is():
    table = pd.DataFrame({"duration": range(1, 201), "event": 1, "x": range(200)})
    with pytest.warns(rss.DesignWarning, match=r"only 16 events.*0\.61 to 1\.65 times") as given:
        plan = table.rss.allocate(5, 1000, rank_by="x", time=16)
    assert len(given) == 1
    assert plan.equals(table.rss.allocate(5, 1000, rank_by="x", time=16, check_pilot=False))
    assert plan.m.is_monotonic_decreasing
    assert plan.m.min() > 100


def test_censoring_that_follows_the_ranking_is_flagged_and_pooling_settles_it():
    table = cohort(6000, dropout=1.5)
    design = {"rank_by": "score", "k": 4, "m": 100, "times": 1.5, "replicates": 1500, "seed": 0}
    with pytest.warns(rss.DesignWarning, match="like with like"):
        averaged = table.rss.simulate(**design)
    with pytest.warns(rss.DesignWarning, match="like with like"):
        table.rss.allocate(4, 400, rank_by="score", time=1.5)
    xr.testing.assert_identical(table.rss.simulate(**design, estimator="rank_average"), averaged)
    pooled = table.rss.simulate(**design, estimator="pooled")
    assert abs(pooled.bias_rss) < 4 * np.sqrt(pooled.var_rss / 1500) < abs(averaged.bias_rss)
    assert abs(pooled.re_mc - pooled.re_true) < 4 * pooled.re_mc_se


def test_no_unstable_design_leads_or_is_unequal(pilot):
    options = {"k": [2, 5, 20], "time": 0.3, "allocation": "optimal", **COSTS}
    for designs in (
        pilot.rss.recommend_design(rank_by="score", **options),
        rss.recommend_design(MODEL, rho=0.8, censoring=0.3, **options),
    ):
        assert (designs.k[0], designs.allocation[0]) == (5, "optimal")
        assert designs.m_rank.map(sum).tolist() == designs.n.tolist()
        assert designs.query("allocation == 'optimal'").m_rank.map(min).min() >= 20
        assert designs.stable.tolist() == [True] * 5 + [False]


def test_dask_counts_and_time_spans_give_the_same_plan(pilot):
    table = pilot.head(1000).round(2)
    options = {"k": 3, "n": 300, "rank_by": "score"}
    twice = pd.concat([table, table], ignore_index=True)
    expected = twice.rss.allocate(**options, time=0.505)
    days = twice.assign(duration=pd.to_timedelta(twice.duration, "D"))
    for found in (
        dd.from_pandas(twice, 3).rss.allocate(**options, time=0.505),
        table.assign(n=2).rss(count="n").allocate(**options, time=0.505),
        days.rss.allocate(**options, time=pd.Timedelta(0.505, "D")),
    ):
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 5}, "n=5 is too small"),
        ({"time": 1, "survival": 0.5}, "not both"),
        ({"time": 1e-6}, "no event before"),
        ({"tau": 1e6}, "past the table's follow-up"),
        ({"rank_by": "age"}, "age"),
        ({"estimator": "best"}, "estimator must be"),
    ],
)
def test_bad_arguments(pilot, options, message):
    table = pilot.assign(event=pilot.event & (pilot.duration < 5))
    with pytest.raises(rss.InputError, match=message):
        table.rss.allocate(**{"k": 3, "n": 300, "rank_by": "score"} | options)


def test_a_small_study_is_left_balanced(pilot):
    with pytest.warns(rss.DesignWarning, match="the allocation is equal"):
        assert pilot.rss.allocate(3, 46, rank_by="score", time=0.3).m.tolist() == [16, 15, 15]


def test_an_unbalanced_sample_is_no_pilot_in_silence(pilot):
    options = {"k": 3, "n": 300, "rank_by": "score", "time": 1}
    uneven = pilot.rss.sample(3, [600, 100, 100], rank_by="score", seed=0)
    counted = pilot.rss.sample(3, 300, rank_by="score", seed=0).assign(n=lambda x: x["rank"])
    counted.rss(count=None).allocate(**options)
    uneven.rss(rank=None).allocate(**options)
    for table in (uneven.rss, dd.from_pandas(uneven, 2).rss, counted.rss(count="n")):
        with pytest.warns(rss.DesignWarning, match="unbalanced ranked set sample"):
            table.allocate(**options)


def test_a_study_cannot_be_planned_to_outlast_its_pilot(pilot):
    short = pilot.assign(
        event=pilot.event & (pilot.duration < 1), duration=pilot.duration.clip(0, 1)
    )
    options = {"rank_by": "score", "k": 3, "hazard_ratio": 0.7, "follow_up": 1}
    assert short.rss.sample_size(**options).n == pilot.rss.sample_size(**options).n
    with pytest.raises(rss.InputError, match="follow_up=10 is past the table's follow-up"):
        short.rss.sample_size(**options | {"follow_up": 10})


def test_simple_sampling_does_not_win_merely_because_ranking_is_unstable(pilot):
    designs = pilot.rss.recommend_design(rank_by="score", k=3, **COSTS | {"budget": 3000})
    assert designs.cost_efficiency[1] > 1
    assert (
        designs.advice[0] == "Simple random sampling. The best design with stable standard errors."
    )


@pytest.mark.parametrize("adjust", [None, ["age", "marker"], ["marker"]])
def test_a_design_is_judged_against_the_better_random_sample_of_its_cost(adjust):
    rng = np.random.default_rng(1)
    pilot = pd.DataFrame({"age": rng.normal(size=1500), "marker": rng.normal(size=1500)})
    life = rng.exponential(np.exp(0.6 * pilot.age + 0.9 * pilot.marker))
    sample = pilot.assign(duration=life.clip(max=2), event=life < 2).rss(adjust=adjust)
    costs = {"cost_rank": 0.1, "cost_measure": 100, "budget": 70_000}
    design = sample.recommend_design(rank_by="age", k=5, time=0.5, **costs).iloc[0]
    assert design.k == 5
    assert "random sample" in design.advice
    assert "adjusted" in design.advice
    assert ("more efficient" in design.advice) == (design.n_srs_adjusted > design.n)
    if adjust:
        assert design.cost_efficiency == pytest.approx(design.n_srs_adjusted / design.n, abs=1e-3)
