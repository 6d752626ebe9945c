"""Several targets at once, the units that a plan saves, and how sure a pilot is of them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rss_accessor as rss
from tests.planning.test_pilots import COSTS, MODEL, cohort

ORDERED = pd.DataFrame({"duration": range(1, 20_001), "event": 1, "x": range(20_000)})


@pytest.fixture(scope="module")
def pilot():
    return cohort(3000)


def test_several_targets_get_the_allocation_whose_worst_efficiency_is_best():
    failed = np.array([[0.2], [0.65]])
    plan = ORDERED.rss.allocate(3, 600, rank_by="x", time=[4000, 13_000])
    by_rank = stats.binom.cdf(range(3), 3, failed)
    every = np.array([(a, b, 600 - a - b) for a in range(1, 599) for b in range(1, 600 - a)])
    variances = (by_rank * (1 - by_rank)) @ (200 / every.T) / 3
    efficiencies = failed * (1 - failed) / variances
    assert_allclose(plan.m, every[efficiencies.min(axis=0).argmax()], atol=2)
    own = efficiencies[:, (every == plan.m.to_numpy()).all(axis=1)].ravel()
    assert_allclose(plan.loc[0, ["efficiency_time_4000", "efficiency_time_13000"]].tolist(), own)
    assert plan.relative_efficiency[0] == pytest.approx(own.min())
    assert (plan.n_srs[0], plan.n_saved[0]) == (
        round(600 * own.min()),
        round(600 * own.min()) - 600,
    )


def test_an_allocation_for_early_survival_says_what_it_costs_a_hazard_ratio(pilot):
    early = pilot.rss.allocate(5, 2000, rank_by="score", survival=0.95).iloc[0]
    both = pilot.rss.allocate(5, 2000, rank_by="score", survival=0.95, hazard_ratio=0.8).iloc[0]
    assert early.efficiency_hazard_ratio < 1 < 1.3 < both.efficiency_hazard_ratio
    assert "add hazard_ratio=" in early.advice
    assert 1.3 < both["efficiency_survival_0.95"] < early.relative_efficiency


def test_a_sample_size_meets_every_goal():
    def plan(**goals):
        rules = ["balanced", "optimal"]
        found = rss.sample_size(MODEL, k=4, rho=0.8, censoring=0.2, allocation=rules, **goals)
        return found.squeeze(drop=True)

    early, late = plan(half_width=0.02, time=0.2), plan(half_width=0.05, tau=2)
    test = plan(hazard_ratio=0.8)
    all_three = plan(half_width=[0.02, 0.05], time=0.2, tau=2, hazard_ratio=0.8)
    most = np.max([early.m, late.m, test.m], axis=0)
    assert all_three.target.values.tolist() == ["time_0.2", "tau_2", "hazard_ratio"]
    assert all_three.m[0] == most[0] >= all_three.m[1] >= most[1]
    assert (all_three.half_width[:, :2] <= [0.02, 0.05]).all()
    assert (all_three.power[:, 2] >= 0.8).all()
    assert (all_three.n_srs == max(2 * early.n_srs[0], 2 * late.n_srs[0], test.n_srs[0])).all()
    assert (all_three.n_saved == all_three.n_srs - 8 * all_three.m).all()


def test_the_half_width_of_mean_life_is_that_of_its_truncated_times():
    table = ORDERED.head(1000)
    plan = table.rss.sample_size(rank_by="x", k=1, half_width=5, tau=500)
    needed = (1.959964 * table.duration.clip(upper=500).std(ddof=0) / 5) ** 2
    assert plan.n.item() == np.ceil(needed)


def test_the_three_methods_agree_on_the_same_targets(pilot):
    targets = {"rank_by": "score", "time": [0.3, 1], "tau": 2, "rml_difference": 0.1}
    costs = COSTS | {"budget": 300_000}
    designs = pilot.rss.recommend_design(k=3, allocation="optimal", **targets, **costs)
    design = designs.query("allocation == 'optimal'").iloc[0]
    plan = pilot.rss.allocate(3, design.n // 2, **targets)
    assert tuple(plan.m) == design.m_rank
    names = ["efficiency_time_0.3", "efficiency_time_1", "efficiency_rml_difference"]
    assert_allclose(plan.loc[0, names].tolist(), design[names].tolist())
    sized = pilot.rss.sample_size(k=3, half_width=0.03, **targets)
    assert sized.relative_efficiency.item() == pytest.approx(plan.balanced_efficiency[0])


def test_no_design_screens_more_than_are_available():
    options = {"rho": 0.9, "censoring": 0, "k": [2, 3, 10], "hazard_ratio": 0.7, **COSTS}
    designs = rss.recommend_design(MODEL, **options, available=399).set_index("k")
    assert designs.m.to_dict() == {1: 150, 2: 49, 3: 22}
    assert designs.cost[3] == 22 * 6 * 103
    with pytest.raises(rss.InputError, match="available must be"):
        rss.recommend_design(MODEL, **options, available=3)


def test_a_random_sample_that_is_adjusted_for_the_ranking_variable_is_the_rival():
    plan = ORDERED.rss.allocate(4, 400, rank_by="x", time=10_000).iloc[0]
    explained = 3 / 4  # of a uniform variable's being above its median, by the variable
    left = 1 - explained + explained / 4
    assert plan.n_srs_adjusted == pytest.approx(plan.n_srs * left * 400 / 399, abs=1)
    assert "adjusting a random sample does as well" in plan.advice


@pytest.mark.parametrize("digits", [9, 0])
def test_the_error_of_the_efficiency_is_the_jackknifes(digits):
    table = cohort(100).assign(event=True, score=lambda df: df.score.round(digits))
    sizes = np.array([1.5, 0.9, 0.6])

    def log_efficiency(rows):
        edges = np.append(0, rows.groupby("score").size().cumsum()) / len(rows)
        failed = (rows.duration <= 0.6).groupby(rows.score).mean()
        by_rank = np.diff(stats.beta.cdf(edges, [[1], [2], [3]], [[3], [2], [1]])) @ failed
        return np.log(
            by_rank.mean() * (1 - by_rank.mean()) / np.mean(by_rank * (1 - by_rank) / sizes)
        )

    slow = np.std([log_efficiency(table.drop(row)) for row in table.index]) * np.sqrt(99)
    options = {"half_width": 0.001, "time": 0.6, "check_pilot": False}
    plan = table.rss.sample_size(rank_by="score", k=3, allocation=sizes, **options)
    assert (plan.efficiency_error / plan.relative_efficiency).item() == pytest.approx(
        slow, rel=0.05
    )


def test_adjustment_leaves_the_variance_of_the_residuals_within_ranks():
    table = ORDERED.assign(noise=np.random.default_rng(0).normal(size=len(ORDERED)))
    u = (np.arange(2000) + 0.5) / 2000
    residual = (u > 0.5) - 1.5 * u
    within = np.mean([np.cov(residual, aweights=chance, ddof=0) for chance in (u, 1 - u)])
    for adjust in (["x"], "I(2 * x) + noise"):
        plan = table.rss(adjust=adjust).allocate(2, 40_000, rank_by="x", time=10_000)
        assert_allclose(plan.balanced_efficiency, 0.25 / (within + 3 / 16 / 2), rtol=1e-3)
    useless = table.rss(adjust="noise").allocate(2, 400, rank_by="x", time=10_000)
    assert_allclose(useless.balanced_efficiency, 4 / 3 * 399 / 400, rtol=1e-3)


def test_an_adjusted_plan_for_a_hazard_ratio_needs_what_the_martingale_residuals_say():
    table = cohort(3000).assign(event=True)
    hazard = np.cumsum(1 / np.arange(3000, 0, -1))[table.duration.rank().astype(int) - 1]
    left = 1 - np.corrcoef(hazard, table.score)[0, 1] ** 2
    plans = table.rss(adjust="score").sample_size(rank_by="score", k=[1, 3], hazard_ratio=0.9)
    spent = 2 * (1 + 1.96**2 / 2)  # in each group, on one term and on t
    assert_allclose(plans.n_srs_adjusted, plans.n_srs * left + spent, rtol=0.005)
    assert plans.n[0] == plans.n_srs_adjusted[0]
    assert_allclose(plans.n[1], plans.n[0], rtol=0.01)  # ranking on it has little left to gain
    designs = table.rss(adjust="score").recommend_design(rank_by="score", hazard_ratio=0.9, **COSTS)
    simple = designs.query("k == 1").iloc[0]
    assert (simple.cost_efficiency, simple.n_saved_adjusted) == (1, 0)


@pytest.mark.parametrize("keyword", ["weight", "cluster"])
def test_weights_and_clusters_are_refused(pilot, keyword):
    table = pilot.assign(w=1).rss(**{keyword: "w"})
    for call in (
        lambda: table.allocate(2, 100, rank_by="score"),
        lambda: table.risk_score("score"),
        lambda: table.sample(2, 5, rank_by="score"),
        lambda: table.enroll(2, 5, rank_by="score", order="score", seed=1),
    ):
        with pytest.raises(rss.InputError, match=f"take no {keyword}="):
            call()


def test_what_an_adjusted_plan_cannot_do_is_refused(pilot):
    design, adjusted = {"k": 2, "n": 100, "rank_by": "score"}, pilot.rss(adjust="score")
    for call, message in (
        (lambda: adjusted.allocate(**design, estimator="rank_average"), "pooled estimator"),
        (lambda: adjusted(candidates=pilot).allocate(**design), "Leave out candidates="),
        (lambda: adjusted(adjust="duration").allocate(**design), "is the outcome"),
        (lambda: adjusted.simulate(k=2, m=20, rank_by="score"), "without adjustment"),
    ):
        with pytest.raises(rss.InputError, match=message):
            call()
