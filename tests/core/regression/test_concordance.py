"""Concordance against a count of all pairs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rss_accessor.core.regression.concordance import concordance


def by_pairs(score, time, event, weight, stratum, entry):
    t, e = time[:, None], event[:, None]
    outlives = (time > t) | ((time == t) & ~event)
    pairs = e * outlives * (entry < t) * (stratum == stratum[:, None]) * np.outer(weight, weight)
    credit = (1 + np.sign(score[:, None] - score)) / 2
    return (pairs * credit).sum() / pairs.sum() if pairs.any() else np.nan


@given(st.integers(0, 10**6), st.integers(1, 60), st.integers(1, 300), st.booleans())
def test_it_equals_a_count_of_all_pairs(seed, size, levels, late):
    rng = np.random.default_rng(seed)
    score, time = rng.integers(levels, size=size) / 7 - 3, rng.integers(9, size=size) + 1.0
    entry = np.floor(rng.random(size) * time) if late else np.full(size, -1.0)
    rows = score, time, rng.random(size) < 0.6, rng.random(size) + 0.1, rng.integers(3, size=size)
    found = concordance(*rows, entry if late else None)
    np.testing.assert_allclose(found, by_pairs(*rows, entry), atol=1e-10)


def test_scores_that_differ_by_rounding_are_tied():
    score, time = np.array([0.1 + 0.2, 0.3, -1.0]), np.array([1.0, 2.0, 3.0])
    assert concordance(score, time, np.ones(3, bool)) == pytest.approx(2.5 / 3)
