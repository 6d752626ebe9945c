"""Every keyword of `df.rss(...)` against every method: it is honoured or refused, never ignored."""

import inspect
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import rss_accessor as rss


def study(n=120):
    """A frame with a column for every role, under names that no check takes for that role."""
    rng, row = np.random.default_rng(0), np.arange(n)
    frame = pd.DataFrame({"rank": row % 3 + 1, "group": row // 3 % 2, "site": row // 6 % 2})
    frame["no"], frame["x"] = row, rng.normal(size=n)
    frame["duration"] = (rng.exponential(size=n) * frame["rank"] * (2 + frame.group) + 0.5).round(1)
    frame["event"], frame["failed"] = 1 * (rng.random((2, n)) < 0.8)
    frame["longer"] = frame.duration + rng.integers(1, 4, n)
    frame["joined"] = (frame.duration * rng.uniform(-1, 0.7, n)).clip(0)
    frame["times"], frame["w"] = 1 + row // 12 % 2, rng.uniform(1, 3, n)
    frame["ward"] = rng.integers(30, size=n)
    frame["uneven"] = frame["rank"].mask((frame.group == 1) & (row >= 40), 2)
    frame["fate"] = np.where(row < 12, "declined", "")
    frame["gappy"], frame["coded"] = (frame.duration.mask(row == 0, x) for x in (np.nan, 9999))
    # Units of the first rank leave early, by drop-out as often as by the event.
    frame["brief"] = frame.duration / np.where(frame["rank"] == 1, 3, 1)
    frame["stays"] = np.where(frame["rank"] == 1, row // 6 % 2, 1)
    # Dates that can be read with the day or the month first.
    frame["opened"], frame["earlier"] = "01/01/2020", np.where(row % 5, "01/01/2020", "12/12/2019")
    for name, days in [("closed", frame.duration), ("later", frame.longer)]:
        month = 1 + (row % 7 == 0)
        frame[name] = [f"{int(min(x, 10)) + 2}/{y}/2020" for x, y in zip(days, month, strict=True)]
    return frame


FRAME = study()
LOG = FRAME.drop(columns="rank").rss.enroll(2, 30, rank_by="x", order="no", seed=1)
LOG["fate"] = LOG.fate.where(LOG.selected)
DATES = {"start": "opened", "end": "closed", "date_format": "%d/%m/%Y"}
# Each keyword's value, and the other keywords under which that value should matter.
KEYWORDS = {
    "duration": ("longer", {}),
    "start": ("earlier", DATES),
    "end": ("later", DATES),
    "date_format": ("%m/%d/%Y", DATES),
    "unit": ("h", DATES),
    "event": ("failed", {}),
    "censored": ("event", {}),
    "event_value": (0, {}),
    "between": (("duration", "longer"), {}),
    "rank": ("uneven", {}),
    "group": ("site", {}),
    "count": ("times", {}),
    "entry": ("joined", {}),
    "id": ("ward", {}),
    "weight": ("w", {}),
    "cluster": ("ward", {}),
    "status": ("fate", {}),
    "adjust": ("w", {}),
    "candidates": (FRAME[:40], {"adjust": "w"}),
    "landmark": (1.5, {}),
    "k": (4, {}),
    "sampled_within": ([], {"rank": "uneven", "sampled_within": "group"}),
    "missing": ("drop", {"duration": "gappy"}),
    "resolution": (2, {}),
    "checked": ("coded", {"duration": "coded"}),
    "check_dropout": (False, {"duration": "brief", "event": "stays"}),
    "dropout": ("by_rank", {}),
    "limits": ("plain", {"rank": "uneven", "sampled_within": "group"}),
    "post_stratified": (True, {"rank": "uneven", "sampled_within": []}),
}
ONLY_WARN = {"checked", "check_dropout", "post_stratified"}
"""These are honoured if they change the warnings. The others must change the result."""

PLAN = {"rank_by": "x", "k": 2, "time": 3}
METHODS = {
    "kaplan_meier": lambda f: f([3, 6]),
    "nelson_aalen": lambda f: f([3, 6]),
    "quantile": lambda f: f(np.arange(1, 8) / 10),
    "rml": lambda f: f(6),
    "wml": lambda f: f(2, 6),
    "confidence_band": lambda f: f(2, 6, seed=1, replicates=100),
    "summary": lambda f: f(),
    "efficiency": lambda f: f(4),
    "diagnose": lambda f: f(4),
    "compare_survival": lambda f: f(4),
    "compare_rml": lambda f: f(6),
    "compare_wml": lambda f: f(2, 6),
    "logrank": lambda f: f(),
    "observed_expected": lambda f: f(),
    "pairwise_logrank": lambda f: f(),
    "maxcombo": lambda f: f(),
    "hazard_ratio": lambda f: f(),
    "subgroup_effects": lambda f: f("times"),
    "cumulative_incidence": lambda f: f(4),
    "time_lost": lambda f: f(6),
    "compare_incidence": lambda f: f(4),
    "gray": lambda f: f(),
    "cox": lambda f: f(["x"]),
    "fine_gray": lambda f: f(["x"], cause=1),
    "aft": lambda f: f(["x"]),
    "distributions": lambda f: f(),
    "characteristics": lambda f: f(["x"]),
    "report": lambda f: f(times=4),
    "describe_methods": lambda f: f(),
    "plot": lambda f: f(ax=axes(), at_risk=False),
    "forest": lambda f: f("times", ax=axes()),
    "unit_weights": lambda f: f(),
    "split": lambda f: f([3]),
    "flow": lambda f: f(),
    "sample": lambda f: f(2, 3, rank_by="x", seed=1),
    "enroll": lambda f: f(2, 30, rank_by="x", order="no", seed=1),
    "risk_score": lambda f: f(["x"], folds=2, seed=1, penalty=1.0),
    "allocate": lambda f: f(n=100, **PLAN),
    "sample_size": lambda f: f(half_width=0.1, **PLAN),
    "recommend_design": lambda f: f(cost_rank=1, cost_measure=50, budget=9000, **PLAN),
    "simulate": lambda f: f(rank_by="x", k=2, m=5, times=3, replicates=20, seed=1),
    "lifetimes": lambda f: f("ward", "no", "failed"),
}
OUTSIDE = {"sample", "enroll"}
PILOTS = {"risk_score", "allocate", "sample_size", "recommend_design", "simulate"}

TIMES = "duration start end date_format unit resolution entry"
OUTCOME = f"{TIMES} event censored event_value between"
DESIGN = "rank k sampled_within post_stratified"
ANALYSIS = "adjust candidates landmark check_dropout dropout limits"
TESTS = "logrank observed_expected pairwise_logrank maxcombo gray"
RATIOS = "hazard_ratio subgroup_effects forest cox fine_gray risk_score"
AREAS = "rml wml time_lost compare_rml compare_wml"
# The keywords that rightly do nothing: why, which keywords, and in which methods.
IDLE = [
    ("Only the order of the times counts.", "unit", f"{TESTS} {RATIOS}"),
    ("Rounding would bias a distribution, and saves nothing.", "resolution", "aft distributions"),
    ("There are no limits.", "limits", "efficiency diagnose distributions observed_expected"),
    ("The counts have no variance.", "cluster", "observed_expected"),
    ("The rank average already allows for it.", "dropout check_dropout", f"{AREAS} summary"),
    ("It reports drop-out in any case.", "check_dropout", "diagnose"),
    ("The text gives no times.", TIMES, "describe_methods"),
    (
        "They describe the units at baseline.",
        f"{OUTCOME} check_dropout dropout limits",
        "characteristics unit_weights",
    ),
    ("A unit's weight is the same without them.", "cluster count group", "unit_weights"),
    (
        "Candidates have no outcomes or ranks yet.",
        f"{OUTCOME} {DESIGN} {ANALYSIS} missing checked",
        "sample enroll flow",
    ),
    ("Nobody has been asked yet.", "status", "sample"),
    ("It counts the rows that enroll has checked.", "id", "flow"),
    (
        "They return rows, for whose analysis the keywords are given again.",
        f"{DESIGN} {ANALYSIS} group count weight cluster resolution",
        "split lifetimes",
    ),
    (
        "Its own arguments name the log's columns.",
        "duration event between id status missing checked",
        "lifetimes",
    ),
    ("A pilot is a population, to be ranked anew.", f"{DESIGN} check_dropout", " ".join(PILOTS)),
    ("They judge by variance.", "limits", "risk_score allocate recommend_design"),
    ("It warns that it takes only its own covariates.", "adjust", "risk_score"),
]


def axes():
    return plt.subplots()[1]


def contents(result):
    """What a user would read in any kind of result."""
    if isinstance(result, plt.Axes):
        drawn = [line.get_xydata() for line in result.lines]
        drawn += [path.vertices for each in result.collections for path in each.get_paths()]
        return str([each.round(9).tolist() for each in drawn])
    if isinstance(result, rss.RiskScore):
        result = result(FRAME)
    elif isinstance(result, xr.Dataset):
        result = result.to_dataframe()
    elif hasattr(result, "summary"):
        result = result.summary()
    return result.to_csv(float_format="%.9g") if hasattr(result, "to_csv") else result


def outcome(method, keywords):
    """A call's result, or None if it is refused; and its warnings."""
    frame = FRAME
    if method in OUTSIDE:
        frame = FRAME.drop(columns="rank")
    if method in PILOTS:
        frame = FRAME.drop(columns="group")
    if method == "flow":
        frame = LOG
    if method == "fine_gray" and not keywords.keys() & {"event", "censored", "between"}:
        frame = FRAME.assign(event=FRAME.event * (1 + (FRAME.no % 7 == 0)))
        keywords = {"event_value": [1, 2]} | keywords
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always", rss.RSSWarning)
        try:
            result = contents(METHODS[method](getattr(frame.rss(**keywords), method)))
        except rss.InputError:
            result = None
    plt.close("all")
    return result, [str(each.message) for each in given]


@pytest.mark.parametrize("method", METHODS)
def test_each_keyword_changes_the_result_or_is_refused_or_rightly_does_nothing(method):
    idle = " ".join(keywords for _, keywords, methods in IDLE if method in methods.split()).split()
    ignored, before = [], {"{}": outcome(method, {})}
    assert before["{}"][0] is not None
    for keyword, (value, others) in KEYWORDS.items():
        if keyword in idle:
            continue
        result, said = outcome(method, others | {keyword: value})
        if result is not None:
            if str(others) not in before:
                before[str(others)] = outcome(method, others)
            usual, usually_said = before[str(others)]
            if result == usual and (keyword not in ONLY_WARN or said == usually_said):
                ignored.append(keyword)
    assert not ignored


def test_no_keyword_and_no_method_is_left_out():
    public = {name for name in dir(FRAME.rss) if not name.startswith("_")}
    assert public - {"groupby", "frame", "pipe"} == set(METHODS)
    assert set(inspect.signature(FRAME.rss).parameters) == set(KEYWORDS)


def test_a_simulation_of_plain_limits_has_the_coverage_of_a_wald_interval():
    # Ranking on noise leaves a binomial sample of 8. Its plain limits at 0 and 1 have no width.
    table = pd.DataFrame({"duration": [1, 9, 9, 9], "event": 1, "x": 0}).rss(limits="plain")
    found = table.simulate(rank_by="x", k=1, m=8, times=2, replicates=2000, seed=1)
    s = np.arange(1, 8) / 8
    power = np.exp(1.96 * np.sqrt((1 - s) / (8 * s)) / -np.log(s))
    covers = (s**power <= 0.75) & (s ** (1 / power) >= 0.75)
    expected = stats.binom.pmf(np.arange(1, 8), 8, 0.75) @ covers
    assert found.coverage_rss.item() == pytest.approx(expected, abs=0.025)


def test_sets_are_formed_within_group_and_not_within_sampled_within():
    table = FRAME.drop(columns="rank").rss(sampled_within="site")
    with pytest.raises(rss.InputError, match="pass group='site'"):
        table.sample(2, 3, rank_by="x")
    assert table.sample(2, 3, rank_by="x", group="site").groupby("site").size().tolist() == [6, 6]
