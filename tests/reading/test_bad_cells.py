"""Every role against every kind of bad cell. None may pass in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss

RNG, ROW = np.random.default_rng(0), np.arange(120)
TIME = RNG.uniform(2, 30, 120).round(1)
CLEAN = pd.DataFrame(
    {
        "duration": TIME,
        "event": (ROW % 5 > 0) * 1,
        "rank": ROW % 3 + 1,
        "before": np.floor(TIME),
        "after": np.ceil(TIME + 0.1),
        "joined": (ROW % 2) * 0.5,
        "n": ROW // 3 % 4 + 1,
        "w": RNG.uniform(1, 3, 120),
        "age": RNG.uniform(40, 80, 120).round(),
        "clinic": np.where(ROW // 3 % 2, "Clinic A", "Clinic B"),
        "ward": [f"Clinic {x}" for x in np.array(list("ABCDEFGHJK"))[(ROW // 3 - 1) % 10]],
        "person": [f"Clinic {x}" for x in [*range(3), "A", *range(4, 120)]],
    }
)
FAULTY_ROW = 4
"""Its clinic and ward are Clinic A, which is also the ID of the row before."""


def curve(**keywords):
    return lambda frame: frame.rss(**keywords).kaplan_meier(10)


def between(frame):
    return frame.drop(columns="event").rss(between=("before", "after")).aft().summary()


def to_candidates(**keywords):
    return lambda frame: CLEAN.rss(candidates=frame, **{"adjust": "age"} | keywords).rml(20)


NUMBERS = {
    "duration": ("duration", curve()),
    "left": ("before", between),
    "right": ("after", between),
    "entry": ("joined", curve(entry="joined")),
    "event": ("event", curve()),
    "event_value": ("event", curve(event_value=1)),
    "censored": ("event", curve(censored="event")),
    "rank": ("rank", curve(sampled_within=[])),
    "weight": ("w", curve(weight="w")),
    "count": ("n", curve(count="n")),
    "covariate": ("age", lambda frame: frame.rss.cox(["age"]).summary()),
    "formula": ("age", lambda frame: frame.rss.cox("log(age + 1000)").summary()),
    "adjust": ("age", curve(adjust="age", group="clinic")),
    "candidates' covariate": ("age", to_candidates()),
    "candidates' count": ("n", to_candidates(count="n")),
    "candidates' weight": ("w", to_candidates(weight="w")),
}
LABELS = {
    "group": ("clinic", curve(group="clinic", sampled_within=[])),
    "key": ("clinic", lambda frame: frame.rss(sampled_within=[]).groupby("clinic").summary()),
    "sampled_within": ("clinic", curve(sampled_within="clinic", rank=None)),
    "strata": ("clinic", lambda frame: frame.rss.cox(["age"], strata="clinic").summary()),
    "cluster": ("ward", curve(cluster="ward")),
    "id": ("person", curve(id="person")),
    "covariate": ("clinic", lambda frame: frame.rss.cox(["clinic"]).summary()),
    "candidates' level": ("clinic", to_candidates(adjust="clinic")),
    "candidates' cluster": ("ward", to_candidates(cluster="ward")),
    "candidates' key": (
        "clinic",
        lambda frame: CLEAN.rss(candidates=frame, adjust="age").groupby("clinic").rml(20),
    ),
}
BLANK = [None, "", ".", "NA"]
NOT_KNOWN = ["#VALUE!", "#REF!", "Unknown", "?"]
NO_NUMBER = ["1,5", "2 days", "<1", "x", 9999, -999, np.inf]
MISSPELT = ["clinic a", "Clinic\xa0A", "Clinic  A", "Clinic\u200e A"]


def with_cell(name, cell):
    values = CLEAN[name].astype(object)
    values[FAULTY_ROW] = cell
    return CLEAN.assign(**{name: values.infer_objects()})


def complaint(call, frame):
    """The call's error or first warning; "" if it has neither."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            call(frame)
        except (rss.InputError, rss.RSSWarning) as problem:
            return str(problem)
    return ""


def unnoticed(name, call, cells):
    """The cells that get no error or warning which names their column."""
    assert not complaint(call, CLEAN)
    return [cell for cell in cells if repr(name) not in complaint(call, with_cell(name, cell))]


@pytest.mark.parametrize("role", NUMBERS)
def test_a_bad_number(role):
    open_ends = {"left": BLANK, "right": [*BLANK, np.inf]}.get(role, [])
    assert unnoticed(*NUMBERS[role], BLANK + NOT_KNOWN + NO_NUMBER) == open_ends


@pytest.mark.parametrize("role", LABELS)
def test_a_bad_label(role):
    assert not unnoticed(*LABELS[role], BLANK + NOT_KNOWN + MISSPELT)


@pytest.mark.parametrize("role", [x for x in LABELS if x != "id"])
def test_stray_spaces_change_nothing(role):
    name, call = LABELS[role]
    assert_frame_equal(call(with_cell(name, " Clinic A ")), call(CLEAN), check_dtype=False)


@pytest.mark.parametrize("role", ["group", "cluster", "sampled_within"])
@pytest.mark.parametrize("code", [999, -99, np.inf])
def test_a_code_among_labels_that_are_numbers(role, code):
    sites = CLEAN.assign(site=np.where(ROW < 12, code, ROW % 8))
    assert "'site'" in complaint(curve(rank=None, **{role: "site"}), sites)
    assert not complaint(curve(rank=None, checked="site", **{role: "site"}), sites)


@pytest.mark.parametrize(("name", "cell"), [("age", 9999), ("n", 9999), ("clinic", "Unknown")])
def test_a_draw_checks_its_columns_unless_vouched_for(held, name, cell):
    def draw(**keywords):
        asked = {"rank_by": "age", "group": "clinic", "replace": True, "seed": 0}
        return lambda frame: held(frame).rss(count="n", **keywords).sample(2, 2, **asked)

    cohort = with_cell(name, cell)[["age", "n", "clinic"]]
    assert f"checked={name!r}" in complaint(draw(), cohort)
    assert not complaint(draw(checked=name), cohort)


def test_what_remains_of_a_thousand_units_is_no_code():
    life_test = pd.DataFrame({"duration": [5, 20], "event": [1, 0], "n": [1, 999]})
    assert curve(count="n", rank=None)(life_test).survival.item() == pytest.approx(0.999)


@pytest.mark.parametrize("codes", [[1, 9], [1, "C"], [0, 1, 2, 3], [1, 2, -1], [0, 1, "Lost"]])
def test_ordinary_codes_for_censoring(codes):
    frame = CLEAN.assign(event=codes * (120 // len(codes)))
    assert not complaint(curve(event_value=1, rank=None), frame)


def test_unifying_the_clusters_as_told_gives_the_clean_result(held):
    messy = CLEAN.assign(ward=CLEAN.ward.mask(ROW % 2 > 0, CLEAN.ward.str.lower()))
    assert ".str.lower()" in complaint(curve(cluster="ward"), held(messy))
    unified = held(messy.assign(ward=messy.ward.str.lower()))
    assert_frame_equal(curve(cluster="ward")(unified), curve(cluster="ward")(CLEAN))


def test_a_cluster_is_one_as_a_number_as_text_and_as_bytes():
    numbered = CLEAN.assign(ward=ROW // 3 % 10)
    spelt = [[x, str(x), f"{x} ".encode()][row % 3] for row, x in enumerate(numbered.ward)]
    call = curve(cluster="ward")
    assert_frame_equal(call(numbered.assign(ward=spelt)), call(numbered))


def test_ids_in_another_case_are_found_among_very_many():
    ids = [f"P{x}" for x in range(15_000)]
    frame = pd.DataFrame({"duration": 20, "event": 0, "p": ids + [x.lower() for x in ids]})
    assert "differ only in case" in complaint(curve(id="p", rank=None), frame)


def test_a_logs_ids_are_checked_unless_vouched_for(held):
    log = pd.DataFrame({"drive": ["Z1", "z1", "."], "date": [1, 2, 3], "failure": 0})

    def lifetimes(**keywords):
        return lambda frame: held(frame).rss(**keywords).lifetimes("drive", "date", "failure")

    assert "differ only in case" in complaint(lifetimes(), log.head(2))
    assert "checked='drive'" in complaint(lifetimes(), log.tail(2))
    assert len(lifetimes(checked="drive")(log)) == 3
