"""Dask gives pandas' results, warnings and refusals, however the frame is cut and stored."""

import os
import re
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rss_accessor as rss
from rss_accessor.dask import _tally
from rss_accessor.reading.reader import read_units
from tests.test_dask import same, split

EXAMPLES = int(os.environ.get("DASK_EXAMPLES", "2"))
"""For each method. Set the variable for a longer search."""
METHODS = {
    "kaplan_meier": lambda x: x.kaplan_meier(),
    "summary": lambda x: x.summary(),
    "nelson_aalen": lambda x: x.nelson_aalen([5, 10]),
    "compare_rml": lambda x: x.compare_rml(10),
    "logrank": lambda x: x.logrank(),
    "stratified": lambda x: x.logrank(strata="site"),
    "hazard_ratio": lambda x: x.hazard_ratio(),
    "stratified hazard_ratio": lambda x: x.hazard_ratio(strata="site"),
    "cumulative_incidence": lambda x: x.cumulative_incidence(),
    "time_lost": lambda x: x.time_lost(10),
    "compare_incidence": lambda x: x.compare_incidence([5, 10]),
    "gray": lambda x: x.gray(strata="site"),
    "report": lambda x: x.report(times=5, tau=10),
    "cox": lambda x: x.cox(["group", "age"]).summary(),
    "aft": lambda x: x.aft("group").summary(),
}
FAULTS = {
    "blank rows": lambda df: df.reindex([-1, *df.index, -2]),
    "a gap": lambda df: df.assign(group=df.group.mask(df.index == 7, ".")),
    "no time": lambda df: df.assign(duration=df.duration.mask(df.index == 7)),
    "a slip": lambda df: df.assign(group=df.group.mask(df.index == 7, "contrl")),
    "a code": lambda df: df.assign(duration=df.duration.mask(df.index == 7, 9999)),
    "frequencies": lambda df: df.assign(freq=2),
    "a row twice": lambda df: pd.concat([df, df.iloc[[7]]], ignore_index=True),
}


@pytest.fixture(autouse=True, scope="module")
def _in_this_process():
    with dask.config.set(scheduler="synchronous"):
        yield


def cohort(rng):
    """Two arms at two sites, each a sample with k = 3 and m = 8."""
    cells = [["treated", "control"], ["west", "east"], [1, 2, 3], range(8)]
    frame = pd.MultiIndex.from_product(cells, names=["group", "site", "rank", "n"]).to_frame(False)
    duration = np.ceil(rng.exponential(6 * frame["rank"])) + 2
    return frame.assign(
        unit=[f"u{i}" for i in frame.index],
        duration=duration,
        seen=np.floor(duration * rng.random(96) ** 4),
        event=rng.choice([0, 1, 1, 2], 96),
        age=rng.integers(30, 80, 96),
        n=2,
    )


def a_case(rng):
    """A frame, the keywords that read it, and its cuts."""

    def sometimes(share=0.3):
        return rng.random() < share

    frame, options = cohort(rng), {"event_value": [1, 2]}
    if sometimes():
        options = {"censored": "event"}
    for name, value in [("entry", "seen"), ("id", "unit"), ("count", "n"), ("landmark", 3)]:
        if sometimes():
            options[name] = value
    if {"entry", "id"} <= options.keys():
        halves = [frame.assign(duration=frame.seen + 0.5, event=int("censored" in options))]
        frame = pd.concat([*halves, frame.assign(seen=frame.seen + 0.5)], ignore_index=True)
    elif sometimes():
        options["resolution"] = rng.choice([0.7, 2])
    if sometimes():
        options["missing"] = "drop"
    if sometimes(0.5):
        frame = FAULTS[rng.choice(list(FAULTS))](frame)
    if sometimes():
        begun = pd.Timestamp("2024-01-20") + pd.to_timedelta(frame.age, "D")
        dates = {x: begun + pd.to_timedelta(frame[x], "D") for x in ("duration", "seen")}
        frame = frame.assign(begun=begun, **dates)
        if sometimes(0.5):
            frame = frame.assign(
                **{x: frame[x].dt.strftime("%d/%m/%Y %H:%M") for x in ("begun", *dates)}
            )
        options |= {"start": "begun", "end": "duration"}
    frame = frame.iloc[rng.permutation(len(frame))] if sometimes(0.5) else frame
    for name in frame.columns.drop("age"):
        numbers = ["float32", "Float64", "double[pyarrow]", "string", "category"]
        kinds = numbers if frame[name].dtype.kind in "if" else ["string[pyarrow]", "category"]
        if sometimes() and frame[name].dtype.kind != "M":
            frame = frame.astype({name: rng.choice(kinds)})
    return frame, options, sorted(rng.integers(0, len(frame), rng.integers(6)))


def outcome(call):
    """The result or the refusal, and the warnings. Dask cannot name rows, so examples are cut."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rss.RSSWarning)
        try:
            result = call()
        except rss.InputError as error:
            return re.sub(r"(rows?) \(.*\)\.", r"\1", str(error)), []
    return result, sorted(str(each.message) for each in caught)


def as_found(frame, cuts):
    """Each partition with its own categories, and numbered from 0, as `read_csv` gives them."""
    kinds = {x: frame[x].cat.categories.dtype for x in frame.select_dtypes("category")}

    def own(part):
        part = part.reset_index(drop=True)
        return part.assign(**{x: part[x].cat.remove_unused_categories() for x in kinds})

    return split(frame, cuts).map_partitions(own, meta=frame.iloc[:0], enforce_metadata=False)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=EXAMPLES, phases=[Phase.generate])
@given(st.integers(0, 2**32 - 1))
def test_any_partitions_dtypes_and_keys(method, seed):
    rng = np.random.default_rng([seed, *method.encode()])
    frame, options, cuts = a_case(rng)
    keys = rng.choice(["", "site", "age", "site age"])

    def analysed(frame):
        by = [frame.age > 50 if name == "age" else name for name in keys.split()]
        return outcome(lambda: METHODS[method](frame.rss(**options).groupby(by)))

    (found, said), (expected, to_say) = analysed(as_found(frame, cuts)), analysed(frame)
    assert said == to_say
    assert len(set(said)) == len(said)
    if isinstance(expected, str):
        assert found == expected
    else:
        same(found, expected)


@pytest.mark.parametrize("blocksize", [1500, 4000])
def test_the_reference_arm_does_not_depend_on_the_blocks(trial, tmp_path, blocksize):
    trial.sort_values("group", ascending=False).to_csv(tmp_path / "trial.csv", index=False)
    blocks = dd.read_csv(tmp_path / "trial.csv", dtype={"group": "category"}, blocksize=blocksize)
    same(blocks.rss.compare_rml(24), trial.rss.compare_rml(24))


def test_a_stated_order_of_categories_is_kept(trial):
    frame = trial.astype({"group": pd.CategoricalDtype(["treated", "control"])})
    assert split(frame, [40, 300]).rss.compare_rml(24).reference[0] == "treated"


def test_a_key_from_a_frame_that_is_cut_elsewhere(trial):
    def numbered(cuts):
        return split(trial, cuts).reset_index(drop=True)

    key = numbered([100, 300]).site
    for other in (numbered([100, 300]).repartition(npartitions=2), numbered([50, 300])):
        with pytest.raises(rss.InputError, match="not partitioned as the frame is"):
            other.rss.groupby(key).rml(6)
    indexed = dd.from_pandas(trial, 3)
    found = indexed.repartition(npartitions=2).rss.groupby(indexed.site).rml(6)
    same(found, trial.rss.groupby("site").rml(6))


def test_a_key_from_before_a_filter(trial, tmp_path):
    dd.from_pandas(trial.assign(note="x" * 200), 6).to_parquet(tmp_path)
    whole = dd.read_parquet(tmp_path)
    found = whole[whole.site != "west"].rss.groupby(whole.site).rml(6)
    same(found, trial.query("site != 'west'").rss.groupby("site").rml(6))


@pytest.mark.parametrize("dtype", [str, "category"])
def test_the_same_units_are_drawn_after_any_partitions_of_lifetimes(dtype):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"unit": rng.integers(100, size=300), "day": range(300), "failed": 0})
    log = log.assign(wear=log.unit % 7, unit=log.unit.astype(str).astype(dtype))

    def drawn(frame, **options):
        units = frame.rss.lifetimes("unit", "day", "failed", baseline="wear", **options)
        return units, units.rss.sample(3, 4, rank_by="wear", seed=1).unit.tolist()

    for partitions in (1, 2, 3):
        units, sample = drawn(as_found(log, [20, 150]), partitions=partitions)
        assert sample == drawn(log)[1]
        assert units.map_partitions(len).compute().min() > 0.8 * log.unit.nunique() / partitions


@pytest.fixture
def tallies(monkeypatch):
    """The length of each tally that is brought into memory."""
    lengths = []

    def watched(*arguments):
        tally = _tally(*arguments)
        lengths.append(len(tally))
        return tally

    monkeypatch.setattr("rss_accessor.dask._tally", watched)
    return lengths


def test_text_timestamps_are_not_all_held(tallies):
    moments = pd.date_range("2024-01-01", periods=3000, freq="17min")
    log = pd.DataFrame(
        {"unit": [1, 2] * 1500, "at": moments.strftime("%d/%m/%Y %H:%M"), "failed": 0}
    )
    found = split(log, [500, 2000]).rss(unit="min").lifetimes("unit", "at", "failed")
    assert found.duration.compute().tolist() == [17 * 2998] * 2
    assert tallies[0] < 20


@pytest.mark.parametrize("dated", [False, True])
def test_the_resolution_bounds_the_tally_with_entries(tallies, dated):
    entry, stay = np.random.default_rng(0).random((2, 3000))
    frame, options = (
        pd.DataFrame({"entry": entry, "t": entry + stay, "event": 1}),
        {"duration": "t"},
    )
    if dated:
        begun = pd.date_range("2024-01-01", periods=3000, freq="h")
        dates = {x: begun + pd.to_timedelta(frame[x], "D") for x in ("entry", "t")}
        frame, options = frame.assign(begun=begun, **dates), {"start": "begun", "end": "t"}
    options |= {"rank": None, "entry": "entry", "resolution": 0.25}
    found, expected = (x.rss(**options)._study().table for x in (split(frame, [999]), frame))
    assert found.pooled.survival.tolist() == expected.pooled.survival.tolist()
    assert tallies[0] <= 4 * 5


def test_collected_rows_tell_blank_rows_from_incomplete_ones(trial):
    def rows(frame):
        ddf = split(frame, [200, 481])
        return read_units(*ddf.rss.groupby(ddf.duration > 0)._collected([])).rows.time.size

    assert rows(trial.reindex(range(483))) == 480
    with pytest.raises(rss.InputError, match="missing in 3 rows"):
        rows(trial.reindex(range(483)).assign(site="west"))
