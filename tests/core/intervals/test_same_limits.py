"""Ways of handing over the same sample, which must all give the same limits."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import rss_accessor.dask  # noqa: F401
from rss_accessor.core.table.dropout import dropout_by_rank
from tests.slow_versions import literal_sample

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
SEEDS = st.integers(0, 999)
CYCLES = st.lists(st.integers(3, 30), min_size=2, max_size=4)


def with_causes(rng, cycles, **options):
    frame = literal_sample(rng, cycles, **options)
    return frame.assign(event=frame.event * rng.integers(1, 3, len(frame)))


def every_limit(sample, **options):
    """The limits of curves, the hazard, quantiles, mean life, incidence and time lost."""
    tables = [
        sample.kaplan_meier(**options),
        sample.kaplan_meier([0, 0.4, 1.5], **options),
        sample.nelson_aalen(**options),
        sample.quantile([0.05, 0.5], **options),
        sample.rml([0.5, 8], **options),
        sample.cumulative_incidence(**options),
        sample.time_lost(1, **options),
    ]
    return pd.concat(tables)


def assert_same_limits(found, expected):
    assert_allclose(found[["lower", "upper"]], expected[["lower", "upper"]], atol=1e-7)


@settings(max_examples=7)
@given(
    SEEDS,
    CYCLES,
    st.sampled_from([None, "entry"]),
    st.sampled_from([[], ["old"]]),
    st.integers(1, 2),
)
def test_equal_weights_and_a_cluster_for_each_row_change_no_limit(seed, cycles, entry, keys, sites):
    rng = np.random.default_rng(seed)
    frame = with_causes(rng, cycles).assign(w=2.5, own=lambda df: df.index)
    frame = frame.assign(entry=frame.duration / 2 * (frame.own % 3 == 0), old=frame.own % 2)
    frame = pd.concat([frame.assign(site=0), frame.assign(site=1, own=-1 - frame.own)][:sites])

    def limits(**columns):
        sample = frame.rss(event_value=[1, 2], entry=entry, sampled_within="site", **columns)
        return every_limit(sample.groupby(keys) if keys else sample, estimator="pooled")

    expected = limits()
    for columns in [{"weight": "w"}, {"cluster": "own"}, {"weight": "w", "cluster": "own"}]:
        assert_same_limits(limits(**columns), expected)


@settings(max_examples=7)
@given(SEEDS, CYCLES, CYCLES, st.sampled_from([None, "w"]))
def test_a_whole_sample_has_the_same_limits_as_a_subgroup_and_alone(seed, cycles, others, weight):
    rng = np.random.default_rng(seed)
    own = with_causes(rng, cycles, censoring=1).assign(site=0, w=1.0)
    other = with_causes(rng, others, step=0.1).assign(site=1, w=lambda df: 1.0 + df.index % 3)
    options = {"event_value": [1, 2], "sampled_within": "site", "weight": weight}
    together = every_limit(pd.concat([own, other]).rss(**options).groupby("site"))
    assert_same_limits(together[together.site == 0], every_limit(own.rss(**options)))
    assert_same_limits(together[together.site == 1], every_limit(other.rss(**options)))


def test_the_check_of_drop_out_does_not_depend_on_the_other_subgroups():
    """The drop-out is such that about half of the samples show it, so many are near the line."""
    rng, parts = np.random.default_rng(0), []
    for site in range(60):
        frame = literal_sample(rng, [25] * 4, censoring=0)
        leaves = rng.exponential(1.7 ** frame["rank"] / 3)
        duration = frame.duration.clip(upper=leaves) * rng.lognormal()
        parts.append(frame.assign(site=site, event=frame.duration < leaves, duration=duration))
    together = pd.concat(parts).rss(sampled_within="site").groupby("site")
    assert 15 < dropout_by_rank(together._study().table, family=1).sum() < 45
    alone = pd.concat(part.rss.kaplan_meier() for part in parts)
    assert_same_limits(together.kaplan_meier(), alone)


def seeded(sample):
    draws = {"replicates": 20, "seed": 1}
    band = sample.confidence_band(0.5, 1, **draws)
    return pd.concat([band, sample.kaplan_meier([0.5, 1], variance="multiplier", **draws)])


LATE = [{"landmark": 0.25}, {"entry": "entry"}, {"entry": "entry", "id": "unit"}]


def tied_spells(seed, options):
    """With an id, a third of the units are also watched for an earlier spell."""
    rng = np.random.default_rng(seed)
    frame = literal_sample(rng, [30] * 3, step=0.25).eval("duration = duration + 0.25")
    entry = np.floor(frame.duration * rng.random(len(frame)) * 4) / 4
    frame = frame.assign(entry=entry, unit=frame.index)
    if "id" not in options:
        return frame
    earlier = frame.query("entry > 0.25 and unit % 3 == 0").assign(entry=0, duration=0.25, event=0)
    return pd.concat([frame, earlier], ignore_index=True)


@pytest.mark.parametrize("options", LATE, ids=str)
@settings(max_examples=4)
@given(SEEDS)
def test_a_seeded_result_does_not_depend_on_the_order_of_the_rows(options, seed):
    frame = tied_spells(seed, options)
    shuffled = frame.sample(frac=1, random_state=seed).eval("unit = -unit")
    assert_same_limits(seeded(shuffled.rss(**options)), seeded(frame.rss(**options)))


@pytest.mark.parametrize("options", LATE, ids=str)
def test_a_seeded_result_is_the_same_with_dask(options):
    frame = tied_spells(0, options)
    assert_same_limits(
        seeded(dd.from_pandas(frame, 2).rss(**options)), seeded(frame.rss(**options))
    )
