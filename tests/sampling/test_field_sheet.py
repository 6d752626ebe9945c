"""The field sheet, to a spreadsheet and back."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import rss_accessor as rss

NAMES = ["007", "7", "1E5", "MARCH1", "=1+1", "-3", "@home", "NA", "TRUE", " x ", "3/4", 'é, "q"']


def test_it_has_the_design_in_random_order():
    sheet = rss.field_sheet(3, [300, 200, 100], candidates=range(2000), seed=0)
    by_rank = sheet.groupby("rank").cycle.apply(sorted)
    assert by_rank.tolist() == [list(range(1, m + 1)) for m in (300, 200, 100)]
    assert sheet.filter(like="candidate").stack().nunique() == 1800
    assert stats.chi2_contingency(pd.crosstab(sheet["rank"], sheet["rank"].shift())).pvalue > 0.001
    assert sheet[["followed", "duration", "event"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(
        sheet, rss.field_sheet(3, [300, 200, 100], candidates=range(2000), seed=0)
    )


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_it_survives_a_spreadsheet(kind, tmp_path):
    sheet, path = rss.field_sheet(2, 3, candidates=NAMES, seed=0), tmp_path / f"sheet.{kind}"
    if kind == "csv":
        sheet.to_csv(path, index=False)
        back = pd.read_csv(path)
    else:
        sheet.to_excel(path, index=False)
        cells = openpyxl.load_workbook(path).active["C2:D7"]
        assert {cell.data_type for row in cells for cell in row} == {"s"}
        back = pd.read_excel(path)
    assert sorted(back.filter(like="candidate").stack().str[1:-1]) == sorted(NAMES)
    filled = back.assign(duration=back["rank"] * back.cycle, event=1)  # 1, 2, 3 and 2, 4, 6
    assert filled.rss.kaplan_meier(3).survival.item() == pytest.approx(1 / 3)


def test_it_can_be_filled_in_place():
    sheet = rss.field_sheet(2, 30, seed=0)
    assert list(sheet) == ["set", "cycle", "rank", "followed", "duration", "event"]
    for row in sheet.index:
        sheet.loc[row, ["followed", "duration", "event"]] = "a tree", row + 1, True
    assert sheet.rss.kaplan_meier(15).survival.item() == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("candidates", "message"),
    [
        (range(7), "4 sets of 2 need 8 candidates; got 7"),
        ([*range(8), "3"], "'3' more than once"),
        ([*range(8), np.nan], "no name at position 8"),
        ("abcdefgh", "list or column"),
        (pd.DataFrame({"name": range(9)}), "list or column"),
    ],
)
def test_bad_candidates(candidates, message):
    with pytest.raises(rss.InputError, match=message):
        rss.field_sheet(2, 2, candidates=candidates)


def test_each_group_gets_a_sheet_from_its_own_candidates():
    trees = pd.DataFrame({"tag": range(40), "plot": ["north", "east"] * 20})
    sheet = rss.field_sheet(2, [4, 3], candidates=trees.tag, group=trees["plot"], seed=1)
    assert sheet.groupby(["group", "rank"]).size().tolist() == [4, 3, 4, 3]
    assert sheet["set"].tolist() == list(range(1, 15))
    tags = sheet.filter(like="candidate").map(lambda name: int(name[1:-1]))
    assert (tags % 2).eq(sheet.group == "east", axis=0).all(axis=None)
    by_plot = {"east": range(1, 40, 2), "north": range(0, 40, 2)}
    same = rss.field_sheet(2, [4, 3], candidates=by_plot, group=["north", "east"], seed=1)
    assert same.equals(sheet)
    assert rss.field_sheet(2, 3, group=["a", "b"]).group.tolist() == ["a"] * 6 + ["b"] * 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "site"}, "group must list"),
        ({"group": ["a", None]}, "missing value"),
        ({"group": ["a", "b"], "candidates": range(30)}, "the group of each"),
        ({"group": ["a"] * 9 + ["b"], "candidates": range(10)}, "candidates in group 'b'; got 1"),
        ({"group": ["a", "b"], "candidates": {"a": [1], "b": [1]}}, "more than once"),
    ],
)
def test_bad_groups(options, message):
    with pytest.raises(rss.InputError, match=message):
        rss.field_sheet(2, 2, **options)
