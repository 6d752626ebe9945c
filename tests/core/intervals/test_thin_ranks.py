"""The default limits of a rank average, against their definition worked out time by time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.slow_versions import hazards, literal_sample

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
Z = 1.959963984540054


def product_limit(units, time):
    """S and Greenwood's variance."""
    duration, event = units.duration.to_numpy(), units.event.to_numpy()
    grid = np.unique(duration[duration <= time])
    hazard = hazards(duration, event, np.ones(event.size), grid)
    survivors = (duration >= grid[:, None]).sum(axis=1) * (1 - hazard)
    survival = np.prod(1 - hazard)
    return survival, survival**2 * (hazard[survivors > 0] / survivors[survivors > 0]).sum()


def log_log(start, variance, side):
    return start ** np.exp(side * Z * np.sqrt(variance) / (start * np.log(start)))


def by_definition(sample, time, dropout=False):
    """The limits of a balanced sample with 20 or more cycles, where events are not rare."""
    ranks = [units for _, units in sample.groupby("rank")]
    k, n = len(ranks), len(sample)
    own, variances = np.transpose([product_limit(units, time) for units in ranks])
    at_risk = np.array([(units.duration >= time).sum() for units in ranks])
    value, unresolved = own.mean(), own[at_risk == 0].sum() / k
    variance, factor = variances.sum() / k**2, n / (n - k + 1)
    least, most, added = value - unresolved, value, 0
    if dropout:
        mass = own / np.maximum(at_risk, 1)
        for r in np.flatnonzero(at_risk == 0):
            before = product_limit(ranks[r], np.nextafter(ranks[r].duration.max(), 0))[0]
            mass[r] = k / n if own[r] else before
        added = (((mass - k / n) / k) ** 2).sum() / 2 * min(4 * (1 - value) ** 2, 1)
    elif at_risk.mean() < 20:
        pooled, srs = product_limit(sample, time)
        most = np.clip(pooled, least, value)
        least = most if at_risk.sum() > min(n // 30, 3) else least
        borrowed = (own * (1 - own)).mean() / n + srs - pooled * (1 - pooled) / n
        variance = max(variance + (most - pooled) ** 2, borrowed)
    variance = factor * variance + added
    lower = log_log(least, variance, -1) if least > 1e-9 else 0
    return lower, max(log_log(most, variance, 1), value)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(2, 6), st.sampled_from([20, 70]), st.sampled_from([0.3, 2]))
def test_the_limits_are_those_of_the_definition(seed, k, m, censoring):
    sample = literal_sample(np.random.default_rng(seed), [m] * k, censoring=censoring)
    curve = sample.rss(check_dropout=False).kaplan_meier([0.5, 0.7, 1, 1.2, 1.4, 1.6])
    for row in curve.query("0 < survival < 0.7").itertuples():
        assert_allclose([row.lower, row.upper], by_definition(sample, row.time), atol=1e-10)


def test_drop_out_by_rank_keeps_the_pooled_curve_out_of_the_limits():
    rng = np.random.default_rng(0)
    sample = literal_sample(rng, [60] * 4, censoring=0)
    leaves = rng.exponential(3.0 ** sample["rank"] / 9)
    sample = sample.assign(
        event=sample.duration < leaves, duration=np.minimum(sample.duration, leaves)
    )
    for row in sample.rss.kaplan_meier([0.5, 1, 1.5, 2]).itertuples():
        assert_allclose([row.lower, row.upper], by_definition(sample, row.time, dropout=True))


@pytest.mark.parametrize("cycles", [[25] * 4, [40, 20, 10]], ids=str)
def test_the_only_cause_has_the_limits_of_survival(cycles):
    sample = literal_sample(np.random.default_rng(1), cycles, censoring=1.5)
    sample = sample.assign(old=np.arange(len(sample)) % 3 > 0).rss(event_value=[1]).groupby("old")
    curve, incidence = sample.kaplan_meier(), sample.cumulative_incidence()
    assert_allclose(1 - incidence[["upper", "lower"]], curve[["lower", "upper"]], atol=1e-7)


def test_a_subgroup_has_the_same_limits_alone_and_among_others():
    rng = np.random.default_rng(2)
    parts = [literal_sample(rng, x, censoring=1).assign(site=len(x)) for x in ([9] * 4, [30, 12])]
    together = pd.concat(parts).rss(sampled_within="site").groupby("site").kaplan_meier()
    alone = pd.concat([part.rss.kaplan_meier() for part in parts[::-1]])
    assert_allclose(together[["lower", "upper"]], alone[["lower", "upper"]], atol=1e-7)
