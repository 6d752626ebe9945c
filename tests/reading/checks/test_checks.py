"""Repeated subjects, and columns that are not what they seem."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import rss_accessor as rss
from rss_accessor.core import arguments
from tests.slow_versions import parse

TEN = parse("2, 3, 5, 7, 8+, 11, 13, 17, 19+, 23").assign(
    x=[9, 4, 8, 2, 7, 6, 1, 5, 3, 2], arm=[0, 1] * 5
)
RNG = np.random.default_rng(0)
MANY = pd.DataFrame({"duration": RNG.exponential(size=300), "event": RNG.integers(2, size=300)})
MANY["age"], MANY["sex"] = RNG.integers(40, 80, 300), RNG.integers(2, size=300)
PEOPLE = MANY.head(100).assign(id=range(100))
VISITS = pd.concat([PEOPLE.assign(visit=each) for each in (1, 2, 3)], ignore_index=True)
REPEATED = {
    "visits": VISITS,
    "visits under another name": VISITS.rename(columns={"id": "patient_id", "visit": "v"}),
    "recurrences": VISITS.assign(duration=MANY.duration).drop(columns=["age", "sex"]),
    "two eyes": VISITS.query("visit < 3").assign(duration=MANY.duration, group=VISITS.visit),
    "visits at sites": VISITS.assign(site=VISITS.id // 50, id=VISITS.id % 50),
    "one row twice": pd.concat([PEOPLE, PEOPLE.tail(1)]),
    "in the index": VISITS.set_index("id"),
}
DISTINCT = {
    "sites": MANY.assign(id=MANY.index % 100, centre=MANY.index // 100),
    "sites under another name": MANY.assign(id=MANY.index % 30, ward=MANY.index // 30),
    "arms": MANY.assign(id=MANY.index % 150, group=MANY.index // 150),
    "no IDs": MANY.assign(id=None),
}


def srs(frame, **keywords):
    return frame.rss(rank=None, **keywords)


@pytest.mark.parametrize("kind", REPEATED)
def test_a_repeated_subject_is_doubted(held, kind):
    study = srs(held(REPEATED[kind]))
    with pytest.warns(rss.DataWarning, match="repeats.*first event.*id=.*cluster=") as caught:
        doubted = study.rml(0.5)
    assert [each.filename for each in caught] == [__file__]
    assert_frame_equal(srs(REPEATED[kind], id=None).rml(0.5), doubted)


@pytest.mark.parametrize("kind", DISTINCT)
def test_ids_that_begin_again_are_not(held, kind):
    assert srs(held(DISTINCT[kind])).summary().n.sum() == 300


def test_a_cluster_settles_it():
    assert srs(VISITS, cluster="id").rml(0.5).std_error.item() == pytest.approx(
        srs(PEOPLE).rml(0.5).std_error.item(), rel=0.01
    )


def test_a_subject_may_be_in_several_subgroups_or_be_a_stratum():
    assert srs(VISITS).groupby("visit").summary().n.tolist() == [100] * 3
    assert srs(REPEATED["two eyes"]).logrank(strata="id").df.item() == 1


def test_intervals_are_doubted_only_if_events_recur():
    rows = VISITS.assign(entry=VISITS.visit - 1, duration=VISITS.visit)
    once = rows.assign(event=rows.event * (rows.visit == 3))
    assert srs(once, entry="entry").cox("age").summary().notna().all(axis=None)
    with pytest.warns(rss.DataWarning, match="cluster='id'"):
        srs(rows, entry="entry").cox("age")


def test_repeats_are_found_in_a_long_shuffled_frame():
    ids = np.random.default_rng(1).permutation(np.arange(60_000) // 2)
    with pytest.warns(rss.DataWarning, match="'id' repeats"):
        srs(pd.DataFrame({"duration": ids % 9 + 1, "event": 1, "id": ids})).rml(5)


def test_ordered_categories_from_parquet_keep_their_order(held):
    frame = TEN.assign(arm=pd.Categorical.from_codes(TEN.arm, ["low", "high"], ordered=True))
    arrow = pd.read_parquet(io.BytesIO(frame.to_parquet()), dtype_backend="pyarrow")
    study = srs(held(arrow))
    ratios = [
        study(group="arm").hazard_ratio(),
        study.cox(["arm"]).summary(),
        study.cox("I(arm > 'low')").summary(),
    ]
    assert [each.hazard_ratio.item() for each in ratios] == pytest.approx([1.065] * 3, abs=5e-4)
    assert srs(arrow).groupby(arrow.arm).summary().arm.tolist() == ["low", "high"]
    ranked = held(arrow).rss(rank="arm").kaplan_meier(by_rank=True)
    assert ranked.arm.unique().tolist() == ["low", "high"]


@settings(max_examples=15)
@given(
    st.sampled_from(["int8", "uint16", "int64", "float32", "float64"]),
    st.sampled_from([None, "numpy_nullable", "pyarrow"]),
    st.lists(st.integers(1, 4), min_size=10, max_size=10),
    st.sampled_from(["cox", "aft"]),
)
def test_a_fit_is_the_same_however_it_is_stored(dtype, backend, count, model):
    def fitted(frame, **keywords):
        more = {"ci": "wald"} if model == "aft" else {}
        return getattr(srs(frame, **keywords), model)(["x", "arm"], **more).summary().iloc[:, 1:]

    stored = TEN.assign(n=count).astype(dtype)
    if backend == "pyarrow":
        stored = stored.astype(f"{dtype}[pyarrow]")
    elif backend:
        stored = stored.astype(dtype.title().replace("Uint", "UInt"))
    expected = fitted(TEN.loc[TEN.index.repeat(count)].astype(float), checked="duration")
    assert_allclose(fitted(stored, count="n", checked="duration"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "levels",
    [
        ["0,5", "1,5", "2"],
        ["5%", "10%", "20%"],
        ["$900", "$1,200", "$15"],
        ["1 000", "50", "2 500"],
    ],
)
def test_amounts_as_text_are_doubted(levels):
    frame = MANY.assign(dose=levels * 100)
    with pytest.warns(rss.DataWarning, match="looks like numbers.*3 unordered levels"):
        doubted = srs(frame).cox(["dose"]).summary()
    assert_frame_equal(srs(frame, checked="dose").cox(["dose"]).summary(), doubted)


@pytest.mark.parametrize("levels", [["1", "2", "3"], ["0", "1", "2+"], ["<5%", "5-9%", "10%"]])
def test_other_levels_with_digits_are_not(levels):
    assert len(srs(MANY.assign(dose=levels * 100)).cox(["dose"]).summary()) == 2


@pytest.mark.parametrize("code", [-9, 99, 9, 88, -99, 999])
def test_a_code_beside_0_and_1(code):
    with pytest.warns(rss.DataWarning, match=f"has {code}.*code for a missing value"):
        srs(MANY.assign(sex=MANY.sex.mask(MANY.index % 90 == 7, code))).cox(["sex"])


@pytest.mark.parametrize("values", [range(10), range(-9, 1), range(90, 100), [-1, 0, 1], [0, 9]])
def test_a_scale_that_reaches_such_a_number_has_no_code(values):
    assert len(srs(MANY.assign(x=np.resize(values, 300))).cox(["x"]).summary()) == 1


def test_the_one_cell_that_is_no_number_is_named():
    frame = MANY.assign(x=MANY.age.astype(str).mask(MANY.index == 200, "<0.5"))
    with pytest.raises(rss.InputError, match=r"in 1 row \(row 200 has '<0.5'\)"):
        srs(frame).cox(["x"])


def test_one_warning_names_every_column_with_the_same_doubt():
    columns = {name: RNG.choice(["no", "yes", "Unknown"], 300) for name in "abc"}
    with pytest.warns(
        rss.DataWarning, match=r"'a'.*for \['b', 'c'\].*=\['a', 'b', 'c'\]"
    ) as caught:
        srs(MANY.assign(**columns)).cox(list(columns))
    assert [each.filename for each in caught] == [__file__]


def test_statuses_of_inspections_are_sent_to_between():
    status = ["Left", "Interval", "Interval", "Right"]
    frame = pd.DataFrame({"duration": [1, 2, 3, 3], "event": status, "n": [2, 3, 2, 40]})
    with pytest.raises(rss.InputError, match="between=") as caught:
        srs(frame, count="n").aft()
    assert "event_value" not in str(caught.value)
    with pytest.warns(rss.DataWarning, match="taken to be exact.*between="):
        srs(frame, count="n", event_value=["Left", "Interval"]).summary()
    ends = frame.assign(left=[0, 1, 2, 3], right=[1, 2, 3, None])
    fit = srs(ends, between=("left", "right"), count="n").aft(ci="wald")
    assert fit.parameters().set_index("parameter").estimate["shape"] == pytest.approx(1.12078309)


def test_without_an_event_column_every_row_is_an_event(held):
    study, whole = srs(held(TEN.drop(columns="event")), event=None), srs(TEN.assign(event=1))
    assert_frame_equal(study.kaplan_meier(), whole.kaplan_meier())
    assert_frame_equal(study.cox("x").summary(), whole.cox("x").summary())
    assert repr(study)


@pytest.mark.parametrize("version", [0, 1])
def test_a_containers_limit_is_read(tmp_path, monkeypatch, version):
    paths = [tmp_path / each.name for each in arguments._CONTAINER_LIMITS]
    paths[version].write_text("1000\n")
    monkeypatch.setattr(arguments, "_CONTAINER_LIMITS", paths)
    assert arguments.memory_left() <= 1000


def test_a_model_that_would_run_out_of_memory_is_refused(monkeypatch):
    monkeypatch.setattr("rss_accessor.core.arguments.memory_left", lambda: 1e8)
    row = np.arange(4000)
    frame = pd.DataFrame({"duration": row + 1, "event": 1, "rank": row % 2, "site": row // 20})
    with pytest.raises(rss.InputError, match=r"variance needs about 1\.\d GB.*sampled_within"):
        frame.assign(x=row % 300).rss(sampled_within="site").cox("C(x)")
    with pytest.raises(rss.InputError, match=r"The model needs about 0\.1 GB"):
        srs(pd.DataFrame({"duration": 1.0, "event": 1, "x": np.arange(500_000)})).cox(["x"])


@pytest.mark.parametrize("odd", [{"k": 10**400}, {"landmark": 10**400}, {"group": pd.NA}])
def test_an_odd_option_gets_the_packages_error(trial, odd):
    with pytest.raises(rss.InputError, match=f"{next(iter(odd))} must be"):
        trial.rss(**odd).summary()
