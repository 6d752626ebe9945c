"""Likelihood limits, mean and remaining life, and few failures, against SciPy's distributions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import rss_accessor as rss
from tests.slow_versions import literal_sample, parse

FAMILIES = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "loglogistic": stats.fisk}
ENDS = ("left", "right")
ROWS = pd.DataFrame(
    [(0, 2, 1, 0), (2, 4, 2, 0), (3, 3, 1, 1), (5, 5, 1, 0), (3, 7, 2, 2), (6, np.inf, 9, 1)],
    columns=[*ENDS, "n", "entry"],
)


def sample_of(rows, **keywords):
    return rows.rss(**{"between": ENDS, "count": "n", "rank": None, "entry": None} | keywords)


def log_likelihood(family, shape, scale, late=False):
    """For each of several scales."""
    left, right, n, entry = ROWS.to_numpy().T[..., None]
    life = {"scale": scale}
    chance = family.sf(left, shape, **life) - family.sf(right, shape, **life)
    chance = np.where(left == right, family.pdf(left, shape, **life), chance)
    return (n * np.log(chance / family.sf(entry * late, shape, **life))).sum(axis=0)


def contour(family, top, late):
    """Shapes and scales all round the edge of the 95% region, by bisection along rays."""
    ray = np.exp(2j * np.pi * np.linspace(0, 1, 3000))
    edge = log_likelihood(family, *top, late) - stats.chi2.ppf(0.95, 1) / 2
    inner, outer = np.zeros(ray.size), np.full(ray.size, 3.0)
    for _ in range(26):
        middle = (inner + outer) / 2
        shape, scale = top[0] * np.exp(middle * ray.real), top[1] * np.exp(middle * ray.imag)
        with np.errstate(all="ignore"):
            inside = log_likelihood(family, shape, scale, late) > edge
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    return shape, scale


@pytest.mark.parametrize(("name", "late"), [*((x, False) for x in FAMILIES), ("weibull", True)])
def test_likelihood_limits_are_the_extremes_on_the_contour(name, late):
    fit = sample_of(ROWS, entry="entry" if late else None).aft(distribution=name, ci="likelihood")
    top, family = fit.parameters().estimate.to_numpy(), FAMILIES[name]
    assert_allclose(fit.statistics().log_likelihood, log_likelihood(family, *top, late))
    shape, scale = contour(family, top, late)
    life = family(shape, scale=scale)
    pairs = [
        (fit.parameters()[:1], shape),
        (fit.parameters()[1:], scale),
        (fit.quantile(0.1), life.ppf(0.1)),
        (fit.survival(9), life.sf(9)),
        (fit.survival(9, given=5), life.sf(9) / life.sf(5)),
        (fit.quantile(0.3, given=5), life.isf(0.7 * life.sf(5))),
        (fit.mean_life(), np.where((name == "loglogistic") & (shape <= 1), np.inf, life.mean())),
    ]
    for found, values in pairs:
        assert_allclose(found[["lower", "upper"]], [[values.min(), values.max()]], rtol=5e-5)


def test_a_time_ratio_has_the_limits_and_the_p_value_of_its_profile():
    frame = parse("2, 3, 5, 7, 8+, 11, 13, 17, 19+, 23").assign(x=[9, 4, 8, 2, 7, 6, 1, 5, 3, 2])
    found = frame.rss(rank=None).aft(["x"], ci="likelihood").summary().iloc[1]

    def profile(coef):
        """A Weibull's scale has a closed form, given its shape."""
        time, failed = (frame.duration / np.exp(coef * frame.x)).to_numpy(), frame.event == 1

        def loss(shape):
            return 8 * np.log((time**shape).sum() / shape) - shape * np.log(time[failed]).sum()

        return optimize.minimize_scalar(loss, bounds=(0.1, 9), options={"xatol": 1e-9}).fun

    lost = [
        2 * (profile(x) - profile(found.coef)) for x in (*np.log([found.lower, found.upper]), 0)
    ]
    assert_allclose(stats.chi2.sf(lost, 1), [0.05, 0.05, found.p_value], rtol=1e-6)


def test_a_ranked_sample_with_few_failures_has_limits_that_agree_with_its_p_values():
    rng = np.random.default_rng(0)
    frame = literal_sample(rng, [14, 9, 7]).assign(x=rng.normal(size=30))
    sample = frame.rss(sampled_within=[])
    fit = pickle.loads(pickle.dumps(sample.aft(["x"])))
    pd.testing.assert_frame_equal(fit.summary(), sample.aft(["x"], ci="likelihood").summary())
    for row, p_value in enumerate(fit.summary().p_value):
        limits = fit.summary(level=1 - p_value).loc[row, ["lower", "upper"]].to_numpy(float)
        assert np.abs(np.log(limits)).min() < 1e-6
    plain = sample(limits="plain").aft(["x"]).summary()
    assert_allclose(plain.lower * plain.upper, plain.time_ratio**2)


@pytest.mark.parametrize("name", FAMILIES)
def test_mean_life_is_the_area_under_the_curve(name):
    fit = sample_of(ROWS).aft(distribution=name, ci="wald")
    shape, scale = fit.parameters().estimate
    life = FAMILIES[name](shape, scale=scale)
    for age in (0, 5, 500):
        area = integrate.quad(lambda t, a=age: np.exp(life.logsf(t) - life.logsf(a)), age, np.inf)
        assert_allclose(fit.mean_life(given=age).mean_life - age, area[0], rtol=1e-6)


@pytest.mark.parametrize("ci", ["wald", "likelihood"])
def test_a_mean_that_does_not_exist_is_infinite(ci):
    frame = parse("0.1, 0.5, 2, 9, 40, 300")
    found = frame.rss(rank=None).aft(distribution="loglogistic", ci=ci).mean_life().iloc[0]
    assert found.mean_life == found.upper == np.inf
    assert found.lower > 2


def test_limits_that_do_not_exist_are_zero_and_infinite():
    """3 of 10 had failed at 1, and 5 of 10 at 2. A share that never rises fits that too."""
    rows = pd.DataFrame({"left": [0, 1, 0, 2], "right": [1, None, 2, None], "n": [3, 7, 5, 5]})
    fit = sample_of(rows).aft(ci="likelihood")
    assert_allclose(fit.survival([1, 2]).survival, [0.7, 0.5])
    assert fit.parameters().lower[0] == 0
    found = fit.quantile([0.1, 0.9])
    assert (found.lower[0], found.upper[1]) == (0, np.inf)
    assert 0 < found.upper[0] < found.lower[1] < np.inf
    # Far ahead, survival is highest if it is level: that is the binomial limit of 12 in 20.
    top = stats.binom.logpmf([3, 5], 10, [0.3, 0.5]).sum()
    level = stats.binom.logpmf([3, 5], 10, 1 - fit.survival(1e3).upper.item()).sum()
    assert_allclose(stats.chi2.sf(2 * (top - level), 1), 0.05, rtol=1e-6)


def test_one_failure_and_a_table_of_inspections_have_the_estimates_of_r():
    one = parse("40+, 50, 60+, 70+, 90+").rss(rank=None)
    with pytest.warns(rss.DesignWarning, match="ci='likelihood'"):
        assert_allclose(one.aft().parameters().estimate, [2.71165565, 119.41517448])
    rows = pd.DataFrame({"left": [0, 1, 2, 3], "right": [1, 2, 3, None], "n": [2, 3, 2, 40]})
    assert_allclose(sample_of(rows).aft(ci="wald").parameters().estimate, [1.12078309, 15.25038018])


def test_no_failure_gives_the_weibayes_limit():
    sample = parse("40+, 50+, 60+").rss(rank=None)
    fit, scale = sample.aft(shape=2), np.sqrt((40**2 + 50**2 + 60**2) / np.log(10))
    life = stats.weibull_min(2, scale=scale)
    for found, lower in [
        (fit.parameters(level=0.9).drop(columns=["parameter", "std_error"]), scale),
        (fit.quantile(0.1, level=0.9).drop(columns="q"), life.ppf(0.1)),
        (fit.mean_life(level=0.9), life.mean()),
    ]:
        assert_allclose(found, [[np.inf, lower, np.inf]])
    found = fit.survival(70, given=60, level=0.9)[["survival", "lower", "upper"]]
    assert_allclose(found, [[1, life.sf(70) / life.sf(60), 1]])
    with pytest.raises(rss.InputError, match=r"0 events.*shape="):
        sample.aft()


@pytest.mark.parametrize("name", FAMILIES)
def test_an_interval_that_closes_becomes_an_exact_time(name):
    exact = sample_of(ROWS).aft(distribution=name, ci="likelihood").parameters()
    for width in (1e-4, 1e-9):
        half = np.where(ROWS.left == ROWS.right, 1 + width, 1)
        rows = ROWS.assign(left=ROWS.left / half, right=ROWS.right * half)
        found = sample_of(rows).aft(distribution=name, ci="likelihood").parameters()
        pd.testing.assert_frame_equal(found, exact, rtol=1e-7)


def test_an_interval_whose_chance_underflows_still_counts():
    rows = pd.DataFrame({"left": [9, 10, 11, 0], "right": [9, 10, 11, 1e-3], "n": [1e5] * 3 + [1]})
    fit = sample_of(rows, checked="left").aft(distribution="lognormal")
    shape, scale = fit.parameters().estimate
    life = stats.lognorm(shape, scale=scale)
    assert life.cdf(1e-3) == 0
    expected = 1e5 * life.logpdf([9, 10, 11]).sum() + life.logcdf(1e-3)
    assert_allclose(fit.statistics().log_likelihood, expected, rtol=1e-11)
