"""The batched kernel, and what is made of its sums, against `df.rss` on the same samples."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rss_accessor.core.variance.intervals import critical_value, limits
from rss_accessor.simulation.engine import moments
from rss_accessor.simulation.engine.kernel import Batch, encode, padded

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.FollowUpWarning")
TIMES = np.array([0, 0.25, 0.5, 0.6, 1, 1.5, 2, 3, 4, 9])
Z = critical_value(0.95)


def both_ways(seed, k, m, censoring, step):
    rng = np.random.default_rng(seed)
    rank, replicate, _ = np.indices((k, 30, m))
    duration = rng.exponential((rank + 1) / k)
    duration = np.floor(duration / step) * step if step else duration
    censored = rng.random(duration.shape) < censoring
    columns = {"duration": duration, "event": ~censored, "rank": rank, "replicate": replicate}
    frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    table = frame.rss.groupby("replicate").kaplan_meier(TIMES)
    return Batch.sorting(padded(encode(duration, censored)), m), table


@given(
    st.integers(0, 99),
    st.integers(1, 6),
    st.sampled_from([2, 3, 8, 9, 20, 300]),
    st.sampled_from([0, 0.3, 0.9]),
    st.sampled_from([0, 0.25]),
)
def test_the_kernel_equals_the_accessor(seed, k, m, censoring, step):
    batch, table = both_ways(seed, k, m, censoring, step)
    curve, unsupported = batch.curves(TIMES)
    found = curve.value, curve.variance, curve.unresolved, *limits(curve, "log-log", Z)
    for name, values in zip(
        ["survival", "variance", "unresolved", "lower", "upper"], found, strict=True
    ):
        assert_allclose(np.where(unsupported, np.nan, values).T.ravel(), table[name], atol=1e-11)


def test_the_variables_are_the_moments_of_the_replicates():
    batch, table = both_ways(0, 3, 9, 0.3, 0)

    class Fixed:
        scenarios = ()

        def batches(self, block):
            yield (slice(None),), batch

    truth = np.exp(-1.6 * TIMES)
    found = moments.variables(moments.CurveJob(Fixed(), TIMES, truth, Z)(None), 30)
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
