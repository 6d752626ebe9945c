"""The estimator that the architecture page builds gets every design with no line of its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rss_accessor as rss
from tests.manual import DOCS, blocks


@pytest.fixture(scope="module")
def rate_table():
    names = {}
    for block in [x for x in blocks(DOCS / "architecture.md") if x.language == "python"][:2]:
        exec(block.code, names)
    return names["rate_table"]


@pytest.fixture
def df():
    trial, rng = rss.datasets.trial(), np.random.default_rng(0)
    x = trial.duration.rank(pct=True) + rng.normal(0, 0.2, len(trial))
    return trial.assign(w=rng.uniform(1, 9, len(trial)), ward=rng.integers(30, size=x.size), x=x)


def by_hand(df, weight):
    """Each group's rate, and each unit's influence on it."""
    exposure = (weight * df.duration).groupby(df.group, observed=True).transform("sum")
    rate = (weight * df.event).groupby(df.group, observed=True).transform("sum") / exposure
    z = weight * (df.event - rate * df.duration) / exposure
    return rate.groupby(df.group, observed=True).first(), z


def test_weights_and_clusters(rate_table, df):
    found = rate_table(df.rss(rank=None, weight="w", cluster="ward")._study())
    rate, z = by_hand(df, df.w)
    totals = z.groupby([df.group, df.ward], observed=True).sum()
    assert_allclose(found.rate, rate)
    assert_allclose(found.std_error**2, (totals**2).groupby("group", observed=True).sum())


def test_adjustment(rate_table, df):
    sample = df.rss(rank=None, adjust="x", candidates=df[["x"]])
    found, weight = rate_table(sample._study()), sample.unit_weights()
    rate, z = by_hand(df, weight)
    assert_allclose(found.rate, rate)
    for (_, rows), error in zip(df.groupby("group", observed=True), found.std_error, strict=True):
        w, x, own = weight[rows.index], rows.x - df.x.mean(), z[rows.index]
        slope, leverage = own @ x / (w @ x**2), w * x**2 / (w @ x**2)
        residuals = (own - w * x * slope) / np.sqrt(1 - leverage)
        target = (slope * w.sum()) ** 2 * df.x.var(ddof=0) / len(df)
        assert_allclose(error**2, residuals @ residuals - residuals.sum() ** 2 / len(df) + target)
