"""Sizes at which the core works in blocks, beside NumPy, pandas and smaller parts."""

import numpy as np
import pandas as pd
import pytest

import rss_accessor as rss
from rss_accessor.core.arrays.basics import BLOCK
from rss_accessor.core.arrays.sorting import sort_by_time, stable_order


@pytest.mark.parametrize("spread", [0, 1e-9, 1, 200])
@pytest.mark.parametrize("size", [20_000, 300_000, 1_200_000])
def test_times_of_any_range_are_sorted_with_their_rows(spread, size):
    time = np.append(np.exp(np.random.default_rng(0).uniform(-spread, spread, size)), [0, 1, 1])
    ordered, row = sort_by_time(time, np.arange(time.size))
    np.testing.assert_array_equal(ordered, np.sort(time))
    np.testing.assert_array_equal(time[row], ordered)
    assert (np.bincount(row) == 1).all()


@pytest.mark.parametrize("count", [1, 7, 256, 257, 100_000])
def test_sorting_by_code_keeps_the_order_within_a_code(count):
    codes = np.random.default_rng(0).integers(count, size=1_200_000)
    codes[codes == 3] = 0
    np.testing.assert_array_equal(stable_order(codes, count), codes.argsort(kind="stable"))


def test_a_large_counted_table_has_the_risk_sets_of_a_direct_count():
    rng, size = np.random.default_rng(0), 1_200_000
    frame = pd.DataFrame(
        {
            "duration": rng.integers(500_000, size=size),
            "event": rng.integers(2, size=size),
            "group": rng.integers(3, size=size),
            "n": rng.integers(1, 5, size=size),
        }
    )
    curve = frame.rss(rank=None, count="n").kaplan_meier()
    direct = frame.assign(events=frame.n * frame.event).groupby(["group", "duration"]).sum()
    np.testing.assert_array_equal(curve.events, direct.events)
    np.testing.assert_array_equal(curve.at_risk, direct.n[::-1].groupby("group").cumsum()[::-1])


@pytest.mark.parametrize(
    "call",
    [
        lambda data: data.logrank(),
        lambda data: data.logrank(weights="peto", method="stratified"),
        lambda data: data.maxcombo(),
        lambda data: data.kaplan_meier(),
    ],
)
def test_subgroups_that_straddle_blocks_get_the_results_that_they_have_alone(call):
    substratum = int(BLOCK / 12.4)  # so that blocks end in the middle of a substratum
    frame = rss.LogNormalAFT().sample(4, 10 * substratum, 0.8, 0.3, seed=0)
    frame = frame.assign(group=frame.cycle % 2, site=frame.cycle // 2 % 5)
    alone = [call(part.rss) for _, part in frame.groupby("site")]
    together = call(frame.rss.groupby("site")).drop(columns="site")
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True), rtol=1e-9, atol=0)


@pytest.mark.parametrize("spread", [0, 1, 30, 200])
@pytest.mark.parametrize("zeros", [0, 5, 9000])
def test_small_codes_follow_their_times_whether_or_not_they_fit_beside_them(spread, zeros):
    rng = np.random.default_rng(0)
    time = np.exp(rng.uniform(-spread, spread, 9000))
    time[:zeros] = 0
    rows = time, rng.integers(20, size=9000).astype(np.uint8), rng.integers(3, size=9000)
    found = sort_by_time(*rows)
    np.testing.assert_array_equal(found[0], np.sort(time))
    assert sorted(zip(*found, strict=True)) == sorted(zip(*rows, strict=True))


@pytest.mark.parametrize("method", ["kaplan_meier", "cumulative_incidence"])
@pytest.mark.parametrize("m", [[25_000] * 4, [50_000, 30_000, 20_000]], ids=str)
def test_the_end_of_one_long_curve_has_the_limits_that_it_has_beside_another(method, m):
    frame = rss.Weibull().sample(len(m), m, 0.5, 0.6, seed=0)
    frame["event"] *= 1 + frame.index % 2
    both = pd.concat([frame.assign(site=0), frame.groupby("rank").head(30).assign(site=1)])
    causes = {"event_value": [1, 2]}
    alone = getattr(frame.rss(**causes), method)()
    beside = getattr(both.rss(**causes, sampled_within="site").groupby("site"), method)()
    ends = beside[beside.site == 0][["lower", "upper"]]
    np.testing.assert_allclose(alone[["lower", "upper"]], ends, atol=1e-9)


@pytest.mark.parametrize("ci", ["log-log", "linear"])
def test_a_long_curve_has_the_limits_that_it_has_at_a_few_times(ci):
    sample = rss.Weibull().sample(4, BLOCK, 0.5, 0.3, seed=0).rss
    some = sample.kaplan_meier(ci=ci).iloc[np.r_[:20, 20 : 3 * BLOCK : 5000, -150:0]]
    columns = ["survival", "lower", "upper"]
    np.testing.assert_allclose(
        sample.kaplan_meier(some.time, ci=ci)[columns], some[columns], atol=1e-9
    )


def test_a_long_weighted_curve_is_exactly_flat_where_there_is_no_event():
    rng, time = np.random.default_rng(0), np.arange(1.0, 2 * BLOCK)
    event, w = (time > 100) & (rng.random(time.size) < 0.5), rng.uniform(1, 10, time.size)
    frame = pd.DataFrame({"duration": time, "event": event, "w": w})
    curve = frame.rss(rank=None, weight="w").kaplan_meier()
    assert (np.diff(curve.survival, prepend=1.0)[~event] == 0).all()
    assert curve.lower[:100].min() > 0.999
