"""Risk scores: against R and a slow cross-validation, their files, and as `rank_by`."""

import copy
import json
import pickle
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import rss_accessor as rss
import rss_accessor.dask
from rss_accessor.core.regression.ridge import PENALTIES

TESTS = Path(__file__).parents[1]
FROM_R = json.loads((TESTS / "reference" / "ridge.json").read_text())
STORED, STORED_2 = (TESTS / "fixtures" / f"score_format_{each}" for each in (1, 2))
COVARIATES = ["age", "marker", "stage"]


def patients(count, seed=0):
    rng = np.random.default_rng(seed)
    age, marker = rng.normal(60, 10, count).round(1), rng.normal(size=count).round(2)
    stage = rng.choice(["I", "II", "III"], count)
    life = rng.exponential(np.exp(-(age - 60) / 12 - 0.6 * marker - (stage == "III")))
    end = rng.exponential(3, count)
    columns = {"age": age, "marker": np.where(rng.random(count) < 0.1, np.nan, marker)}
    outcomes = {"duration": np.minimum(life, end).round(5), "event": life <= end}
    return pd.DataFrame(columns | {"stage": stage} | outcomes)


@pytest.fixture(scope="module")
def pilot():
    return patients(500)


@pytest.fixture(scope="module")
def score(pilot):
    return pilot.rss.risk_score(COVARIATES, folds=4, seed=1)


@pytest.mark.parametrize("name", FROM_R)
def test_a_fixed_penalty_gives_the_coefficients_of_rs_ridge(name):
    case = FROM_R[name]
    table = pd.DataFrame(case["x"]).add_prefix("x").assign(stage=case["stage"])
    pilot = table.assign(duration=case["duration"], event=case["event"])
    for penalty, expected in zip(case["theta"], case["coef"], strict=True):
        found = pilot.rss.risk_score(list(table), folds=2, seed=0, penalty=penalty)
        assert_allclose(found.summary().coef, expected, rtol=1e-6, atol=1e-9)


def test_the_penalty_and_held_out_values_are_those_of_a_slow_cross_validation():
    from scipy.optimize import minimize

    pilot = patients(80).dropna()
    score = pilot.rss.risk_score(["age", "marker"], folds=3, seed=0)
    x = pilot[["age", "marker"]].to_numpy()
    time, event = pilot.duration.to_numpy(), pilot.event.to_numpy()
    fold = score._fit.folds.assign(list(x.T), time, event)
    x = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)

    def likelihood(theta, rows):
        risk, at_risk = x[rows] @ theta, time[rows] >= time[rows, None]
        return (risk - np.log(at_risk @ np.exp(risk))) @ event[rows]

    def validated(penalty):
        total, held_out = 0, np.empty(len(x))
        for kept in (fold != each for each in range(3)):
            theta = minimize(
                lambda b, kept=kept: penalty * kept.mean() * b @ b / 2 - likelihood(b, kept), [0, 0]
            ).x
            total += likelihood(theta, fold >= 0) - likelihood(theta, kept)
            held_out[~kept] = x[~kept] @ theta
        return total, penalty, held_out

    _, penalty, held_out = max(map(validated, PENALTIES[3:9] * event.sum()))
    assert score.penalty == pytest.approx(penalty)
    assert_allclose(score.held_out, held_out, atol=2e-3)
    pairs = event[:, None] & (time[:, None] < time) & (fold[:, None] == fold)
    assert score.concordance == pytest.approx(
        (held_out[:, None] > held_out)[pairs].mean(), abs=5e-3
    )
    assert f"concordance: {score.concordance:.3f}" in repr(score)


def test_missing_values_and_new_levels_do_not_stop_a_score(pilot, score):
    coef = score.summary().set_index("term").coef
    rows = pd.DataFrame({"age": [70, 60, np.nan], "marker": np.nan, "stage": ["I", "I", "IV"]})
    with pytest.warns(rss.DataWarning) as given:
        found = score(rows.set_axis(list("abc")))
    assert ["is missing in 1 row" in str(given[0].message), len(given)] == [True, 2]
    assert "never saw, in 1 row (['IV'])" in str(given[1].message)
    assert found.a - found.b == pytest.approx(10 * coef["age"])
    assert found.c == pytest.approx(coef["marker[<missing>]"] * pilot.marker.notna().mean())
    assert score(rows.assign(stage=None), checked=["age", "stage"])[2] == found.c
    assert score(pilot).mean() == pytest.approx(0)


def test_a_missing_label_in_the_pilot_is_no_other_level(pilot):
    options = {"covariates": ["stage", "blank"], "folds": 2, "seed": 0, "penalty": 1e-4}
    table = pilot.assign(stage=pilot.stage.mask(pilot.stage == "II"), blank=None)
    found = table.rss.risk_score(**options)(table).groupby(pilot.stage).mean()
    plain = pilot.rss(rank=None).cox(["stage"]).summary().coef
    assert_allclose(found.iloc[1:] - found["I"], plain, atol=1e-5)


def test_levels_are_known_however_a_file_spells_them(pilot):
    coded = pilot.assign(stage=pd.Categorical(pilot.stage.str.len() * 1.0))
    score = coded.rss.risk_score("age + stage", folds=2, seed=0, penalty=1)
    for spelt in (pilot.stage.str.len(), "0" + pilot.stage.str.len().astype(str)):
        assert_series_equal(score(coded.assign(stage=spelt)), score(coded))


def test_order_counts_and_dask_give_the_same_score(pilot):
    options = {"covariates": COVARIATES, "folds": 2, "seed": 1, "penalty": 9}
    twice = pd.concat([pilot, pilot], ignore_index=True)
    expected = twice.rss.risk_score(**options)
    for table in (twice[::-1].rss, pilot.assign(n=2).rss(count="n"), dd.from_pandas(twice, 2).rss):
        found = table.risk_score(**options)
        assert_frame_equal(found.summary(), expected.summary())
        assert found.concordance == pytest.approx(expected.concordance)


def test_a_plan_uses_held_out_values_for_the_pilot_alone(pilot, score, tmp_path):
    def plan(table, rank_by):
        options = {"ascending": False, "tau": 1, "check_pilot": False}
        return table.rss.allocate(3, 300, rank_by=rank_by, **options).relative_efficiency[0]

    score.save(tmp_path / "score.json")
    pilot[::-1].to_csv(tmp_path / "pilot.csv", index=False)
    saved, again = rss.load_score(tmp_path / "score.json"), pd.read_csv(tmp_path / "pilot.csv")
    assert_series_equal(saved(pilot), score(pilot), check_exact=True)
    assert plan(again, saved) == pytest.approx(plan(pilot, score.held_out), rel=1e-12)
    assert plan(pilot, score) != pytest.approx(plan(pilot, score(pilot)), rel=1e-4)
    part, other = pilot.dropna().head(200), patients(500, seed=1)
    assert plan(part, score) == pytest.approx(plan(part, score.held_out[part.index]), rel=1e-3)
    assert plan(other, score) == plan(other, score(other))


def test_noise_is_promised_no_gain():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 50))).add_prefix("x")
    pilot = noise.join(patients(300)[["duration", "event"]])
    score = pilot.rss.risk_score(list(noise), folds=5, seed=0)
    plan = pilot.rss.allocate(5, 1000, rank_by=score).iloc[0]
    flattered = pilot.rss.allocate(5, 1000, rank_by=score(pilot), check_pilot=False).iloc[0]
    assert plan.relative_efficiency < 1.03 < flattered.relative_efficiency
    assert plan.within_noise
    assert "promises none" in plan.advice


@pytest.mark.parametrize("folder", [STORED, STORED_2])
def test_a_stored_score_opens_whole_and_can_be_saved_again(folder, tmp_path):
    stored, rows = rss.load_score(folder / "score.json"), pd.read_csv(STORED / "pilot.csv")
    stored.save(tmp_path / "again.json")
    for score in (stored, rss.load_score(tmp_path / "again.json")):
        assert_allclose(score(rows), rows.score, rtol=1e-12)
        options = {"k": 3, "n": 300, "ascending": False, "check_pilot": False}
        assert_frame_equal(*(rows.rss.allocate(rank_by=x, **options) for x in (score, "held_out")))
        assert "60 units" in repr(score)
    assert "witnesses" not in (tmp_path / "again.json").read_text()
    assert b"witnesses" not in pickle.dumps(stored)


def test_a_file_depends_on_the_outcomes_through_the_one_fit_alone(pilot, tmp_path):
    def stored(table):
        score = table.rss.risk_score(COVARIATES, folds=4, seed=1, penalty=5)
        score.save(tmp_path / "score.json")
        content = json.loads((tmp_path / "score.json").read_text())["score"]
        restored = pickle.loads(pickle.dumps(score))
        assert restored.held_out.equals(score.held_out)
        assert restored._fit == rss.load_score(tmp_path / "score.json")._fit
        assert copy.deepcopy(score).held_out is not None
        return content

    one = stored(pilot)
    other = stored(pilot.assign(duration=pilot.duration[::-1].to_numpy(), event=~pilot.event))
    assert {key for key in one if one[key] != other[key]} == {
        "coefficients",
        "concordance",
        "events",
    }


def test_a_saved_score_does_not_flatter_a_part_of_its_pilot():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 60))).add_prefix("x")
    pilot = noise.join(patients(200)[["age", "duration", "event"]])
    score = pilot.rss.risk_score([*noise, "age"], folds=4, seed=0, penalty=1)
    part, options = pilot.head(170), {"ascending": False, "check_pilot": False}
    saved, flattered = (
        part.rss.allocate(5, 1000, rank_by=x, **options).relative_efficiency[0]
        for x in (pickle.loads(pickle.dumps(score)), score(part))
    )
    assert saved - 1 < (flattered - 1) / 2


def test_adjust_is_not_ignored_in_silence(pilot):
    with pytest.warns(rss.DesignWarning, match="does not use adjust="):
        pilot.rss(adjust=["nope"]).risk_score(["age"], folds=2, seed=0, penalty=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:500], "not JSON"),
        (lambda text: "[1]", "not a risk score"),
        (lambda text: text.replace('"n": 60', '"n": 61'), "changed since it was saved"),
        (lambda text: text.replace('version": 1', 'version": 3'), "format version 3.*Upgrade"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, message, tmp_path):
    (tmp_path / "x").write_text(change((STORED / "score.json").read_text()))
    with pytest.raises(rss.InputError, match=message):
        rss.load_score(tmp_path / "x")


@pytest.mark.parametrize(
    ("covariates", "rows", "message"),
    [
        (["age"], 10, r"has \d events"),
        (["age", "duration"], 100, "is the outcome"),
        (["age", "days"], 100, "gives away the outcome 'duration'"),
        (["root"], 100, "gives away the outcome 'duration'"),
        (["cause"], 100, "gives away the outcome 'event'"),
        (["name"], 100, "as an ID would"),
        (["one"], 100, "No covariate varies"),
        (["age", "AGE"], 100, "named twice"),
        ([], 100, "one or more"),
        ("np.log(age) + stage", 100, "whose code its file could not hold"),
    ],
)
def test_bad_pilots(pilot, covariates, rows, message):
    table = pilot.assign(days=365 * pilot.duration, cause=pilot.stage.where(pilot.event), one=0.1)
    with pytest.raises(rss.InputError, match=message):
        table.assign(root=table.duration**0.1, name=[f"P{i}" for i in table.index]).head(
            rows
        ).rss.risk_score(covariates)


def test_every_kind_of_rank_by_draws_the_same_sample(pilot, score):
    values, lazy = score(pilot), dd.from_pandas(pilot, 2)
    options = {"k": 3, "m": 5, "seed": 1, "ascending": False}
    expected = pilot.assign(x=values).rss.sample(rank_by="x", **options).drop(columns="x")
    for rank_by in (score, values, values[::-1], lambda df: score(df).to_numpy()[:, None]):
        assert_frame_equal(pilot.rss.sample(rank_by=rank_by, **options), expected)
    for rank_by in (score, lazy.map_partitions(score, meta=values)):
        assert lazy.rss.sample(rank_by=rank_by, **options).index.equals(expected.index)
    assert_frame_equal(pilot.rss.sample(3, 5, rank_by=score, seed=1), expected)


def test_several_kinds_of_rank_by_in_one_plan(pilot, score):
    lazy, options = dd.from_pandas(pilot, 2), {"k": 3, "half_width": 0.05}
    for table in (pilot, lazy):
        plans = table.rss.sample_size(rank_by=[score, "age", table.age, lambda x: x.age], **options)
        assert plans.rank_by.values.tolist() == ["score", "age", "age 2", "lambda"]
        best, *by_age = plans.n.values.ravel()
        assert best < min(by_age) == max(by_age)
    names = pilot.rss.sample_size(rank_by=pd.Series(["age"]), **options)
    assert names.n.item() == by_age[0]


@pytest.mark.parametrize(
    ("rank_by", "message"),
    [
        (pd.Series(range(600)), "on another index"),
        (pd.Series(range(500), range(1, 501)), "on another index"),
        (lambda df: df.marker.dropna(), "each of the frame's 500 rows; got 4"),
        (lambda df: 1.0, "500 rows; got 1.0"),
        (lambda df: df.age.set_axis(df.index + 1), "that rank_by returned is on another index"),
        (np.arange(500), "to rank on an array"),
    ],
)
def test_bad_rank_by(pilot, rank_by, message):
    with pytest.raises(rss.InputError, match=message):
        pilot.rss.sample(2, 5, rank_by=rank_by)
    with pytest.raises(rss.InputError, match=message):
        pilot.rss.sample_size(k=2, rank_by=rank_by, half_width=0.1)
