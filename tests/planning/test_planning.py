"""Plans against closed forms and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

import rss_accessor as rss

Z = stats.norm.ppf(0.975)
Z_BOTH = Z + stats.norm.ppf(0.8)
SIMPLE = {"k": 1, "rho": 0, "censoring": 0}
COSTS = {"censoring": 0, "cost_rank": 1, "cost_measure": 100, "budget": 60_000}


@pytest.mark.parametrize("hazard_ratio", [0.75, 1.3])
@pytest.mark.parametrize("options", [{"censoring": 0.3}, {"follow_up": 0.5}])
def test_events_agree_with_schoenfeld(hazard_ratio, options):
    plan = rss.sample_size(rss.Weibull(), **SIMPLE | options, hazard_ratio=hazard_ratio)
    assert plan.events.item() == pytest.approx(4 * (Z_BOTH / np.log(hazard_ratio)) ** 2, rel=0.02)


def test_half_width_has_the_binomial_closed_form():
    plan = rss.sample_size(rss.Weibull(), k=2, rho=1, censoring=0, half_width=0.05).squeeze()
    # The smaller of two has S = 1/4 at the median, and the larger 3/4.
    m = np.ceil(3 / 16 * (Z / 0.05) ** 2 / 2)
    assert [plan[name] for name in ("m", "n", "n_screened", "n_srs")] == [m, 2 * m, 4 * m, 385]


def test_rml_plan_has_the_variance_of_a_truncated_exponential():
    def moments(rate):
        mean = (1 - np.exp(-rate)) / rate
        return mean, integrate.quad(lambda t: 2 * t * np.exp(-rate * t), 0, 1)[0] - mean**2

    (first, var_first), (second, var_second) = moments(1), moments(0.8)
    plan = rss.sample_size(rss.Weibull(), **SIMPLE, rml_difference=second - first, tau=1)
    assert plan.attrs["hazard_ratio"] == pytest.approx(0.8, rel=1e-4)
    assert plan.m.item() == np.ceil((var_first + var_second) * (Z_BOTH / (second - first)) ** 2)


@pytest.mark.parametrize(
    "population", [rss.LogNormalAFT(), rss.DellClutter(stats.gamma(3))], ids=repr
)
def test_a_planned_test_has_its_power(population):
    design = {
        "k": 4,
        "rho": 0.9,
        "rho_other": 0.6,
        "censoring": 0.2,
        "hazard_ratio": 0.7,
        "follow_up": 4,
    }
    plan = rss.sample_size(population, **design)
    found = rss.simulate_tests(population, m=plan.m.item(), **design, replicates=2000, seed=0)
    assert plan.n < plan.n_srs
    assert found.rejection_rate.sel(test="marginal").item() == pytest.approx(
        plan.power.item(), abs=4 * np.sqrt(0.16 / 2000)
    )


def test_a_half_width_that_rests_on_few_failures_is_flagged():
    with pytest.warns(rss.DesignWarning, match="wider than planned"):
        rss.sample_size(rss.Weibull(), **SIMPLE, half_width=0.02, survival=0.99)


def test_few_cycles_are_flagged():
    with pytest.warns(rss.DesignWarning, match="under 20 cycles"):
        rss.sample_size(rss.Weibull(), k=10, rho=0.9, censoring=0, hazard_ratio=0.5)


def test_designs_for_a_budget():
    designs = rss.recommend_design(rss.Weibull(), rho=1, **COSTS | {"k": [2, 30, 200]})
    assert designs.k.tolist() == [30, 2, 1]  # two cycles of k = 200 cost too much
    assert designs.m.tolist() == [60_000 // (30 * 130), 60_000 // (2 * 102), 600]
    assert designs.std_error[1:].tolist() == pytest.approx(
        [np.sqrt(3 / 16 / 588), np.sqrt(0.25 / 600)]
    )
    assert designs.stable.tolist() == [False, True, True]
    assert "unstable" in designs.advice[0]
    assert "best design with stable" in designs.advice[1]


@pytest.mark.parametrize("goal", [{}, {"tau": 1}, {"hazard_ratio": 0.7}, {"time": 0.3}])
def test_it_says_when_simple_random_sampling_wins(goal):
    best = rss.recommend_design(rss.Weibull(), rho=0.3, **COSTS | {"cost_rank": 20}, **goal).iloc[0]
    assert (best.k, best.advice) == (1, "Simple random sampling wins: ranking does not pay.")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hazard_ratio": 1}, "hazard_ratio=1 is no effect"),
        ({"hazard_ratio": 2, "power": 0.04}, "power=0.04 is no more than the test's level"),
        ({"hazard_ratio": 2, "power": 80}, "power must be"),
        ({}, "at least one of"),
        ({"half_width": 0.1, "time": 1, "tau": 1}, "one value for each of"),
        ({"hazard_ratio": 2, "tau": 1}, "tau does not apply"),
        ({"rml_difference": 0.1}, "tau must be"),
        ({"rml_difference": 0, "tau": 1}, "must differ from 0"),
        ({"rml_difference": 0.9, "tau": 1}, "lie from"),
        ({"half_width": 0.1, "time": 2, "follow_up": 1}, "time=2 is past follow_up=1"),
        ({"half_width": 1e-6}, "more than 2,147,483,647 units"),
    ],
)
def test_impossible_targets(options, message):
    with pytest.raises(rss.InputError, match=message):
        rss.sample_size(rss.Weibull(), **SIMPLE, **options)


def test_a_budget_too_small_for_any_design():
    with pytest.raises(rss.InputError, match="budget must be from 200"):
        rss.recommend_design(rss.Weibull(), rho=0.5, **COSTS | {"budget": 150})


def test_advice_names_an_allocation_whose_interval_is_wider():
    study = {"k": 5, "rho": 0.9, "censoring": 0.3, "survival": 0.98}
    costs = {"cost_rank": 0, "cost_measure": 1, "budget": 600}
    rules = [[379, 123, 38, 30, 30], "optimal"]
    designs = rss.recommend_design(rss.LogNormalAFT(), **study, **costs, allocation=rules)
    assert designs.advice.str.contains("wider").tolist() == [True, False, False, False]
