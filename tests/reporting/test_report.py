"""The formatted table of results, and the files that it writes."""

import dask.dataframe as dd
import openpyxl
import pandas as pd
import pytest

import rss_accessor as rss
import rss_accessor.dask
from rss_accessor.reporting import formatting
from tests.slow_versions import parse

LABELS = ["50% & $5_{a}", "#2", "<b>", "=1+1", "[0, 5)"]


@pytest.fixture
def awkward():
    samples = [parse("1, 2, 3+, 4, 6").assign(**{"=arm": label}) for label in LABELS]
    return (
        pd.concat(samples, ignore_index=True).assign(n=10).rss(rank=None, group="=arm", count="n")
    )


def test_every_cell_is_its_methods_result(trial):
    sites = trial.rss.groupby("site")
    table = sites.report([12, 24], 36, reference="treated", level=0.9).set_index(["site", "group"])

    def limits(result, name, decimals, scale=1):
        row = result.query("site == 'south' and group == 'control'").iloc[0]
        return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(
            *scale * row[[name, "lower", "upper"]], d=decimals
        )

    ratios = sites.hazard_ratio(reference="treated", level=0.9)
    assert table.loc["south", "control"].to_dict() == {
        "n": 80,
        "Events": trial.query("site == 'south' and group == 'control'").event.sum(),
        "Median (90% CI)": limits(sites.quantile(level=0.9), "time", 1),
        "Survival at 12, % (90% CI)": limits(sites.kaplan_meier(12, level=0.9), "survival", 1, 100),
        "Survival at 24, % (90% CI)": limits(sites.kaplan_meier(24, level=0.9), "survival", 1, 100),
        "Mean life to 36 (90% CI)": limits(sites.rml(36, level=0.9), "rml", 1),
        "Difference in mean life to 36 (90% CI)": limits(
            sites.compare_rml(36, "treated", level=0.9), "estimate", 1
        ),
        "Hazard ratio (90% CI)": limits(ratios, "hazard_ratio", 2),
        "Hazard ratio p": f"{ratios.p_value[1]:.3f}",
        "Log-rank p": "",
    }
    last = table.loc["south", "treated"]
    assert last["Hazard ratio (90% CI)"] == "Reference"
    assert last["Log-rank p"] == f"{sites.logrank().p_value[1]:.3f}"


def test_one_sample_with_a_median_not_reached_and_a_time_past_follow_up():
    with pytest.warns(rss.FollowUpWarning) as caught:
        table = parse("1, 4+, 5+, 6+").rss(rank=None).report([2, 9], transpose=True)
    assert len(caught) == 1
    assert table["All"].tolist() == [4, 1, "NR (0 to NR)", "75.0 (12.8 to 96.1)", "NE"]


@pytest.mark.parametrize("arms", [(0, 1), (0.5, 2.0), (False, True)])
def test_a_numeric_group_has_its_reference(trial, arms):
    numeric = trial.assign(group=trial["group"].map({"control": arms[0], "treated": arms[1]}))
    assert numeric.rss.report().iloc[:, 1:].equals(trial.rss.report().iloc[:, 1:])


def test_one_of_several_causes(trial):
    status = trial["event"] * (1 + (trial.index % 3 == 0))
    study = trial.assign(event=status).rss(event_value=[1, 2])
    incidence = study.cumulative_incidence(12).iloc[3][["incidence", "lower", "upper"]]
    lost = study.time_lost(36).iloc[3][["time_lost", "lower", "upper"]]
    ratio = study.hazard_ratio(cause=2, strata="site").iloc[0]
    treated = status[trial["group"] == "treated"]
    assert study.report(12, 36, cause=2, strata="site").iloc[1].to_dict() == {
        "group": "treated",
        "n": 240,
        "Events, cause 2": (treated == 2).sum(),
        "Competing events": (treated == 1).sum(),
        "Incidence of cause 2 at 12, % (95% CI)": formatting.with_limits(*100 * incidence, 1),
        "Time lost to cause 2 by 36 (95% CI)": formatting.with_limits(*lost, 2),
        "Cause-specific hazard ratio, stratified (95% CI)": formatting.ratio(
            *ratio[["hazard_ratio", "lower", "upper"]]
        ),
        "Hazard ratio p": formatting.p_value(ratio["p_value"]),
        "Log-rank p, stratified": formatting.p_value(
            study.logrank(cause=2, strata="site").p_value[0]
        ),
        "Gray's test p, stratified": formatting.p_value(study.gray(strata="site").p_value[1]),
    }
    with pytest.raises(rss.InputError, match="cause must be one of"):
        study.report(cause=3)


def test_dask_gives_the_same_table(trial):
    pd.testing.assert_frame_equal(
        dd.from_pandas(trial, 3).rss.report(12, strata="site"), trial.rss.report(12, strata="site")
    )


@pytest.mark.parametrize("transpose", [False, True])
def test_labels_stay_text(awkward, transpose, tmp_path):
    table = awkward.report(2, transpose=transpose).iloc[:5]
    restyled = table.style.format(precision=1).set_properties(color="red")
    for writer in (table, table.style, restyled):
        latex, html = writer.to_latex(), writer.to_html()
        for words in (r"\#2", r"50\% \& \$5\_\{a\}", r"\textless{}b", "{[}0, 5)", r"95\%"):
            assert words in latex
        assert "%" not in latex.replace(r"\%", "")
        assert ("&lt;b&gt;" in html, "<b>" in html, "&amp;amp;" in html) == (True, False, False)
        writer.to_excel(tmp_path / "table.xlsx", engine="openpyxl")
        rows = openpyxl.load_workbook(tmp_path / "table.xlsx").active.iter_rows()
        kinds = {cell.value: cell.data_type for row in rows for cell in row}
        # Pandas does not write the name of a table's columns to Excel.
        assert {kinds[label] for label in LABELS + ["=arm"] * (not transpose)} == {"s"}
        assert "f" not in kinds.values()
    assert "<i>" in table.style.format("<i>{}</i>").to_html()


def test_the_users_own_formulas_in_a_workbook_are_kept(awkward, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="openpyxl") as writer:
        pd.DataFrame({"sum": ["=2+2"]}).to_excel(writer, sheet_name="own")
        awkward.report().to_excel(writer, sheet_name="results")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert (book["own"]["B2"].data_type, book["results"]["A5"].data_type) == ("f", "s")


def test_wording():
    assert formatting.ratio(0.5, 0.0001, 12.345) == "0.50 (<0.01 to 12.35)"
    assert formatting.ratio(1.00012, 1.00002, 1.00022) == "1.00012 (1.00002 to 1.00022)"
    assert formatting.with_limits(-0.01, -1, float("inf"), 1) == "0.0 (-1.0 to NE)"
    assert [formatting.p_value(p) for p in (0.00099, 0.0496, float("nan"))] == [
        "<0.001",
        "0.050",
        "",
    ]
