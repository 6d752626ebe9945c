"""Hand values, and likelihoods written out term by term and differentiated numerically."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.slow_versions import literal_sample, parse, stacked

ERRORS = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}
AT, TIME = np.array([0.5, 1.0]), 0.9


def test_a_ranked_sample_worked_by_hand():
    frame = stacked("rank", "1, 2, 4, 5+", "2, 3+, 6, 8", "4+, 7, 9, 10+")
    frame["x"] = [1, 0, 1, 0, 1, 1, 0, 0, 0, 1, 0, 1]
    for variance, error in {"design": 0.717748087, "model": 0.712402375}.items():
        found = frame.rss.cox(["x"], variance=variance).summary()
        assert_allclose(found[["coef", "std_error"]], [[0.248408233, error]], atol=1e-9)


def test_the_first_case_of_therneaus_validation_vignette():
    """From "Software validation", in R's survival package."""
    sample = parse("1, 1+, 6, 6, 8+, 9").assign(x=[1, 1, 1, 0, 0, 0]).rss(rank=None)
    efron = sample.cox(["x"]).summary()
    assert_allclose([efron.coef[0], efron.std_error[0] ** -2], [1.676857, 0.612632], atol=1e-6)
    breslow, r = sample.cox(["x"], ties="breslow"), (3 + np.sqrt(33)) / 2
    assert_allclose(breslow.summary().hazard_ratio, r)
    curve = breslow.survival([1, 6, 9], at={"x": 0})
    assert_allclose(-np.log(curve.survival), np.cumsum([1 / (3 * r + 3), 2 / (r + 3), 1]))
    variance = (curve.std_error / curve.survival) ** 2
    assert_allclose(variance, [0.007871, 0.111111, 1.111111], atol=1e-6)


def test_the_second_case_of_that_vignette():
    frame = parse("2, 3, 6, 7, 8, 9, 9, 9+, 14+, 17+")
    frame = frame.assign(entry=[1, 2, 5, 2, 1, 7, 3, 4, 8, 8], x=[1, 0, 0, 1, 0, 1, 1, 1, 0, 0])
    found = frame.rss(rank=None, entry="entry").cox(["x"], ties="breslow").summary()
    assert_allclose(found.coef, -0.084526, atol=1e-6)


def test_an_exponential_scale_is_the_time_at_risk_for_each_event():
    frame = parse("2, 5, 4, 6+, 3").assign(entry=[0, 0, 2, 3, 1])
    found = (
        frame.rss(rank=None, entry="entry").aft(distribution="exponential", ci="wald").parameters()
    )
    assert_allclose(found[["estimate", "std_error"]], [[14 / 4, 14 / 4 / np.sqrt(4)]])


def histories(late):
    """An unbalanced sample with ties. If `late`, every third unit's x changes midway."""
    rng = np.random.default_rng(0)
    frame = literal_sample(rng, [14, 9, 7], step=0.125).rename_axis("id").reset_index()
    frame = frame.assign(x=rng.normal(size=30), z=rng.integers(0, 2, 30), entry=0.0)
    frame["duration"] += 0.5
    if not late:
        return frame
    frame["entry"] = rng.integers(0, 3, 30) / 8
    first = frame[::3].assign(duration=0.375, event=0, x=rng.normal(size=10))
    frame.loc[first.index, "entry"] = 0.375
    return pd.concat([frame, first], ignore_index=True)


def jacobian(function, point, step=1e-4):
    shifts = step * np.eye(point.size)
    return np.array([function(point + h) - function(point - h) for h in shifts]).T / (2 * step)


def design_errors(frame, likelihood, theta, estimates):
    """Check that θ is the maximum. Return the estimates, and their errors by the definition.

    Both functions take θ and the rows' weights. An influence is a derivative by a unit's weight.
    """
    ids, rank = frame.id.to_numpy(), frame.groupby("id")["rank"].first()
    weight = 1 / rank.map(rank.value_counts()).to_numpy()

    def score(theta, weight):
        return jacobian(lambda at: likelihood(at, weight[ids]), theta)

    information = -jacobian(lambda at: score(at, weight), theta)
    assert_allclose(np.linalg.solve(information, score(theta, weight)), 0, atol=1e-6)
    on_theta = np.linalg.solve(information, jacobian(lambda w: score(theta, w), weight))
    influence = jacobian(lambda at: estimates(at, weight[ids]), theta) @ on_theta
    influence += jacobian(lambda w: estimates(theta, w[ids]), weight)
    by_rank = pd.DataFrame((influence * weight).T).groupby(rank)
    variance = by_rank.var().mul(by_rank.size(), axis=0).sum()
    return np.c_[estimates(theta, weight[ids]), np.sqrt(variance)]


def coefficients_and_survival(fit):
    predicted = fit.survival(TIME, at=dict(zip("xz", AT, strict=True)))
    return np.r_[fit.summary()[["coef", "std_error"]], predicted[["survival", "std_error"]]]


@pytest.mark.parametrize("late", [False, True])
def test_cox_has_the_influence_values_of_its_partial_likelihood(late):
    frame = histories(late)
    x, (entry, time, event) = (
        frame[["x", "z"]].to_numpy(),
        frame[["entry", "duration", "event"]].T.values,
    )
    at_risk = (entry < time[:, None]) & (time[:, None] <= time)

    def likelihood(theta, w):
        return (w * event) @ (x @ theta - np.log(at_risk @ (w * np.exp(x @ theta))))

    def estimates(theta, w):
        hazard = w * event / (at_risk @ (w * np.exp(x @ theta)))
        return np.r_[theta, np.exp(-hazard[time <= TIME].sum() * np.exp(AT @ theta))]

    sample = frame.rss(sampled_within=[], **{"entry": "entry", "id": "id"} if late else {})
    found = coefficients_and_survival(sample.cox(["x", "z"], ties="breslow"))
    assert_allclose(found, design_errors(frame, likelihood, found[:-1, 0], estimates), rtol=1e-5)


@pytest.mark.parametrize("distribution", ERRORS)
def test_aft_with_late_entry_has_the_influence_values_of_its_likelihood(distribution):
    frame, error = histories(True), ERRORS[distribution]
    x, (entry, time, event) = (
        frame[["x", "z"]].to_numpy(),
        frame[["entry", "duration", "event"]].T.values,
    )

    def deviate(theta, time, x):
        with np.errstate(divide="ignore"):
            return (np.log(time) - theta[0] - x @ theta[1:3]) / np.exp(theta[3:].sum())

    def likelihood(theta, w):
        z = deviate(theta, time, x)
        own = np.where(event, error.logpdf(z) - theta[3:].sum(), error.logsf(z))
        return w @ (own - error.logsf(deviate(theta, entry, x)))

    def estimates(theta, w):
        return np.r_[theta, error.sf(deviate(theta, TIME, AT))]

    sample = frame.rss(sampled_within=[], entry="entry", id="id", checked="duration")
    fit = sample.aft(["x", "z"], distribution=distribution)
    found = coefficients_and_survival(fit)
    assert_allclose(found, design_errors(frame, likelihood, found[:-1, 0], estimates), rtol=1e-5)
