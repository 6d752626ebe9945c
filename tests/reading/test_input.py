"""An ordinary frame gives the clean frame's result; an ambiguous one, an error that says why."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import rss_accessor as rss
from tests.slow_versions import literal_sample, parse, stacked

CLEAN = literal_sample(np.random.default_rng(0), [4] * 11).assign(
    duration=lambda df: (df.duration * 10).round(1)
)
TIMES = [0.4, 2.3, 9]


def with_events(event, censored):
    return CLEAN.assign(event=CLEAN.event.map({1: event, 0: censored}))


def with_value(name, value):
    return CLEAN.assign(**{name: CLEAN[name].astype(object).where(CLEAN.index != 3, value)})


def from_csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


ORDINARY = {
    "headers": CLEAN.set_axis(["\ufeffDuration", " EVENT ", "Rank"], axis=1),
    "nullable": CLEAN.convert_dtypes(),
    "arrow": CLEAN.convert_dtypes(dtype_backend="pyarrow"),
    "arrow float32": CLEAN.astype({"duration": pd.ArrowDtype(pa.float32())}),
    "categorical": CLEAN.astype("category"),
    "strings": CLEAN.astype("string"),
    "objects": CLEAN.astype(object),
    "narrow": CLEAN.astype({"duration": "float32", "event": "int8", "rank": "int32"}),
    "repeated index": CLEAN.set_axis([7] * len(CLEAN)),
    "rank in the index": CLEAN.set_index("rank"),
    "stray spaces": CLEAN.map(lambda value: f" {value} "),
    "bytes": CLEAN.map(lambda value: str(value).encode()),
    "bool": with_events(True, False),
    "yes/no": with_events("Yes", "NO"),
    "true/false": with_events("TRUE", "false"),
    "dead/alive": with_events("Dead", "alive "),
    "event/censored": with_events("event", "Censored"),
    "blank rows": CLEAN.reindex(range(-2, 50)),
    "blank text rows": CLEAN.astype(str).reindex(range(50), fill_value=" "),
    "ranks from 0": CLEAN.assign(rank=CLEAN["rank"] - 1),
    "float ranks": CLEAN.astype({"rank": float}),
    "numbered labels": CLEAN.assign(rank="R" + CLEAN["rank"].astype(str)),
    "labels": CLEAN.assign(rank=[chr(96 + r) * 2 for r in CLEAN["rank"]]),
    "unused rank": CLEAN.astype({"rank": pd.CategoricalDtype(range(1, 14))}),
    "negative zero": CLEAN.assign(duration=CLEAN.duration.where(CLEAN.duration > 0, -0.0)),
    "arrow spans": CLEAN.assign(
        duration=(CLEAN.duration * 86400)
        .round()
        .astype(int)
        .astype("m8[s]")
        .astype("duration[s][pyarrow]")
    ),
} | {
    f"timedelta {unit}": CLEAN.assign(
        duration=(CLEAN.duration * 86400).round().astype(int).astype("m8[s]").dt.as_unit(unit)
    )
    for unit in ("s", "ms", "us", "ns")
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_frames_give_the_clean_result_and_are_not_changed(name):
    frame = ORDINARY[name].copy(deep=True)
    for times in (None, TIMES):
        assert_frame_equal(frame.rss.kaplan_meier(times), CLEAN.rss.kaplan_meier(times))
    assert_frame_equal(frame, ORDINARY[name])
    assert not frame.attrs


AMBIGUOUS = {
    "absent": (CLEAN.rename(columns={"duration": "durations"}), "Near matches: .'durations'"),
    "no ranks": (CLEAN.drop(columns="rank"), "rank=None"),
    "twice": (pd.concat([CLEAN, CLEAN.event], axis=1), "'event'.* occurs 2 times"),
    "twice in a file": (from_csv("duration,event,rank,event\n1,1,1,0"), "twice in the file"),
    "two cases": (CLEAN.assign(EVENT=1).rename(columns={"event": "Event"}), "occurs 2 times"),
    "semicolons": (from_csv(CLEAN.to_csv(sep=";", index=False)), "sep=';'"),
    "tabs": (from_csv(CLEAN.to_csv(sep="\t", index=False)), r"sep='\\t'"),
    "title": (from_csv("My study,,\n" + CLEAN.to_csv(index=False)), "header is in row 1"),
    "decimal comma": (with_value("duration", "1,5"), "row 3 has '1,5'.*decimal=\",\""),
    "plus": (with_value("duration", "4+"), "censored"),
    "words": (with_value("duration", "soon"), "not a number.*'soon'"),
    "events 1/2": (with_events(2, 1), "'event'.*event_value"),
    "three codes": (with_value("event", 2), "row 3 has 2.*event_value"),
    "unknown words": (with_events("relapse", "well"), "event_value"),
    "dates": (CLEAN.assign(duration=pd.Timestamp("2020-01-01")), "dates.*Subtract"),
    "dates as text": (CLEAN.assign(duration="2020-01-01"), "dates.*Subtract"),
    "negative": (with_value("duration", -1), "negative in 1 row"),
    "infinite": (with_value("duration", np.inf), "infinite"),
    "absent rank": (CLEAN.query("rank != 4"), "rank 4 is absent"),
    "ID": (CLEAN.assign(rank=range(len(CLEAN))), "ID or a score"),
    "score": (CLEAN.assign(rank=CLEAN.duration + 0.01), "ID or a score"),
    "empty": (CLEAN.iloc[:0], "empty"),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_ambiguous_frames_are_errors(name):
    frame, message = AMBIGUOUS[name]
    with pytest.raises(ValueError, match=message) as caught:
        frame.rss.kaplan_meier()
    assert caught.type is rss.InputError


def test_event_value():
    frame = pd.DataFrame({"duration": [1, 2, 3, 4], "event": [2, 1, 2, 1]})
    assert frame.rss(rank=None, event_value=2).kaplan_meier().survival.iloc[-1] == 0.375
    assert frame.rss(rank=None, event_value=[1, 2]).kaplan_meier().survival.iloc[-1] == 0
    with pytest.raises(rss.InputError, match="never has the event_value 3"):
        frame.rss(rank=None, event_value=3).kaplan_meier()


def test_timedelta_arguments_are_in_the_unit():
    found = ORDINARY["timedelta s"].rss(unit="W").rml(pd.Timedelta(days=7))
    assert (found.tau[0], found.rml[0]) == pytest.approx((1, CLEAN.rss.rml(7).rml[0] / 7))


@pytest.mark.parametrize("name", ["duration", "event", "rank", "group", "site"])
def test_missing_values_raise_or_are_dropped_with_a_count(trial, name):
    holed = trial.assign(**{name: trial[name].where(trial.index > 1)})
    design = {"sampled_within": ["site", "group"]}
    with pytest.raises(rss.InputError, match=rf"'{name}'.* missing in 2 rows.*missing='drop'"):
        holed.rss(**design).groupby("site").rml(12)
    with pytest.warns(rss.DataWarning, match="Dropped 2 rows"):
        found = holed.rss(missing="drop", **design).groupby("site").rml(12)
    assert_frame_equal(found, trial.iloc[2:].rss(**design).groupby("site").rml(12))


def test_a_row_with_other_values_is_not_blank():
    frame = CLEAN.reindex(range(45)).assign(note="kept")
    with pytest.raises(rss.InputError, match="missing in 1 row"):
        frame.rss.rml(3)


def test_stating_k_catches_an_absent_top_rank():
    with pytest.raises(rss.InputError, match="rank 12 is absent"):
        CLEAN.rss(k=12).rml(3)


@pytest.mark.parametrize("absent", ["low", "mid"])
def test_a_rank_absent_from_ordered_categories_is_named(trial, absent):
    ranks = pd.Categorical.from_codes(
        trial["rank"] - 1, ["low", "mid", "high", "top"], ordered=True
    )
    labelled = trial.assign(rank=ranks)
    assert_frame_equal(labelled.rss.rml(12), trial.rss.rml(12))
    with pytest.raises(rss.InputError, match=f"rank '{absent}' is absent.*remove_unused"):
        labelled[ranks != absent].rss.rml(12)


@pytest.mark.parametrize("name", ["duration", "event", "group"])
def test_dropping_a_row_does_not_change_the_inferred_design(name):
    sample = literal_sample(np.random.default_rng(0), [50] * 4)
    frail = np.random.default_rng(1).random(200) < 1 - sample["rank"] / 5
    sample = sample.assign(group=np.where(frail, "frail", "fit"))
    holed = sample.assign(**{name: sample[name].where(sample.index != 0)})
    with (
        pytest.warns(rss.DataWarning, match="Dropped 1 row"),
        pytest.warns(rss.DesignWarning, match="balanced over all of 'group'"),
    ):
        found = holed.rss(missing="drop").compare_survival(0.5)
    assert_frame_equal(found, sample.iloc[1:].rss(sampled_within=[]).compare_survival(0.5))


def test_one_unmatched_event_value_among_several_warns():
    frame = pd.DataFrame({"duration": [1, 2, 3], "event": ["Relapse", "Death", "Alive"]})
    with pytest.warns(rss.DataWarning, match="never has the event_value 'Relaps';"):
        frame.rss(rank=None, event_value=["Death", "Relaps"]).summary()


def test_text_ranks_are_in_numeric_order():
    ranks = ORDINARY["strings"].rss.kaplan_meier([0], by_rank=True)["rank"]
    assert ranks.tolist() == [str(rank) for rank in range(1, 12)]


def test_fractional_counts_are_an_error():
    with pytest.raises(rss.InputError, match="whole number"):
        CLEAN.assign(n=1.5).rss(count="n").rml(3)


def test_resolution_rounds_up():
    found = parse("0, 0.2, 1, 1.01").rss(rank=None, resolution=0.5).kaplan_meier()
    assert found.time.tolist() == [0, 0.5, 1, 1.5]


def test_one_group_in_a_test_is_an_error():
    with pytest.raises(rss.InputError, match="only one group"):
        stacked("group", "1, 2").rss(rank=None).logrank()
    with pytest.raises(rss.InputError, match="no group column"):
        CLEAN.rss.compare_rml(3)


SAVED = {
    "excel": (lambda df, path: df.to_excel(path, index=False), pd.read_excel),
    "byte-order mark": (
        lambda df, path: df.to_csv(path, index=False, encoding="utf-8-sig"),
        lambda path: pd.read_csv(path, encoding="latin-1"),
    ),
    "semicolons": (
        lambda df, path: df.to_csv(path, sep=";", decimal=","),
        lambda path: pd.read_csv(path, sep=";", decimal=","),
    ),
    "upper case, blank rows": (
        lambda df, path: (
            df.rename(columns=str.upper).reindex(range(-3, 490)).to_csv(path, index=False)
        ),
        pd.read_csv,
    ),
    "parquet": (lambda df, path: df.to_parquet(path), pd.read_parquet),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_example_data_as_people_save_it(trial, tmp_path, name):
    write, read = SAVED[name]
    write(trial, tmp_path / "trial.xlsx")
    assert_frame_equal(read(tmp_path / "trial.xlsx").rss.logrank(), trial.rss.logrank())


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("kaplan_meier", {"ci": "plain"}, "'log-log', 'log', 'logit', 'arcsine', 'linear'"),
        ("kaplan_meier", {"variance": "boot"}, "'greenwood', 'jackknife'"),
        ("kaplan_meier", {"estimator": "x"}, "'rank_average', 'pooled'"),
        ("kaplan_meier", {"level": 95}, r"level must be a number in \(0, 1\)"),
        ("kaplan_meier", {"times": [-1]}, "times must be"),
        ("kaplan_meier", {"replicates": 50}, "only to variance='multiplier'"),
        ("nelson_aalen", {"estimator": "x"}, "'population'"),
        ("wml", {"start": 5, "end": 2}, "start must be before end"),
        ("logrank", {"weights": "wilcoxon"}, "'gehan'"),
        ("logrank", {"p": 1}, "only to weights='fleming-harrington'"),
        ("pairwise_logrank", {"adjust": "x"}, "'holm'"),
        ("compare_rml", {"tau": 5, "reference": "placebo"}, "'control', 'treated'"),
        ("confidence_band", {"start": 1, "end": 9, "replicates": 10**9}, "to 1,000,000"),
        ("quantile", {"q": 50}, "q must be"),
    ],
)
def test_bad_arguments_name_the_rule(trial, method, options, message):
    with pytest.raises(rss.InputError, match=message):
        getattr(trial.rss, method)(**options)


def test_an_array_of_axes_and_endless_replicates_are_refused(trial):
    with pytest.raises(rss.InputError, match="one Axes"):
        trial.rss.plot(ax=np.array([None, None]))
    with pytest.raises(rss.InputError, match="from 2 to 1,000,000"):
        trial.rss.kaplan_meier(variance="multiplier", replicates=10**10)


def test_a_band_too_large_for_memory_is_refused():
    many = pd.DataFrame({"duration": [1, 2] * 200, "event": 1, "group": np.arange(400) // 2})
    with pytest.raises(rss.InputError, match="the limit is"):
        many.rss(rank=None).confidence_band(0.5, 1.5, replicates=10**6, seed=0)


def test_the_accessor_is_immutable_and_keeps_nothing(trial):
    plain = trial.rss.rml(12)
    configured = trial.rss(group=None, sampled_within=["site", "group"]).groupby("site")
    with pytest.raises(AttributeError, match="immutable"):
        configured.group = "site"
    assert_frame_equal(pickle.loads(pickle.dumps(configured)).rml(12), configured.rml(12))
    assert_frame_equal(trial.rss.rml(12), plain)
    trial["duration"] *= 2
    assert trial.rss.rml(24).rml.tolist() == pytest.approx((2 * plain.rml).tolist())


def test_importing_loads_neither_matplotlib_nor_dask():
    code = (
        "import sys, rss_accessor; print([m for m in ('matplotlib', 'dask') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
