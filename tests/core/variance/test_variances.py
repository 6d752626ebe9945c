"""Closed-form variances against refits and numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rss_accessor as rss
from tests import slow_versions as slow

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.FollowUpWarning")
START, END = 0.2, 0.9
SAMPLES = {
    "balanced": {"cycles": [8, 8, 8]},
    "unbalanced": {"cycles": [5, 9, 14]},
    "tied": {"cycles": [9, 7, 8, 9], "step": 0.25},
    "uncensored": {"cycles": [6, 6], "censoring": 0},
    "thin": {"cycles": [4, 4, 4, 4, 4], "noise": 0.1, "censoring": 0.8},
}


class Case:
    """A sample, and a subgroup of it that is either everyone or tied to the rank."""

    def __init__(self, name, split):
        rng = np.random.default_rng(list(SAMPLES).index(name))
        sample = slow.literal_sample(rng, **SAMPLES[name])
        chance = 0.9 - 0.12 * sample["rank"].to_numpy() if split else 1
        self.inside = rng.random(len(sample)) < chance
        self.inside[sample.duration.argmax()] = True
        self.sample, self.rank = sample.assign(inside=self.inside), sample["rank"].to_numpy()
        self.grid = np.unique(sample.duration[self.inside])

    def run(self, method, *arguments, **keywords):
        subgroups = self.sample.rss(sampled_within=[]).groupby("inside")
        return getattr(subgroups, method)(*arguments, **keywords).query("inside")

    def curve(self, weight=None, pooled=False):
        return slow.curve(self.sample, self.grid, self.inside, weight, pooled)

    def area(self, weight=None, pooled=False):
        return slow.area(self.grid, self.curve(weight, pooled), START, END)

    def delta_method(self, statistic):
        return slow.squares_within_ranks(slow.derivatives(statistic, self.rank.size), self.rank)


@pytest.fixture(params=[(name, split) for name in SAMPLES for split in (False, True)], ids=str)
def case(request):
    return Case(*request.param)


def test_jackknife_equals_refits(case):
    curve = case.run("kaplan_meier", variance="jackknife")
    assert_allclose(curve.variance, slow.jackknife(case.curve, case.rank), rtol=1e-9, atol=1e-14)
    area = case.run("wml", START, END, variance="jackknife")
    assert_allclose(area.variance, slow.jackknife(case.area, case.rank), rtol=1e-9)


@pytest.mark.parametrize("estimator", ["rank_average", "pooled"])
def test_default_variance_equals_numerical_derivatives(case, estimator):
    pooled = estimator == "pooled"
    curve = case.run("kaplan_meier", estimator=estimator)
    assert_allclose(curve.survival, case.curve(pooled=pooled), atol=1e-13)
    assert_allclose(curve.variance, case.delta_method(lambda w: case.curve(w, pooled)), atol=1e-9)
    area = case.run("wml", START, END, estimator=estimator)
    assert_allclose(area.wml, case.area(pooled=pooled))
    assert_allclose(area.variance, case.delta_method(lambda w: case.area(w, pooled)), atol=1e-9)


@pytest.mark.parametrize("estimator", ["population", "pooled"])
def test_hazard_variance_is_the_delta_method_plus_the_poisson_excess(case, estimator):
    pooled = estimator == "pooled"
    curve = case.run("nelson_aalen", estimator=estimator)
    hazard = slow.hazard_of(case.curve(pooled=pooled))
    assert_allclose(curve.cumulative_hazard, hazard, atol=1e-12)

    # Each event's own part of the increment at its time.
    duration, event = case.sample.duration.to_numpy(), case.sample.event.to_numpy()
    weight = case.inside / np.bincount(case.rank)[case.rank]
    if not pooled:
        for r in np.unique(case.rank[case.inside]):
            own = weight * (case.rank == r)
            before = np.r_[1, np.cumprod(1 - slow.hazards(duration, event, own, case.grid))]
            for unit in own.nonzero()[0]:
                alive = own.sum() * before[case.grid.searchsorted(duration[unit])]
                weight[unit] = alive / np.count_nonzero(own[duration >= duration[unit]])
    failing = (duration == case.grid[:, None]) * event
    increment = np.diff(hazard, prepend=0)
    scale = increment / np.where(failing @ weight > 0, failing @ weight, 1)
    excess = np.cumsum(increment * scale**2 * (failing @ weight**2))
    delta = case.delta_method(lambda w: slow.hazard_of(case.curve(w, pooled)))
    assert_allclose(curve.variance, delta + excess, atol=1e-8)


@pytest.mark.parametrize("estimator", ["rank_average", "pooled"])
def test_two_subgroups_of_one_sample_covary(estimator):
    case = Case("unbalanced", split=True)
    grid, pooled = np.unique(case.sample.duration), estimator == "pooled"

    def differences(weight):
        curves = [
            slow.curve(case.sample, grid, g, weight, pooled) for g in (case.inside, ~case.inside)
        ]
        at = grid.searchsorted(0.5) - 1
        return np.subtract(*[(c[at], slow.area(grid, c, START, END)) for c in curves])

    arms = case.sample.rss(group="inside", sampled_within=[])
    found = [
        arms.compare_survival(0.5, estimator=estimator).std_error[0],
        arms.compare_wml(START, END, estimator=estimator).std_error[0],
    ]
    assert_allclose(np.square(found), case.delta_method(differences), rtol=1e-6)


def test_a_subgroup_over_several_samples_weights_each_by_its_size():
    rng = np.random.default_rng(0)
    small, large = slow.literal_sample(rng, [10] * 2), slow.literal_sample(rng, [20] * 3)
    both = pd.concat([small.assign(site=1), large.assign(site=2)])
    found = both.rss(sampled_within="site").rml(0.8).iloc[0]
    a, b = (part.rss.rml(0.8).iloc[0] for part in (small, large))
    assert found.rml == pytest.approx(a.rml / 4 + 3 * b.rml / 4)
    assert found.variance == pytest.approx(a.variance / 16 + 9 * b.variance / 16)


@pytest.mark.parametrize("estimator", ["rank_average", "pooled"])
def test_multiplier_variance_equals_reweighted_refits(estimator):
    case, rng = Case("tied", split=True), np.random.default_rng(1)
    refits = [
        case.area(rng.exponential(size=case.rank.size), estimator == "pooled") for _ in range(3000)
    ]
    options = {"estimator": estimator, "variance": "multiplier", "replicates": 20_000, "seed": 1}
    found = case.run("wml", START, END, **options)
    assert found.variance.item() == pytest.approx(np.var(refits), rel=4 * np.sqrt(2 / 3000))
    pd.testing.assert_frame_equal(found, case.run("wml", START, END, **options))


def test_uncensored_multiplier_variance_has_a_closed_form():
    # Under exponential weights a rank's curve is Beta(survivors, failures).
    sample = slow.literal_sample(np.random.default_rng(0), [9, 9], censoring=0)
    found = sample.rss.kaplan_meier([0.7], variance="multiplier", replicates=40_000, seed=0)
    survival = (sample.duration > 0.7).groupby(sample["rank"]).mean()
    assert found.variance[0] == pytest.approx((survival * (1 - survival)).sum() / 40, rel=0.03)


@pytest.mark.parametrize("variance", ["jackknife", "shrinkage"])
def test_the_pooled_estimator_refuses_with_a_reason(trial, variance):
    with pytest.raises(rss.InputError, match="does not apply to estimator='pooled': "):
        trial.rss.rml(10, estimator="pooled", variance=variance)
