"""Frames that could be misread in silence: each is read rightly, or gets one warning or an error.

A warning that is not expected fails a test, so every plain call here also shows that there is none.
"""

import io
import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss

SAS_ZERO = 5.397605346934028e-79
FOUR = pd.DataFrame({"duration": [3, 8, 12, 20]})
STATUS = pd.DataFrame({"duration": [3, 8, 12, 20, 22, 30]})
ARMS = pd.DataFrame({"duration": np.arange(1, 49), "event": 1})


def srs(frame, **options):
    return frame.rss(rank=None, **options)


def survival(analysis, time):
    return analysis.kaplan_meier(time).survival.item()


def warned(call, pattern):
    """The result of a call that gives exactly one warning, which points at this file."""
    with pytest.warns(rss.DataWarning, match=pattern) as caught:
        result = call()
    assert [each.filename for each in caught] == [__file__]
    return result


def with_arms(first, second, odd=None):
    return ARMS.assign(group=[odd or first, second] + [first, second] * 23)


@pytest.mark.parametrize("name", ["CNSR", "censored", "Censorship", "alive", "OS_CENS", "isAlive"])
def test_a_flag_for_censoring_named_as_the_event(held, name):
    frame = held(FOUR.assign(**{name: [0, 0, 0, 1]}))
    as_named = warned(srs(frame, event=name).summary, f"censored='{name}'")
    assert (as_named.events[0], as_named["median"][0]) == (1, 20)
    assert srs(frame, event=name, event_value=1).summary().events[0] == 1
    right = srs(frame, censored=name).summary()
    assert (right.events[0], right["median"][0]) == (3, 10)


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "census", "dead_or_alive"])
def test_names_that_only_resemble_such_a_flag(name):
    assert srs(FOUR.assign(**{name: [1, 1, 1, 0]}), event=name).summary().events[0] == 3


@pytest.mark.parametrize(
    "codes",
    [
        [0, 0, 0, 2],
        [SAS_ZERO, SAS_ZERO, 0, 1],
        [False, False, False, True],
        ["N", "no", "n", "Y"],
        ["Event", "Event", "Event", "Censored"],
        ["0", "0", "0", "lost to follow-up"],
    ],
)
def test_the_codes_of_censored(held, codes):
    assert survival(srs(held(FOUR.assign(flag=codes)), censored="flag"), 12) == 0.25


def test_censored_and_event_displace_each_other():
    frame = FOUR.assign(event=[1, 0, 0, 0], flag=[0, 0, 0, 1], other=[1, 2, 2, 1])
    assert srs(frame, censored="flag")(event="event").summary().events[0] == 1
    with pytest.raises(rss.InputError, match="in place of event="):
        srs(frame, censored="flag", event="event")
    with pytest.raises(rss.InputError, match="event_value does not apply"):
        srs(frame, censored="flag", event_value=1)
    with pytest.raises(rss.InputError, match="never has the code of an event"):
        srs(frame, censored="other").summary()


@pytest.mark.parametrize(
    ("event", "censored"),
    [
        ("1:DECEASED", "0:LIVING"),
        ("1:Recurred/Progressed", "0:DiseaseFree"),
        ("0:Dead", "1:Alive"),
        ("Failed", "Suspended"),
        ("Fail", "Censored"),
        ("F", "S"),
        ("T", "F"),
    ],
)
def test_codes_that_say_what_they_mean(event, censored):
    assert survival(srs(FOUR.assign(event=[event] * 3 + [censored])), 12) == 0.25


def test_words_outweigh_the_name_of_their_column():
    frame = FOUR.assign(censor=["Fail"] * 3 + ["Censored"])
    assert survival(srs(frame, event="censor"), 12) == 0.25


def test_an_unknown_status_is_missing(held):
    frame = held(
        STATUS.assign(event=["Dead", "[Not Available]", "Alive", "Dead", "Unknown", "Alive"])
    )
    with pytest.raises(rss.InputError, match=r"missing in 2 rows.*checked='event'"):
        srs(frame, event_value="Dead").summary()
    dropping = srs(frame, event_value="Dead", missing="drop")
    assert warned(lambda: survival(dropping, 20), "Dropped 2 rows") == pytest.approx(0.375)
    assert survival(srs(frame, event_value="Dead", checked="event"), 20) == pytest.approx(5 / 9)


def test_unknown_may_be_a_cause():
    frame = STATUS.assign(event=["cancer", "unknown", "alive", "heart", "cancer", "alive"])
    assert srs(frame, event_value=["cancer", "unknown"]).summary().events[0] == 3
    assert warned(srs(frame, event_value="cancer").summary, "as an outcome").n[0] == 6


@pytest.mark.parametrize(
    "other", ["died", "Deceased", "daed", "dead.", "Dead of disease", "dead\tat home"]
)
def test_another_spelling_of_the_event(held, other):
    frame = held(FOUR.assign(event=["dead", other, "dead", "alive"]))
    warned(srs(frame, event_value="dead").summary, f"{re.escape(repr(other))}.*add it to event_v")
    assert srs(frame, event_value=["dead", other]).summary().events[0] == 3
    assert srs(frame, event_value="dead", checked="event").summary().events[0] == 2


@pytest.mark.parametrize(
    "codes",
    [
        ["relapse", "death", "no relapse"],
        ["failure", "death", "failure-free"],
        ["mode A", "mode B", "running"],
        ["dead of disease", "dead of other causes", "alive"],
    ],
)
def test_other_causes_are_no_spellings(codes):
    assert srs(STATUS.assign(event=codes * 2), event_value=codes[0]).summary().events[0] == 2


def test_a_remark_beside_the_number_of_the_event():
    warned(
        srs(FOUR.assign(event=["1", "1?", "10", "0"]), event_value=1).summary, r"has '1\?', which"
    )


def test_a_remark_beside_the_zero_of_a_censoring_flag():
    flagged = srs(FOUR.assign(CNSR=["0", "0?", "1", "2"]), censored="CNSR")
    warned(flagged.summary, r"has '0\?', which.*correct it")


@pytest.mark.parametrize("word", ["Unknown", "[Not Available]"])
def test_unknown_as_the_only_word_for_censoring(held, word):
    frame = held(FOUR.assign(event=["Dead", word, "Dead", word]))
    found = warned(srs(frame, event_value="Dead").summary, "as an outcome")
    assert (found.n[0], found.events[0]) == (4, 2)


@pytest.mark.parametrize("kinds", [[".c", ".h"], [".R", ".py"]])
def test_kinds_of_file_are_not_missing_values(kinds):
    assert srs(FOUR.assign(event=1, group=kinds * 2)).summary().group.tolist() == kinds


def test_columns_that_are_not_in_use_may_hold_anything(held):
    frame = FOUR.assign(event=1, id=range(4), param=[{"depth": depth} for depth in range(4)])
    assert srs(held(frame)).summary().n[0] == 4


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("duration;event\n1.440;1\n900;0", "sep=';'.*thousands='.'"),
        ("duration,event\n1 440,1\n900,0", "If ' ' groups the digits"),
        ("duration,event,group\n5,1,\n9,0,", "'group'.*No row has a value"),
    ],
)
def test_advice_on_a_file_that_was_misread(text, advice):
    with pytest.raises(rss.InputError, match=advice):
        srs(pd.read_csv(io.StringIO(text))).summary()


def test_a_row_of_totals():
    frame = FOUR.assign(event=["seal", "running", "seal", "Total"], n=[1, 5, 2, 8])
    warned(srs(frame, event_value="seal", count="n").summary, "a row of totals")


def test_a_competing_cause_that_is_not_listed():
    frame = STATUS.assign(event=[0, 1, 2] * 2, words=["alive", "relapse", "lost"] * 2)
    warned(lambda: srs(frame, event_value=1)._study(by_cause=True), "has 0, 2.*list every cause")
    assert srs(frame, event_value=[1, 2])._study(by_cause=True).causes == [1, 2]
    reasons = srs(frame, event="words", event_value="relapse")
    assert reasons._study(by_cause=True).causes == ["relapse"]


@pytest.mark.parametrize("gap", [".", "[Not Available]", ".a", "#VALUE!"])
@pytest.mark.parametrize("role", ["duration", "event", "rank", "group", "site"])
def test_the_spellings_of_a_gap_are_missing_in_every_role(trial, role, gap):
    holed = trial.astype({role: str}).assign(**{role: lambda df: df[role].mask(df.index < 2, gap)})
    design = {"sampled_within": ["site", "group"]}
    with pytest.raises(rss.InputError, match=f"'{role}'.* missing in 2 rows"):
        holed.rss(**design).rml(12)
    found = warned(lambda: holed.rss(missing="drop", **design).rml(12), "Dropped 2 rows")
    assert_frame_equal(found, trial.iloc[2:].rss(**design).rml(12))


@pytest.mark.parametrize("label", ["Unknown", "NA", "not reported"])
def test_a_label_that_may_be_a_category_is_kept_with_a_warning(held, label):
    frame = held(with_arms("EU", label))
    assert len(warned(srs(frame).summary, f"'{label}', which was kept")) == 2
    assert len(srs(frame, checked="group").summary()) == 2


def test_missing_values_from_stata():
    file = io.BytesIO()
    holed = STATUS.assign(event=[1, np.nan, 0, 1, 1, 0], duration=[3, 8, 12, 20, np.nan, 30])
    holed.to_stata(file, write_index=False)
    frame = pd.read_stata(io.BytesIO(file.getvalue()), convert_missing=True)
    assert warned(lambda: survival(srs(frame, missing="drop"), 20), "Dropped 2 rows") == 0.375


@pytest.mark.parametrize(
    "odd",
    [
        "contrl",
        "contorl",
        "controll",
        "<b>control</b>",
        "control\nsee notes",
        "con\u00adtrol",
        "control\u200e",
        "c\u043entrol",
    ],
)
def test_a_mistyped_label(held, odd):
    frame = held(with_arms("control", "treated", odd))
    assert len(warned(srs(frame).summary, "a near match of 'control'")) == 3
    assert len(srs(frame, checked="group").summary()) == 3


def test_labels_that_look_the_same_need_not_be_rare():
    warned(srs(with_arms("low dose", "low\u00a0dose")).summary, r"low\\xa0dose")


@pytest.mark.parametrize(
    ("common", "rare"),
    [
        ("Dose 10", "Dose 20"),
        ("Dose 10", "Dose 100"),
        ("1.5 mg", "15 mg"),
        ("site 1", "site 2"),
        ("Arm A", "Arm B"),
        ("DrugA", "DrugB"),
        ("Stage III", "Stage IIIB"),
        ("Stage II", "Stage III"),
        ("ER+", "ER-"),
        ("+", "-"),
        ("male", "female"),
        ("typical", "atypical"),
        ("Never", "Ever"),
        ("Arm\nA", "Arm\nB"),
        ("CHOP", "RCHOP"),
        ("Gambia", "Zambia"),
        ("ST4000DM000", "ST4000DX000"),
        ("aspirin", "None"),
    ],
)
def test_labels_that_are_meant_to_differ_even_if_one_is_rare(common, rare):
    assert len(srs(with_arms(common, "other", rare)).summary()) == 3


def test_alike_labels_that_are_both_common():
    assert len(srs(with_arms("Boston", "Bolton")).summary()) == 2


@pytest.mark.parametrize("resolution", [None, 7])
@pytest.mark.parametrize("code", [9999, 999, 9998, 999.9])
def test_a_code_among_the_durations(held, code, resolution):
    frame = held(ARMS.assign(duration=ARMS.duration.mask(ARMS.index == 5, code)))
    warned(srs(frame, resolution=resolution).summary, f"has {code} among values of at most 4")
    assert srs(frame, resolution=resolution, checked="duration").summary().n[0] == 48


def test_long_tails_are_no_codes(held):
    tail = np.random.default_rng(0).lognormal(2, 3, 48).round()
    for times, resolution in [(tail, None), ([*range(47), 998.5], 1), (range(952, 1000), None)]:
        frame = held(ARMS.assign(duration=times))
        assert srs(frame, resolution=resolution).summary().n[0] == 48


def test_what_read_sas_gives(held):
    frame = pd.DataFrame({"duration": [SAS_ZERO, SAS_ZERO, 3, 5], "event": [1, 1, 1, SAS_ZERO]})
    assert survival(srs(held(frame)), 0) == 0.5
    doses = held(with_arms(10.0, SAS_ZERO).assign(n=[1] * 47 + [SAS_ZERO]))
    assert srs(doses, count="n").summary()[["group", "n"]].to_numpy().tolist() == [
        [0, 23],
        [10, 24],
    ]
    assert srs(doses, count="n").compare_rml(20, reference=0).reference[0] == 0
    ranked = held(ARMS.assign(rank=[SAS_ZERO, 1] * 24))
    assert ranked.rss.kaplan_meier(0, by_rank=True)["rank"].tolist() == [0, 1]


@pytest.mark.parametrize("dtype", [object, "category"])
def test_bytes_become_text(dtype):
    analysis = srs(with_arms(b"Placebo ", "Thé".encode("latin-1")).astype({"group": dtype}))
    assert analysis.summary().group.tolist() == ["Placebo", "Thé"]
    for reference in ("Placebo", b"Placebo "):
        assert analysis.compare_rml(20, reference=reference).group[0] == "Thé"


@pytest.mark.parametrize("name", ["count", "Freq", "quantity", "Number in State"])
def test_frequencies_that_are_not_named(held, name):
    frame = held(pd.DataFrame({"duration": [10, 20, 30], "event": [1, 1, 0], name: [1, 1, 98]}))
    assert warned(lambda: survival(srs(frame), 20), f"count='{name}'") == pytest.approx(1 / 3)
    assert survival(srs(frame, count=name), 20) == pytest.approx(0.98)
    assert survival(srs(frame, count=None), 20) == pytest.approx(1 / 3)
    warned(lambda: frame.rss.sample(1, 2, rank_by="duration"), f"count='{name}'")


def test_a_count_that_is_a_covariate(held):
    frame = ARMS.assign(count=[2, 5] * 24)
    for covariate in [
        frame.assign(count=1),
        frame.assign(count=[2] * 47 + [2.5]),
        frame.assign(count="many"),
        frame.assign(patient_id=range(48)),
        frame.assign(cycle=range(48), replicate=1),
        frame.rename(columns={"count": "platelet_count"}),
    ]:
        assert srs(held(covariate)).summary().n[0] == 48
    assert len(srs(held(frame)).groupby("count").summary()) == 2
    assert len(held(frame).rss.sample(2, 3, rank_by="count")) == 6


def test_counts_too_large_to_add_up(held):
    frame = pd.DataFrame({"duration": 1, "event": 1, "n": [2**53] * 1025})
    with pytest.raises(rss.InputError, match=r"'n' \(count\) adds up to"):
        srs(held(frame), count="n").summary()


@pytest.mark.parametrize(("subject", "endpoint"), [("USUBJID", "PARAMCD"), ("id", "endpoint")])
def test_a_row_for_each_subject_and_endpoint(held, subject, endpoint):
    long = ARMS.assign(**{subject: [*range(24)] * 2, endpoint: ["OS"] * 24 + ["PFS"] * 24})
    frame = held(long.assign(sex=["F", "M"] * 24))
    warned(srs(frame).groupby("sex").summary, rf"n is too large.*groupby\('{endpoint}'\)")
    with pytest.raises(rss.InputError, match="repeats a unit in 48 rows"):
        srs(frame, id=subject).summary()
    for options in ({}, {"id": subject}):
        assert srs(frame, **options).groupby(endpoint).summary().n.tolist() == [24, 24]
    assert srs(frame[frame[endpoint] == "OS"]).summary().n[0] == 24
    assert srs(frame, id=None).summary().n[0] == 48


def test_either_of_the_standard_names_is_enough(held):
    warned(srs(held(ARMS.assign(USUBJID=[*range(24)] * 2))).summary, "for one 'USUBJID', such as 0")
    warned(srs(held(ARMS.assign(PARAMCD=["OS", "PFS"] * 24))).summary, "'PARAMCD' has several")


@pytest.mark.parametrize("order", ["USUBJID", "PARAMCD", "chance"])
def test_endpoints_in_a_long_frame(order):
    row = np.arange(30_000)
    frame = pd.DataFrame({"duration": row % 7, "event": 1, "USUBJID": row // 2, "PARAMCD": row % 2})
    frame = frame.assign(chance=np.random.default_rng(0).random(row.size)).sort_values(order)
    warned(srs(frame).summary, "n is too large")
    warned(srs(frame.drop(columns="PARAMCD")).summary, "n is too large")


def test_repeated_ids_that_are_no_endpoints():
    for frame in [
        ARMS.assign(patient=[*range(24)] * 2, site=[1] * 24 + [2] * 24),
        ARMS.assign(patient=range(48), endpoint=["death", "relapse"] * 24),
        ARMS.assign(USUBJID=range(48), PARAMCD="OS"),
    ]:
        assert srs(frame).summary().n[0] == 48


@pytest.mark.parametrize(("lacking", "advice"), [(0, "low.*last follow-up"), (1, "high.*event")])
def test_a_duration_that_only_one_outcome_has(held, lacking, advice):
    frame = STATUS.assign(event=[1, 0] * 3)
    frame = held(frame.assign(duration=frame.duration.mask(frame.event == lacking)))
    with pytest.raises(rss.InputError, match=advice) as caught:
        srs(frame).summary()
    assert "drop" not in str(caught.value)
    warned(srs(frame, missing="drop").summary, f"Dropped 3 rows.*biased: too {advice}")


def test_one_missing_duration_is_no_pattern():
    frame = ARMS.assign(event=[0, 1] * 24, duration=ARMS.duration.shift())
    with pytest.raises(rss.InputError, match="missing='drop'"):
        srs(frame).summary()


@pytest.mark.parametrize("code", [999, -99])
def test_a_code_in_a_covariate(trial, code):
    age = pd.Series(40.0 + trial.index % 37)
    study = trial.assign(age=age.mask(trial.index % 100 == 0, code)).rss
    warned(lambda: study.cox(["age"]), f"'age'.* has {code}.*code for a missing value")
    study(checked="age").cox(["age"])


def test_a_covariate_that_passes_through_a_code(trial):
    assert len(trial.assign(change=trial.index % 199 - 99).rss.cox(["change"]).summary()) == 1


@pytest.mark.parametrize("levels", [4, 40])
def test_a_covariate_that_is_text_only_for_its_gaps(trial, levels):
    score = pd.Series(trial.index % levels).mask(trial.index == 30)
    numeric, spelt = (trial.assign(x=x).rss for x in (score, score.map(str).replace("nan", ".")))
    with pytest.raises(rss.InputError, match=r"'x'.* missing in 1 row"):
        spelt.cox(["x"])
    found, expected = (
        warned(lambda x=x: x(missing="drop").cox(["x"]).summary(), "Dropped 1 row")
        for x in (spelt, numeric)
    )
    pd.testing.assert_frame_equal(found, expected)
