"""What must hold for any sample, however small or tied."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::rss_accessor.RSSWarning")

METHODS = [
    ("kaplan_meier", {}),
    ("kaplan_meier", {"by_rank": True}),
    ("kaplan_meier", {"estimator": "pooled"}),
    ("kaplan_meier", {"variance": "jackknife", "times": [0, 2.5, 4]}),
    ("kaplan_meier", {"variance": "shrinkage"}),
    ("kaplan_meier", {"variance": "multiplier", "replicates": 20, "seed": 1}),
    ("nelson_aalen", {}),
    ("rml", {"tau": 4}),
    ("wml", {"start": 1, "end": 3.5, "variance": "jackknife"}),
    ("compare_rml", {"tau": 3}),
    ("compare_wml", {"start": 1, "end": 3}),
    ("compare_survival", {"times": 2}),
    ("logrank", {}),
    ("logrank", {"method": "stratified", "weights": "gehan"}),
    ("observed_expected", {}),
    ("pairwise_logrank", {}),
    ("quantile", {"q": [0.25, 0.5]}),
    ("confidence_band", {"start": 0, "end": 1, "replicates": 20, "seed": 1}),
    ("efficiency", {}),
    ("summary", {}),
]


@st.composite
def samples(draw):
    """Two or three arms that may differ in k and in allocation, with a subgroup and counts."""
    unit = st.tuples(st.integers(0, 8), st.integers(0, 1), st.booleans(), st.integers(1, 3))
    rows = [
        (*each, rank, group)
        for group in "abc"[: draw(st.integers(2, 3))]
        for rank in range(1, draw(st.integers(1, 3)) + 1)
        for each in [
            *draw(st.lists(unit, min_size=1, max_size=5)),
            (draw(st.integers(1, 9)), 1, True, 1),
        ]
    ]
    return pd.DataFrame(rows, columns=["duration", "event", "old", "units", "rank", "group"])


def same(a, b):
    pd.testing.assert_frame_equal(a, b, rtol=1e-7, atol=1e-7)


def every_result(analysis):
    analysis = analysis(sampled_within="group")
    return [getattr(analysis, name)(**options) for name, options in METHODS]


@given(samples(), st.randoms())
def test_row_order_changes_nothing(frame, random):
    shuffled = frame.sample(frac=1, random_state=random.randrange(1000))
    for a, b in zip(every_result(frame.rss), every_result(shuffled.rss), strict=True):
        same(a, b)


@given(samples())
def test_counts_equal_repeated_rows(frame):
    repeated = frame.loc[frame.index.repeat(frame.units)]
    for a, b in zip(
        every_result(frame.rss(count="units")), every_result(repeated.rss), strict=True
    ):
        same(a, b)


@given(samples(), st.permutations("xyz"), st.sampled_from(["marginal", "stratified", "srs"]))
def test_relabelling_groups_changes_no_test_and_no_curve(frame, names, method):
    renamed = frame.assign(group=frame.group.map(dict(zip("abc", names, strict=True))))
    same(frame.rss.logrank(method=method), renamed.rss.logrank(method=method))
    curves = (
        frame.rss.kaplan_meier().query("group == 'a'"),
        renamed.rss.kaplan_meier().query("group == @names[0]"),
    )
    same(*(each.drop(columns="group").reset_index(drop=True) for each in curves))


@given(samples(), st.sampled_from([1e-9, 1 / 365.25, 0.1, 7, 1e12]))
def test_the_time_unit_only_scales(frame, unit):
    scaled = frame.assign(duration=frame.duration * unit)
    curve = scaled.rss.kaplan_meier(np.arange(5) * unit)
    same(frame.rss.kaplan_meier(range(5)), curve.assign(time=curve.time / unit))
    same(frame.rss.logrank(), scaled.rss.logrank())
    columns = ["rml", "std_error", "lower", "upper", "unresolved"]
    same(frame.rss.rml(4)[columns], scaled.rss.rml(4 * unit)[columns] / unit)


@given(
    samples(),
    st.sampled_from(["log-log", "log", "logit", "arcsine", "linear"]),
    st.sampled_from(
        [{}, {"estimator": "pooled"}, {"variance": "jackknife"}, {"variance": "shrinkage"}]
    ),
)
def test_survival_never_rises_and_lies_inside_its_interval(frame, ci, options):
    curve = frame.rss(sampled_within="group").groupby("old").kaplan_meier(ci=ci, **options)
    assert (curve.groupby(["old", "group"]).survival.diff().dropna() <= 0).all()
    assert curve.eval("0 <= lower <= survival <= upper <= 1 and variance >= 0").all()
    assert curve.query("0 < survival < 1").eval("upper - lower > 0.05").all()


@given(samples(), st.floats(0.1, 2), st.sampled_from(["rank_average", "pooled"]))
def test_windows_add_up(frame, middle, estimator):
    early, late, whole = (
        frame.rss.wml(*window, estimator=estimator).wml
        for window in [(0, middle), (middle, 3), (0, 3)]
    )
    assert_allclose(early + late, whole)
    assert_allclose(frame.rss.rml(3, estimator=estimator).rml, whole)


@given(samples())
def test_separately_drawn_subgroups_equal_separate_analyses(frame):
    other = frame.assign(duration=frame.duration.to_numpy()[::-1] + 1)
    both = pd.concat([frame.assign(site=1), other.assign(site=2)])
    together = both.rss(sampled_within=["site", "group"]).groupby("site")
    for (name, options), alone in zip(METHODS, every_result(other.rss), strict=True):
        if "seed" not in options:
            found = getattr(together, name)(**options).query("site == 2")
            same(found.drop(columns="site").reset_index(drop=True), alone)


@given(samples())
def test_a_contrast_rejects_exactly_when_its_interval_excludes_no_effect(frame):
    table = frame.rss.compare_rml(3).dropna()
    table = table[np.isfinite(table.upper) & (table.estimate != 0)]
    null = (table.contrast == "ratio") * 1
    assert ((table.p_value < 0.05) == ((table.lower > null) | (table.upper < null))).all()


@given(st.integers(0, 2**32), st.sampled_from([0, 1e-3]))
def test_the_large_sample_sort_agrees_with_counting(seed, step):
    rng = np.random.default_rng(seed)
    duration = np.r_[0, 1e-300, 1e300, 1 + 1e-8 * rng.permutation(500), rng.lognormal(0, 3, 5000)]
    duration = np.floor(duration / step) * step if step else duration
    times, counts = np.unique(duration, return_counts=True)
    curve = pd.DataFrame({"duration": duration, "event": 1}).rss(rank=None).kaplan_meier()
    assert np.array_equal(curve.time, times)
    assert_allclose(curve.survival, 1 - counts.cumsum() / duration.size, atol=1e-12)
