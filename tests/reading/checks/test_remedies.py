"""Inputs that are easily misread, each followed through its message to the right number."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss

EXPORTED = pd.DataFrame({"lower": [2, 2, 4, 6], "upper": [2, 4, 6, 6], "n": [1, 3, 4, 42]})
PUMPS = pd.DataFrame(
    {"lower": range(6), "upper": [1, 2, 3, 4, 5, None], "n": [3, 9, 14, 19, 21, 134]}
)


def inspected(frame, **keywords):
    return frame.rss(between=("lower", "upper"), count="n", rank=None, **keywords)


def one_warning(category, match, call):
    """The result of a call that gives one warning, which points at this file."""
    with pytest.warns(category, match=match) as caught:
        result = call()
    assert [each.filename for each in caught] == [__file__]
    return result


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("status", ["Left", "Interval", "Interval", "Right"]),
        ("Art", ["left-censored", "interval-censored", "interval-censored", "right-censored"]),
        ("State F or S", list("FFFS")),
        ("result", ["Failed", "Failed", "Failed", "Suspended"]),
        ("event", [1, 1, 1, 0]),
        ("event", [0, 0, 0, 0]),
        ("is_censored", [False, False, False, True]),
        ("status", [2, 3, 3, 0]),
        ("dead", [2, 2, 2, 1]),
    ],
)
def test_a_status_that_contradicts_the_ends(held, name, codes):
    frame = held(EXPORTED.assign(**{name: codes}))
    doubted = one_warning(rss.DataWarning, f"'{name}'.*NaN as the right", inspected(frame).summary)
    assert_frame_equal(inspected(frame, checked=name).summary(), doubted)


def test_recoding_the_ends_as_told_gives_rs_fit():
    """survreg(Surv(lower, upper, type="interval2") ~ 1, weights=n)"""
    frame = EXPORTED.assign(status=["Left", "Interval", "Interval", "Right"])
    recoded = frame.assign(
        lower=frame.lower.mask(frame.status == "Left"),
        upper=frame.upper.mask(frame.status == "Right"),
    )
    fit = inspected(recoded).aft(ci="wald")
    assert fit.parameters().estimate[0] == pytest.approx(1.90, abs=0.005)
    assert fit.quantile(0.5).time.item() == pytest.approx(12.38, abs=0.005)
    one_warning(
        rss.DataWarning, "as in row 0", inspected(recoded.assign(lower=frame.lower)).summary
    )


@pytest.mark.parametrize(
    "column",
    [
        {"event": [1, 1, 1, 1, 1, 0]},
        {"cens": [0, 0, 0, 0, 0, 1]},
        {"status": ["Left", *["Interval"] * 4, "Right"]},
        {"status": [2, 3, 3, 3, 3, 0]},
        {"event": [1, 1, 1, 1, 2, 0]},
        {"failure_type": [1, 2, 1, 2, 2, None]},
        {"smoking_status": [0, 1] * 3, "type": [0, 1] * 3, "eye": ["left", "right"] * 3},
        {"death": [0, 1] * 3, "vital_status": ["Dead", "Alive"] * 3, "status": [[1]] * 6},
    ],
)
def test_a_column_that_agrees_with_the_ends_or_is_no_status(column):
    assert inspected(PUMPS.assign(**column)).summary().events.item() == 66


@pytest.mark.parametrize("cell", ["#VALUE!", "#REF!", "Unknown", "?"])
@pytest.mark.parametrize("dated", [False, True])
def test_an_end_that_is_not_known_is_not_open(cell, dated):
    frame, start = PUMPS, {}
    if dated:
        days = {x: pd.to_datetime(PUMPS[x], unit="D").dt.strftime("%F") for x in ("lower", "upper")}
        frame, start = PUMPS.assign(start="1970-01-01", **days), {"start": "start"}
    faulty = frame.assign(upper=frame.upper.astype(object).mask(frame.index == 3, cell))
    with pytest.raises(rss.InputError, match=r"'upper'.*missing.*row 3.*checked=\['upper'\]"):
        inspected(faulty, **start).aft()
    dropped = one_warning(
        rss.DataWarning, "Dropped 1 row.*too long", inspected(faulty, missing="drop", **start).aft
    )
    assert_frame_equal(dropped.parameters(), inspected(PUMPS.drop(3)).aft().parameters())
    meant_open = frame.assign(upper=frame.upper.astype(object).fillna(cell))
    life = inspected(meant_open, checked="upper", **start).aft().mean_life()
    assert life.mean_life.item() == pytest.approx(6.93, abs=0.005)


@pytest.mark.parametrize("cell", ["", " ", "NA", "N/A", ".", "None", "inf"])
def test_a_blank_end_is_open(cell):
    life = inspected(PUMPS.assign(upper=PUMPS.upper.astype(object).fillna(cell))).aft().mean_life()
    assert life.mean_life.item() == pytest.approx(6.93, abs=0.005)


def test_without_the_cause_the_fit_is_that_of_any_failure():
    """Two modes of Weibull shape 0.9 compete, so the first failure has that shape too."""
    seen = np.array([0, 168, 500, 1000, 2000, 3000, 5000, np.inf])
    failing = -np.diff(np.exp(-2 * (seen / 4000) ** 0.9))
    frame = pd.DataFrame({"lower": seen[:-1], "upper": seen[1:], "n": np.rint(1e6 * failing)})
    with pytest.raises(rss.InputError, match=r"Leave cause= out, for .* any kind. Do not enter"):
        inspected(frame).aft(cause="seal")
    shape, scale = inspected(frame).aft().parameters().estimate
    assert (shape, scale) == pytest.approx((0.9, 4000 / 2 ** (1 / 0.9)), rel=1e-4)


def test_repairs_as_the_message_lays_them_out():
    """Four machines run to 10, with repairs at {2, 5}, {4}, {1, 3, 7} and none: 6/4 by time 9."""
    log = pd.DataFrame({"id": [1, 1, 1, 2, 2, 3, 3, 3, 3, 4]})
    log = log.assign(duration=[2, 5, 10, 4, 10, 1, 3, 7, 10, 10], event=lambda x: x.duration < 10)
    advice = "recurrences, pass entry= as well as cluster='id'"
    one_warning(rss.DataWarning, advice, log.rss(rank=None).nelson_aalen)
    log["since"] = log.groupby("id").duration.shift(fill_value=0)
    repairs = log.rss(rank=None, entry="since", cluster="id", checked="id").nelson_aalen(9)
    assert repairs.cumulative_hazard.item() == pytest.approx(1.5)


@pytest.fixture
def recurrent():
    """100 subjects followed to 12, of whom 20 have five events each."""
    times = np.sort(np.random.default_rng(0).uniform(0, 10, (20, 5)))
    ends = np.r_[np.c_[times, np.full(20, 12)].ravel(), np.full(80, 12)]
    rows = pd.DataFrame({"who": np.r_[np.arange(20).repeat(6), 20:100], "duration": ends})
    return rows.assign(
        event=rows.duration < 12,
        since=rows.groupby("who").duration.shift(fill_value=0),
        group=rows.who % 2,
    )


def subjects(frame, **keywords):
    return frame.rss(entry="since", cluster="who", rank=None, **keywords)


@pytest.mark.parametrize("method", ["report", "kaplan_meier", "quantile", "summary"])
def test_survival_from_recurrent_events_is_doubted(held, recurrent, method):
    study = subjects(held(recurrent))
    doubted = one_warning(rss.DataWarning, "first event.*nelson_aalen", getattr(study, method))
    assert_frame_equal(getattr(study(checked="who"), method)(), doubted)


def test_the_first_events_give_survival_and_all_give_the_mean_number(recurrent):
    first = recurrent.sort_values("duration").drop_duplicates("who")
    assert subjects(first, group=None).kaplan_meier(11).survival.item() == pytest.approx(0.8)
    mean_number = subjects(recurrent, group=None).nelson_aalen(11).cumulative_hazard
    assert mean_number.item() == pytest.approx(1)


def test_n_counts_subjects(recurrent):
    study = subjects(recurrent, checked="who")
    for table in (study.summary(), study.rml(5), study.observed_expected(), study.report()):
        assert table.n.astype(int).tolist() == [50, 50]
    assert study.summary().units_per_rank.tolist() == [(50,), (50,)]
    model = study.cox(["group"])
    assert model.statistics().n.item() == 100
    assert model.report().n.tolist() == ["50", "50"]
    assert "n = 100," in repr(study)
    assert "200" not in study.describe_methods()


def test_split_follow_up_and_litters_are_no_recurrences(recurrent):
    split = recurrent.assign(event=(recurrent.duration == 12) & (recurrent.who % 4 < 2))
    assert subjects(split).summary().n.tolist() == [50, 50]
    assert subjects(recurrent.assign(since=0)).summary().n.tolist() == [100, 100]


def test_the_weights_of_one_row_a_subject_serve_all_rows():
    """Rank 1 has four subjects with two events each, and rank 2 has two with none."""
    people = pd.DataFrame({"who": range(6), "rank": [1] * 4 + [2] * 2, "duration": 9, "event": 0})
    people["w"] = people.rss(sampled_within=[]).unit_weights()
    events = [people.head(4).assign(duration=time, event=1) for time in (1, 2)]
    rows = pd.concat([*events, people], ignore_index=True)
    rows["since"] = rows.groupby("who").duration.shift(fill_value=0)
    with pytest.raises(rss.InputError, match="as weight=, with rank=None"):
        subjects(rows).characteristics("w")
    hazard = subjects(rows, weight="w", checked=["who", "w"]).nelson_aalen(5).cumulative_hazard
    assert hazard.item() == pytest.approx((2 + 0) / 2)


def perfect(k, m, log):
    """A sample whose unit of rank r and cycle c lasts for the (r - 1 + (c - ½)/m)/k quantile."""
    rank, cycle = np.indices((k, m)).reshape(2, -1) + 1
    duration = (rank - 1 + (cycle - 0.5) / m) / k
    return pd.DataFrame(
        {"duration": duration, "event": 1, "rank": rank, "cycle": cycle, "log": log}
    )


@pytest.mark.parametrize("stated", [{}, {"sampled_within": []}, {"sampled_within": "arm"}])
@pytest.mark.parametrize("m", [10, 40])
def test_logs_with_different_k(held, stated, m):
    frame = pd.concat([perfect(5, 20, "a"), perfect(3, m, "b")])
    frame = held(frame.assign(arm=np.random.default_rng(0).integers(2, size=len(frame))))
    advice = "different k are stacked.*sampled_within"
    one_warning(rss.DesignWarning, advice, frame.rss(**stated).summary)
    assert frame.rss(sampled_within="log").kaplan_meier(0.5).survival.item() == pytest.approx(0.5)
    assert frame.rss(sampled_within=[], checked="cycle").summary().k.item() == 5


def test_logs_with_one_k_may_be_stacked_though_unbalanced_or_incomplete():
    frame = pd.concat([perfect(3, 20, log) for log in "abc"], ignore_index=True)
    unbalanced = frame[frame.cycle <= 24 - 6 * frame["rank"]]
    for rows in (unbalanced, frame.sample(frac=0.9, random_state=0)):
        assert rows.rss(sampled_within=[]).summary().n.item() == len(rows)


def test_an_empty_rank_is_merged_with_a_neighbour():
    """Rank 2 stands for rank 3 too, so the curve is (0 + 2 × 1/3 + 1) / 4."""
    frame = pd.DataFrame({"duration": [1, 2, 3, 4, 7, 8, 9], "rank": [1, 1, 2, 2, 2, 4, 4]})
    study = {"event": None, "post_stratified": True}
    with pytest.raises(rss.InputError, match=r"rank 3 is absent.*by chance.*2 for the units") as e:
        frame.rss(**study).summary()
    assert "filtered" not in str(e.value)
    merged = frame.assign(w=1 + (frame["rank"] == 2), rank=frame["rank"].replace(4, 3))
    assert merged.rss(weight="w", **study).kaplan_meier(5).survival.item() == pytest.approx(5 / 12)
