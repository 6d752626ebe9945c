"""Exact efficiency against published values, closed forms and a second quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rss_accessor as rss

POPULATIONS = [rss.LogNormalAFT(), rss.Weibull(0.7, 3), rss.DellClutter(stats.gamma(2))]
LEVELS = np.array([0.75, 0.5, 0.25, 0.1])


@pytest.mark.parametrize(
    ("population", "k", "rho", "censoring", "expected"),
    [
        (rss.LogNormalAFT(), 6, 0.5, 0, [1.107, 1.128, 1.107, 1.067]),
        (rss.LogNormalAFT(), 10, 0.9, 0, [1.772, 1.922, 1.772, 1.464]),
        (rss.LogNormalAFT(), 10, 0.9, 0.5, [1.756, 1.862, 1.634, 1.287]),
        (rss.Weibull(), 4, 0.7, 0.1, [1.085, 1.171, 1.217, 1.163]),
        (rss.Weibull(), 10, 0.9, 0, [1.320, 1.684, 1.891, 1.633]),
    ],
)
def test_reference_table(population, k, rho, censoring, expected):
    # The values were computed independently of this package, to three decimals. Two lie on a
    # rounding edge (1.633495 and 1.632494), so the fourth decimal's half unit is allowed too.
    ds = rss.relative_efficiency(
        population, k=k, rho=rho, censoring=censoring, censoring_rule="nominal"
    )
    assert_allclose(ds.re_true.squeeze(), expected, rtol=0, atol=5.5e-4)


def test_exponential_ranking_against_a_direct_double_sum():
    # An exponential plus normal noise has a closed distribution function: SciPy's exponnorm.
    k, noise = 10, np.sqrt(0.9**-2 - 1)
    error, weight = np.polynomial.hermite_e.hermegauss(80)
    nodes, node_weight = np.polynomial.legendre.leggauss(80)
    expected = []
    for level in LEVELS:
        half = -np.log(level) / 2
        x = half * (nodes + 1)
        below = stats.exponnorm(1 / noise, scale=noise).cdf(x[:, None] + noise * error)
        chance = stats.binom.pmf(np.arange(k)[:, None, None], k - 1, below) @ weight / weight.sum()
        failed = k * half * chance @ (np.exp(-x) * node_weight)
        expected.append(level * (1 - level) / np.mean(failed * (1 - failed)))
    found = rss.relative_efficiency(rss.Weibull(), k=k, rho=0.9, censoring=0)
    assert_allclose(found.re_true.squeeze(), expected, rtol=1e-6)


@pytest.mark.parametrize("population", POPULATIONS, ids=repr)
def test_random_ranking_gains_nothing(population):
    ds = rss.relative_efficiency(population, k=[1, 3, 40], rho=[0, 1e-6], censoring=[0, 0.4])
    assert_allclose(ds.re_true, 1, rtol=1e-6)


@pytest.mark.parametrize("population", POPULATIONS, ids=repr)
@pytest.mark.parametrize("k", [2, 10, 60])
def test_perfect_ranking_has_the_binomial_closed_form(population, k):
    by_rank = stats.binom.cdf(np.arange(k)[:, None], k, 1 - LEVELS)
    ds = rss.relative_efficiency(population, k=k, rho=1, censoring=0)
    assert_allclose(ds.var_rss.squeeze(), (by_rank * (1 - by_rank)).mean(axis=0), rtol=1e-6)


def test_censored_exponential_variance_has_a_closed_form():
    ds = rss.relative_efficiency(rss.Weibull(), k=1, rho=0, censoring=0.3)
    assert_allclose(ds.var_srs.squeeze(), LEVELS**2 * (LEVELS ** (-1 / 0.7) - 1) * 0.7, rtol=1e-7)


@pytest.mark.parametrize("population", POPULATIONS, ids=repr)
def test_monte_carlo_agrees_at_large_m(population):
    ds = rss.simulate(
        population, k=4, m=200, rho=[0.5, 1], censoring=[0, 0.2], replicates=3000, seed=0
    )
    assert (abs(ds.re_mc - ds.re_true) < 4 * ds.re_mc_se).all()
    assert_allclose(ds.re_mc_se / ds.re_mc, 2 / np.sqrt(3000), rtol=0.1)  # as for normal estimates
    assert_allclose(ds.re_greenwood, ds.re_true, rtol=0.04)
    assert_allclose(ds.censored_fraction, ds.censoring.broadcast_like(ds.re_mc), atol=0.002)
    assert_allclose(ds.coverage_rss, 0.95, atol=4 * np.sqrt(0.95 * 0.05 / 3000))
