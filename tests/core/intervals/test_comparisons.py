"""The corrections of contrasts, tests and models: their constants, and when they must not act."""

from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rss_accessor.core.intervals import fits, regression
from rss_accessor.core.intervals.register import corrections
from rss_accessor.core.intervals.unseen_event import unseen_event
from rss_accessor.core.regression.baseline import Baseline
from rss_accessor.core.variance.raking import widening
from tests.calibration.cohorts import Cohort, Trials, prognostic, rejected
from tests.calibration.corrections_of_comparisons import TRIALS
from tests.calibration.hazards import STEEP
from tests.calibration.switches import switched_off
from tests.slow_versions import literal_sample

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")


def two_arms(first, second, seed=0):
    rng = np.random.default_rng(seed)
    arms = [literal_sample(rng, each).assign(group=g) for g, each in enumerate([first, second])]
    frame = pd.concat(arms, ignore_index=True)
    size = len(frame)
    return frame.assign(
        status=frame.event * rng.choice([1, 1, 2], size),
        x=rng.normal(size=size),
        site=rng.integers(3, size=size),
        equal=2.5,
        row=np.arange(size),
    )


def inferences(sample):
    """The limits and p-values of every contrast, test and model."""
    causes = sample(event="status", event_value=[1, 2])
    cox, aft = sample.cox(["group", "x"], strata="site"), sample.aft(["group", "x"])
    at = {"group": 1, "x": 0.5, "site": 0}
    tables = {
        "survival": sample.compare_survival([0.05, 0.5], estimator="pooled"),
        "mean life": sample.compare_rml(0.8, estimator="pooled"),
        "incidence": causes.compare_incidence(0.5, estimator="pooled"),
        "logrank": sample.logrank(),
        "late weights": sample.logrank(weights="fleming-harrington", q=1, strata="site"),
        "maxcombo": sample.maxcombo(),
        "gray": causes.gray(),
        "hazard ratio": sample.hazard_ratio(),
        "stratified ratio": sample.hazard_ratio(strata="site"),
        "interaction": sample.subgroup_effects("site").rename(
            columns={"p_value": "own", "p_interaction": "p_value"}
        ),
        "cox": cox.summary(),
        "joint test": cox.tests(),
        "proportional hazards": cox.proportional_hazards(),
        "cox curve": cox.survival([1e-6, 0.5], at=at),
        "cox quantile": cox.quantile([0.02, 0.4], at=at),
        "aft": aft.summary(),
        "aft quantile": aft.quantile(0.1, at={"group": 1, "x": 0.5}),
        "fine_gray": causes.fine_gray(["group", "x"], cause=1).summary(),
    }
    return {name: table.filter(["lower", "upper", "p_value"]) for name, table in tables.items()}


def assert_same(found, expected):
    for name, table in expected.items():
        assert_allclose(found[name], table, rtol=1e-6, err_msg=name)


ALLOCATIONS = st.lists(st.integers(8, 30), min_size=3, max_size=3)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(ALLOCATIONS, ALLOCATIONS, st.sampled_from(["group", []]), st.integers(0, 1000))
def test_equal_weights_and_clusters_of_one_change_nothing(first, second, within, seed):
    sample = two_arms(first, second, seed).rss(sampled_within=within)
    expected = inferences(sample)
    for keywords in ({"weight": "equal"}, {"cluster": "row"}):
        assert_same(inferences(sample(**keywords)), expected)


def test_a_subgroup_with_equal_weights_is_unmoved_by_the_weights_of_another():
    frame = two_arms([25, 10, 6], [8, 10, 20])
    both = pd.concat([frame.assign(part=0, w=1.0), frame.assign(part=1, w=np.exp(frame.x))])
    sample = both.rss(weight="w", sampled_within=["part", "group"]).groupby("part")
    alone = frame.rss(sampled_within="group")
    for method in ("hazard_ratio", "logrank"):
        assert getattr(sample, method)().p_value[0] == pytest.approx(
            getattr(alone, method)().p_value[0]
        )
    found, expected = (x.compare_survival(0.5, estimator="pooled") for x in (sample, alone))
    assert_allclose(found.p_value[:2], expected.p_value)


def test_plain_limits_have_none_of_our_corrections():
    sample = two_arms([40, 10, 5], [5, 10, 30]).rss(sampled_within="group")
    plain, default = inferences(sample(limits="plain")), inferences(sample)
    with ExitStack() as stack:
        for name, trial in TRIALS.items():
            if corrections()[name].is_ours:
                stack.enter_context(switched_off(name, trial.off))
        assert_same(inferences(sample(limits="plain")), plain)
    assert not any(table.equals(default[name]) for name, table in plain.items())


def test_a_balanced_sample_gets_no_unseen_event_in_a_test():
    sample = two_arms([10] * 3, [6] * 4).rss(sampled_within="group")
    assert_allclose(sample.logrank().p_value, sample(limits="plain").logrank().p_value)


def test_a_steep_allocation_keeps_its_size_and_its_power():
    def rate(first, second, hazard=1.0):
        arms = [prognostic(first, 0.97), prognostic(second, 0.97, hazard)]
        return rejected(Trials("steep", arms, 2000).run("logrank"))

    assert 0.02 < rate(STEEP, STEEP) < 0.065
    assert rate(STEEP, STEEP, hazard=3) > 0.58
    assert rate(STEEP[::-1], STEEP[::-1]) < 0.065
    assert rate(STEEP[::-1], (50,) * 4) < 0.065


def test_a_rank_of_two_units_in_each_arm_does_not_raise_the_size():
    trials = Trials("two units", [Cohort((2, 20, 20))] * 2, 1000)
    assert rejected(trials.run("logrank", weights="gehan")) < 0.065


def test_the_unseen_event_by_hand():
    weight, allowed, seen = np.array([[3.0, 3, 3, 3], [0, 1, 1, 4], [0, 10, 20, 0]])
    assert_allclose(unseen_event(weight, allowed, seen), [9, 6 / 2, 6 / 5, 0])


def test_a_hazard_ratio_gains_the_unseen_events_share_of_the_models_variance():
    frame = two_arms([30, 10, 5], [30, 10, 5])
    sample = frame.rss(sampled_within="group")
    events = frame.event @ frame["rank"].map({1: 0.5, 2: 1.5, 3: 3})
    share = 3 * (3 - 1) / (1 + (events / 2 / 3 / 10) ** 2) / events
    model = sample.cox("group", variance="model").summary().std_error.item() ** 2
    found = sample.hazard_ratio().iloc[0]
    with switched_off("unseen event", TRIALS["unseen event"].off):
        without = sample.hazard_ratio().iloc[0]
    widths = np.log(found.upper / found.lower) / np.log(without.upper / without.lower)
    assert widths**2 == pytest.approx(1 + share * model / found.std_error**2)


def test_the_floor_by_hand():
    assert_allclose(fits.floor(np.array([0, 0.025, 0.05, 0.5]), 1), [0, 0.4, 0.8, 0.8])
    assert_allclose(fits.floor(np.array([0.5]), 4), 0.5)


def test_leverage_is_at_most_nine_tenths():
    assert_allclose(widening(np.array([0, 0.75, 0.99])), [1, 2, 10**0.5])


def test_a_cluster_takes_the_root_of_its_summed_leverage():
    frame = two_arms([4], [4]).assign(litter=[0, 0, 0, 1, 1, 2, 3, 4])
    unit_design = frame.rss(rank=None, cluster="litter").cox("x")._fits[0].rows.unit_design
    size = np.bincount(unit_design.cluster)[unit_design.cluster]
    expected = pd.Series({1: 1 / 0.6, 2: 0.2**-0.5, 3: 0.1**-0.5})[size]
    assert_allclose(fits.inflation(unit_design, np.full(8, 0.4)), expected)


def test_a_unit_is_heavy_above_twice_the_mean_weight():
    count = np.array([1.0, 9.0])
    assert regression.has_heavy_units(np.array([2.3, 1]), count)
    assert not regression.has_heavy_units(np.array([2.2, 1]), count)


def test_a_life_test_has_two_degrees_of_freedom_a_failure():
    assert_allclose(regression.capped_df(np.array([7.0, 100.0]), 5), [7, 10])


@pytest.mark.parametrize(("failures", "ci"), [(49, "likelihood"), (50, "wald")])
def test_likelihood_limits_are_the_default_below_fifty_failures(failures, ci):
    frame = two_arms([20, 20], [20, 20])
    frame["event"] = frame.duration.rank() <= failures
    sample = frame.rss(sampled_within="group")
    assert sample.aft().summary().equals(sample.aft(ci=ci).summary())


def test_a_curve_takes_the_coefficients_correction_for_small_strata():
    """Far from the data, the coefficient's error is all of the curve's."""
    frame = two_arms([20] * 3, [20] * 3).assign(site=lambda df: df.row % 20)
    fit = frame.rss(sampled_within="group").cox("x", strata="site")
    row, far, cox = fit.summary().iloc[0], 1e4, fit._fits[0]
    baseline, z = Baseline(cox, 0.0), cox.basis.standard(np.array([[far]]), np.zeros(1, int))
    margin = baseline._log_hazards(z, 0, baseline._steps(0)[:1], knots=8).margin(0.95)
    assert margin.item() / far == pytest.approx(np.log(row.upper / row.lower) / 2, rel=1e-3)
