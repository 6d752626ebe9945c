"""The batched kernel, and what is made of its sums, against `df.rss` on the same samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rss_accessor.core.intervals.limits import limits
from rss_accessor.core.intervals.method import Method
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.simulation.engine import moments
from rss_accessor.simulation.engine.kernel import Batch, encode, padded
from rss_accessor.simulation.engine.run import Block

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")
TIMES = np.array([0, 0.25, 0.5, 0.6, 1, 1.5, 2, 3, 4, 9])
Z = critical_value(0.95)


def both_ways(seed, counts, censoring, step):
    rng = np.random.default_rng(seed)
    rank, replicate = np.meshgrid(np.arange(len(counts)).repeat(counts), np.arange(30))
    duration = rng.exponential((rank + 1) / len(counts))
    duration = np.floor(duration / step) * step if step else duration
    censored = rng.random(duration.shape) < censoring
    columns = {"duration": duration, "event": ~censored, "rank": rank, "replicate": replicate}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    by_rank = np.split(encode(duration, censored)[None], np.cumsum(counts)[:-1], axis=-1)
    if len(set(counts)) == 1:
        by_rank = [np.concatenate(by_rank)]
    batch = Batch.sorting([padded(keys) for keys in by_rank], counts[: len(by_rank)])
    return batch, frame.rss(sampled_within="replicate", check_dropout=False).groupby("replicate")


def sums_of(batch, truth, method, times=TIMES):
    class Fixed:
        scenarios = ()

        def simple(self, block, counts=None):
            yield (), batch

        ranked = simple

    job = moments.CurveJob(Fixed(), {(1, 2): [batch.counts]}, times, truth, Z, method)
    return job(Block(0, 1, 2, 0, 30))[0]


SIZES = st.sampled_from([2, 3, 8, 9, 20, 300])


@given(
    st.integers(0, 99),
    st.lists(SIZES, min_size=1, max_size=6)
    | st.builds(lambda m, k: [m] * k, SIZES, st.integers(1, 6)),
    st.sampled_from([0, 0.3, 0.9]),
    st.sampled_from([0, 0.25]),
)
def test_the_kernel_equals_the_accessor(seed, counts, censoring, step):
    batch, samples = both_ways(seed, counts, censoring, step)
    table = samples.kaplan_meier(TIMES)
    curve, unsupported = batch.curves(TIMES)
    found = curve.value, curve.variance, curve.unresolved, *limits(curve, "log-log", Z)
    for name, values in zip(
        ["survival", "variance", "unresolved", "lower", "upper"], found, strict=True
    ):
        assert_allclose(np.where(unsupported, np.nan, values).T.ravel(), table[name], atol=1e-11)


@pytest.mark.parametrize(
    "method",
    [{}, {"estimator": "pooled"}, {"variance": "jackknife"}, {"variance": "shrinkage"}],
    ids=str,
)
def test_the_variables_are_the_moments_of_the_replicates(method):
    batch, samples = both_ways(0, [12, 6, 9], 0.3, 0)
    table, truth = samples.kaplan_meier(TIMES, **method), np.exp(-1.6 * TIMES)
    backward = sums_of(batch, truth[::-1], Method(**method), TIMES[::-1])
    found = moments.variables(backward[..., ::-1], 30)
    table["truth"] = np.tile(truth, 30)
    reported = table.dropna().eval("covered = lower <= truth <= upper\nwidth = upper - lower")
    means = reported.groupby("time").mean().reindex(TIMES)
    missing = table.survival.isna().groupby(table.time).sum().to_numpy()
    assert 0 < missing[-3] < 30
    assert found["unsupported_rss"].tolist() == missing.tolist()
    assert_allclose(found["coverage_rss"], means.covered)
    assert_allclose(found["width_rss"], means.width)
    whole = missing == 0
    assert_allclose(found["bias_rss"][whole], (means.survival - truth)[whole], atol=1e-14)
    assert_allclose(found["greenwood_rss"][whole], means.variance[whole], atol=1e-14)
    assert_allclose(
        found["var_rss"][whole], table.groupby("time").survival.var()[whole], atol=1e-14
    )
