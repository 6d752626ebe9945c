"""The samplers against literal ranking."""

import numpy as np
import pytest
from scipy import stats

import rss_accessor as rss


@pytest.mark.parametrize("rho", [0, 0.6, 1])
@pytest.mark.parametrize("name", ["aft", "weibull", "gamma"])
def test_each_rank_is_distributed_as_in_literally_ranked_sets(name, rho):
    k, m, rng = 4, 20_000, np.random.default_rng(0)
    if name == "aft":
        population = rss.LogNormalAFT(mu=1)
        signal = 1 - 1.5 * rng.normal(size=(k, m, k)) + 0.4 * rng.normal(size=(k, m, k))
        life = np.exp(signal)
    elif name == "weibull":
        population, life = rss.Weibull(2, 3), 3 * rng.weibull(2, (k, m, k))
        signal = life
    else:
        population, life = rss.DellClutter(stats.gamma(2)), rng.gamma(2, size=(k, m, k))
        signal = life
    concomitant = rho * signal / signal.std() + np.sqrt(1 - rho**2) * rng.normal(size=life.shape)
    ranked = np.take_along_axis(life, concomitant.argsort(axis=-1), -1)
    for rank, rows in population.sample(k, m, rho, 0, seed=1).groupby("rank"):
        assert stats.ks_2samp(rows.duration, ranked[rank - 1, :, rank - 1]).pvalue > 0.001


def test_the_censoring_rules():
    for rule, expected in [("nominal", [0.079, 0.196, 0.295]), ("exact", [0.1, 0.3, 0.5])]:
        found = [
            1
            - rss.LogNormalAFT()
            .sample(2, 200_000, 0.5, p, seed=0, censoring_rule=rule)
            .event.mean()
            for p in (0.1, 0.3, 0.5)
        ]
        assert found == pytest.approx(expected, abs=0.003)


def test_the_pearson_scale():
    ceiling = 1.5 / np.sqrt(np.expm1(2.41))
    pearson = rss.LogNormalAFT(rho_scale="pearson")
    found = rss.relative_efficiency(pearson, k=5, rho=0.999 * ceiling, censoring=0)
    # At its ceiling the concomitant is the covariate, whose correlation with log X is known.
    covariate = rss.relative_efficiency(
        rss.LogNormalAFT(), k=5, rho=0.999 * 1.5 / 2.41**0.5, censoring=0
    )
    np.testing.assert_allclose(found.re_true, covariate.re_true)
    with pytest.raises(rss.InputError, match=r"\[0, 0.471"):
        pearson.sample(3, 5, 0.5)


def test_an_unbalanced_sample():
    assert rss.Weibull().sample(3, [1, 4, 2], 0.5, seed=0)["rank"].tolist() == [1, 2, 3, 2, 3, 2, 2]


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (stats.gamma, "frozen"),
        (stats.poisson(3), "continuous"),
        (stats.norm(5), "negative values"),
        (stats.pareto(1.5), "finite variance"),
        (stats.gamma(-1), "valid value"),
    ],
)
def test_unusable_distributions(distribution, message):
    with pytest.raises(rss.InputError, match=message):
        rss.DellClutter(distribution)
