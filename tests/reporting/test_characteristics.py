"""A paper's Table 1."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_accessor as rss
import rss_accessor.dask


@pytest.fixture
def unbalanced():
    """Rank 1 has six units and rank 2 two, so that their weights are 2/3 and 2."""
    columns = {"duration": [1, 2, 3, 4], "event": 1, "rank": [1, 1, 1, 2], "age": [40, 50, 60, 80]}
    columns |= {"sex": ["F", "F", None, "M"], "smokes": [True, False, False, False], "n": 2}
    return pd.DataFrame(columns).rss(sampled_within=[], count="n")


def test_an_unbalanced_sample_by_hand(unbalanced):
    labels = {"age": "Age", "F": "Female", ("smokes", False): "Never", "duration": "not shown"}
    table = unbalanced.characteristics(["age", "sex", "smokes"], labels=labels)
    # The mean is (50 + 80)/2, and the variance ((625 + 225 + 25)/6 + 225/2) × 8/7.
    assert table.to_numpy().tolist() == [
        ["n", "", "8"],
        ["Age, weighted mean (SD)", "", "65.0 (17.2)"],
        ["sex, n (weighted %)", "Female", "4 (40.0)"],
        ["", "M", "2 (60.0)"],
        ["", "Missing", "2"],
        ["smokes, n (weighted %)", "Never", "6 (83.3)"],
        ["", "Yes", "2 (16.7)"],
    ]
    assert r"weighted \%" in table.to_latex()
    medians = unbalanced.characteristics("age", median="age")
    assert medians["All"][1] == "70.0 (50.0 to 80.0)"


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_counted_subgroups_equal_pandas_on_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"duration": 1.0, "event": 1, "x": rng.normal(60, 20, 24).round(3)})
    frame = frame.assign(
        n=rng.integers(1, 4, 24), group=[3, 5] * 12, site=np.repeat(["a", "b"], 12)
    )
    frame["y"] = frame["x"].round()
    sites = frame.rss(rank=None, count="n").groupby("site")
    table = sites.characteristics(["x", "y"], median="y", reference=5)
    for site, rows in frame.loc[frame.index.repeat(frame["n"])].groupby("site"):
        found, arms = table[table["site"] == site], rows.groupby("group")["x"]
        for name, own in [*rows.groupby("group"), ("All", rows)]:
            quartiles = np.quantile(own["y"], [0.5, 0.25, 0.75], method="averaged_inverted_cdf")
            assert found[str(name)].tolist() == [
                str(len(own)),
                f"{own['x'].mean():.1f} ({own['x'].std():.1f})",
                "{:.1f} ({:.1f} to {:.1f})".format(*quartiles),
            ]
        difference = (arms.mean()[3] - arms.mean()[5]) / arms.var().mean() ** 0.5
        assert found["Std. difference"].iloc[1] == f"{difference:z.2f}"


def test_a_unit_with_several_rows_is_described_by_its_first():
    frame = pd.DataFrame({"id": [1, 1, 2], "entry": [2, 0, 0], "duration": [5, 2, 4]})
    frame = frame.assign(event=[1, 0, 1], dose=[90, 10, 20])
    table = frame.rss(rank=None, id="id", entry="entry").characteristics("dose")
    assert table["All"].tolist() == ["2", "15.0 (7.1)"]


def test_dask_and_three_groups(trial):
    frame = trial.rename(columns={"group": "arm"}).assign(
        age=trial["duration"].mask(trial.index < 7)
    )
    table = frame.rss(group="site").characteristics(["age", "arm"])
    assert table.columns[-1] == "Std. difference, west vs north"
    pd.testing.assert_frame_equal(
        dd.from_pandas(frame, 3).rss(group="site").characteristics(["age", "arm"]), table
    )


@pytest.mark.parametrize(
    ("columns", "keywords", "message"),
    [
        ([], {}, "Name the columns"),
        ("aeg", {}, "aeg"),
        ("sex", {"median": "sex"}, "no median"),
        ("sex", {"median": "age"}, "among them"),
        ("sex", {"reference": "A"}, "one of the groups"),
        ("sex", {"labels": {("sex", "f"): "Female"}}, "no column, term or level"),
        ("sex", {"labels": ["Sex"]}, "must be a dict"),
    ],
)
def test_bad_input(unbalanced, columns, keywords, message):
    with pytest.raises(rss.InputError, match=message):
        unbalanced.characteristics(columns, **keywords)


def test_adjustment_balances_what_it_names(trial):
    frame = trial.assign(age=50 + trial.index % 11 + 2 * (trial["group"] == "treated"))
    frame["w"] = 1 + frame.index % 3
    assert float(frame.rss.characteristics("age")["Std. difference"][1]) > 0.5
    study = frame.rss(adjust="age", weight="w")
    table = study.characteristics(["age", "duration"], labels={"age": "Age"})
    assert table["Std. difference"][1] == "0.00"
    assert table.loc[0, ["Adjusted for", "Weighted by"]].tolist() == ["Age", "w"]
    mean = np.average(
        frame["duration"], weights=study.unit_weights() * (frame["group"] == "treated")
    )
    assert table["treated"][2].startswith(f"{mean:.1f} (")
