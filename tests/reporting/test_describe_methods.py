"""The methods paragraph says what was used, and nothing else."""

import re

import numpy as np
import pytest
from matplotlib.text import Text

import rss_accessor as rss
from rss_accessor.reporting.references import SOURCES

MARKS = [
    " balanced ranked",
    "counted equally",
    "post-stratified",
    "simple random sample.",
    "domain",
    "rank average",
    "pooled over",
    "Greenwood",
    "jackknife",
    "bootstrap",
    "package's own",
    "no correction",
    "log-log",
    "logit",
    "sampling weight",
    "cluster",
    "raking",
    "candidates",
    "entry",
    "landmark",
    "right-censored",
    "interval-censored",
    "Turnbull",
    "rounded",
    "missing",
]
USUAL = {
    " balanced ranked",
    "rank average",
    "Greenwood",
    "package's own",
    "log-log",
    "right-censored",
}
POOLING = {"rank average", "Greenwood", "pooled over"}
UNRANKED = {" balanced ranked", "simple random sample.", "rank average", "package's own"}


@pytest.fixture(scope="module")
def frame():
    trial, rng = rss.datasets.trial(), np.random.default_rng(1)
    visit = 6 * (trial.duration // 6)
    return trial.assign(
        age=rng.normal(60, 8, len(trial)),
        sex=rng.integers(2, size=len(trial)),
        w=rng.uniform(1, 2, len(trial)),
        litter=trial.index // 4,
        joined=trial.duration * rng.random(len(trial)) * (rng.random(len(trial)) < 0.3),
        left=visit,
        right=(visit + 6).where(trial.event == 1),
        cause=trial.event * rng.integers(1, 3, len(trial)),
    )


def marks(text):
    return {mark for mark in MARKS if mark in text}


@pytest.mark.parametrize(
    ("keywords", "arguments", "toggled"),
    [
        ({}, {}, set()),
        ({"rank": None}, {}, UNRANKED),
        ({"post_stratified": True}, {}, {" balanced ranked", "post-stratified", "domain"}),
        ({"group": "sex", "sampled_within": []}, {}, {"domain"}),
        ({}, {"estimator": "pooled"}, POOLING),
        ({}, {"variance": "jackknife"}, {"Greenwood", "jackknife"}),
        ({}, {"variance": "multiplier"}, {"Greenwood", "bootstrap"}),
        ({}, {"ci": "logit"}, {"log-log", "logit"}),
        ({"limits": "plain"}, {}, {"package's own", "no correction"}),
        ({"weight": "w"}, {}, POOLING | {"sampling weight"}),
        ({"cluster": "litter"}, {}, POOLING | {"cluster"}),
        ({"adjust": "age"}, {}, POOLING | {"raking"}),
        ({"entry": "joined"}, {}, POOLING | {"entry"}),
        ({"landmark": 3}, {}, POOLING | {"landmark"}),
        ({"event": None, "checked": "event"}, {}, {"right-censored"}),
        ({"resolution": 1}, {}, {"rounded"}),
        ({"missing": "drop"}, {}, {"missing"}),
        (
            {"between": ("left", "right")},
            {},
            {"rank average", "Greenwood", "interval-censored", "Turnbull"},
        ),
    ],
    ids=lambda value: str(sorted(value) if isinstance(value, set) else value),
)
def test_each_change_is_told_and_no_other(frame, keywords, arguments, toggled):
    text = frame.rss(**keywords).describe_methods(**arguments)
    assert marks(text) == USUAL ^ toggled
    assert f"rss-accessor {rss.__version__}." in text


def test_the_design_is_the_data_s(frame):
    text = frame.rss(sampled_within=["site", "group"]).describe_methods()
    assert "within each group and site, with set size k = 4 and 20 units a rank." in text
    assert f"There were {frame.event.sum()} events" in text
    fewer = frame[(frame["rank"] < 4) | (frame.site == "north")].rss(sampled_within="group")
    text = fewer.describe_methods()
    assert marks(text) == USUAL ^ {" balanced ranked", "counted equally"}
    assert "The 400 units" in text
    assert "20 to 60 units a rank" in text


def test_adjustment_names_its_terms_and_target(frame):
    study = frame.rss(adjust=["age", "sex"], candidates=frame[["age", "sex"]])
    assert marks(study.describe_methods()) == USUAL ^ POOLING ^ {"raking", "candidates"}
    assert "the 480 candidates" in study.describe_methods()
    assert "for terms in age," in study(adjust="age + I(age**2)").describe_methods()
    assert "litter into 120 clusters" in frame.rss(cluster="litter").describe_methods()
    assert "To adjust for age and sex," in study.describe_methods()
    assert "raking" not in study.describe_methods(study(adjust=None).cox("age"))


def test_the_default_estimator_is_the_one_that_ran(frame):
    small = frame.assign(clinic=frame.index // 8).rss(sampled_within=["clinic", "group"])
    assert small.kaplan_meier(12).equals(small.kaplan_meier(12, estimator="pooled"))
    assert "pooled over" in small.describe_methods()


def test_drop_out_by_rank_is_told(frame):
    early = (frame["rank"] == 1) & (frame.index % 8 == 0)
    frail = frame.assign(duration=frame.duration.mask(early, 0.7), event=frame.event * ~early)
    text = frail.rss.describe_methods()
    assert "chose the wider one for 2 of 2 curves" in text
    assert "can bias an analysis that pools" in text
    assert "and of the rank" not in text
    assert "can bias" not in frail.rss.describe_methods("kaplan_meier")
    assert "found no such censoring" in frame.rss.describe_methods()
    for keywords in [{"check_dropout": False}, {"dropout": "by_rank"}]:
        assert "preliminary" not in frail.rss(**keywords).describe_methods("kaplan_meier")


def test_it_does_not_claim_to_know_how_the_sets_were_formed(frame):
    one = frame[frame.group == "control"]
    randomised = one.assign(group=np.random.default_rng(0).choice(["a", "b"], len(one)))
    text = randomised.rss(sampled_within="group").describe_methods()
    assert "analysed as a ranked set sample (McIntyre 1952) within each group" in text
    assert "[Say whether the sets were formed within each group" in text
    assert "unbalanced" not in text
    assert "[" not in randomised.rss(sampled_within=[]).describe_methods()


def test_a_cause_is_described_as_its_report_is_made(frame):
    study = frame.rss(event="cause", event_value=[1, 2])
    text = study.describe_methods(cause=1)
    assert "Gray's test p" in study.report(12, cause=1)
    assert re.search("log-rank.*Aalen and Johansen 1978.*Gray's test", text)
    assert not re.search("Kaplan|Quantiles", text)
    assert "Gray" not in study(entry="joined").describe_methods(cause=1)
    assert "Aalen–Johansen" in study(group=None).describe_methods(cause=1)


def test_split_rows_are_not_late_entry(frame):
    pieces = frame.rss.split([6, 12]).rss(id="id", entry="entry")
    for study in (pieces, pieces(landmark=3)):
        assert "truncation" not in study.describe_methods()
    late = frame.rss(entry="joined").split([6]).rss(id="id", entry="joined")
    assert "left truncation" in late.describe_methods()


def test_splines_and_sampling_strata_are_told(frame):
    study = frame.rss(rank=None, sampled_within="site", weight="w")
    text = study.describe_methods(study.cox("sex + ns(age, df=3)"))
    assert "a sample stratified by site" in text
    assert "in sex and age, with a regression spline for age" in text


def test_corrections_are_called_ours_where_there_are_any(frame):
    for analysis in [
        "kaplan_meier",
        "compare_rml",
        "logrank",
        "hazard_ratio",
        frame.rss.cox("age"),
    ]:
        assert "chosen by simulation" in frame.rss.describe_methods(analysis)
    plain = frame.rss(limits="plain")
    text = plain.describe_methods(["report", "compare_rml", plain.cox("age")])
    assert "corrections" not in text
    assert "hypergeometric variance times a design effect" in text


def test_labels_give_the_users_words(frame):
    labels = {"units": "patients", "mean life": "RMST", "age": "age at entry", "w": "weight"}
    study = frame.rss(adjust="age", weight="w")
    text = study.describe_methods(["report", study(adjust=None).cox("age")], labels=labels)
    assert not re.search(r"\b[Uu]nits?\b", text)
    assert re.search("The 480 patients.*Patients had.*for age at entry,.*on age at entry", text)
    usual, own = frame.rss.report(tau=24), frame.rss.report(tau=24, labels=labels)
    assert [x for x in own if x not in usual] == [
        "RMST to 24 (95% CI)",
        "Difference in RMST to 24 (95% CI)",
    ]
    assert (own.to_numpy() == usual.to_numpy()).all()


def test_an_unbalanced_sample_is_said_to_be_weighted(frame):
    fewer = frame[(frame["rank"] < 4) | (frame.site == "north")].rss(sampled_within="group")
    said = "rank (counts are unweighted)"
    assert fewer.report()["Weighted by"].tolist() == [said, said]
    assert fewer.cox("age").report()["Weighted by"][0] == said
    figure = fewer.plot().figure
    figure.draw_without_rendering()
    assert any(said in " ".join(x.get_text().split()) for x in figure.findobj(Text))
    assert "Weighted by" not in frame.rss.report()


def test_only_the_analyses_named_are_described(frame):
    study = frame.rss(event="cause", event_value=[1, 2])
    signs = {
        "quantile": "Brookmeyer",
        "rml": "RMST",
        "logrank": "log-rank",
        "hazard_ratio": "Efron",
        "cumulative_incidence": "Aalen–Johansen",
        "gray": "Gray's test",
        "compare_survival": "ratios of survival",
        "characteristics": "Baseline",
    }
    for name, sign in signs.items():
        assert [x for x in signs.values() if x in study.describe_methods(name)] == [sign]
    assert "test for 2, with other causes" in study.describe_methods("logrank", cause=2)
    assert study.describe_methods("report") == study.describe_methods()
    assert re.search("Kaplan.*area under.*ratios of RMST", study.describe_methods("compare_rml"))
    assert "log-rank" not in frame.rss(group=None).describe_methods()
    assert "test, stratified by site" in frame.rss.describe_methods(strata="site")
    assert "90% confidence" in frame.rss.describe_methods(level=0.9)


@pytest.mark.parametrize(
    ("fit", "said", "unsaid"),
    [
        (lambda s: s.cox("age + sex"), "age and sex, with Efron", "stratified base"),
        (lambda s: s.cox("age", ties="breslow", strata="site"), "hazards and Breslow", "Efron"),
        (lambda s: s.cox("age", variance="model"), "inverse information", "sandwich"),
        (lambda s: s.cox("age", cause=2), "for 2, with other causes censored", "Fine"),
        (lambda s: s.fine_gray("age", cause=1), "subdistribution hazard of 1", "Cox"),
        (lambda s: s.cox("C(site) * I(age / 10)"), "in site and age (with interactions)", "I(age"),
        (lambda s: s.groupby("site").aft(), "separately by site", "accelerated"),
        (lambda s: s.aft(shape=2), "shape fixed at 2", "likelihood ratio"),
        (lambda s: s.aft(ci="likelihood"), "likelihood ratio, scaled", "Wald"),
        (lambda s: s.aft("age", distribution="lognormal"), "log-normal accelerated", "fixed"),
    ],
)
def test_a_model_is_described_as_it_was_fitted(frame, fit, said, unsaid):
    study = frame.rss(event="cause", event_value=[1, 2])
    text = study.describe_methods(fit(study))
    assert said in text
    assert unsaid not in text
    assert "Kaplan" not in text


def test_a_model_that_dropped_rows_gives_its_own_numbers(frame):
    gappy = frame.assign(age=frame.age.where(frame.index >= 80))
    with pytest.warns(rss.DataWarning):
        fit = gappy.rss(missing="drop").cox("age")
    for study in (gappy.rss, gappy.rss(missing="drop")):
        said = f"excluded, the model had 400 units and {frame.event[80:].sum()} events."
        assert said in study.describe_methods(fit)


def test_the_references_are_the_works_cited(frame):
    text = frame.rss(adjust="age").describe_methods()
    paragraph, references = text.split("\n\nReferences\n")
    cited = set(re.findall(r"(?:\(|; )([A-Z][\w -]+ \d{4})", paragraph))
    assert len(cited) == 9
    assert references.splitlines() == [SOURCES[each] for each in sorted(cited)]


def test_what_could_not_have_been_run_is_refused(frame):
    for study, arguments, words in [
        (frame.rss, {"analyses": "cox"}, "Pass the fitted model"),
        (frame.rss, {"analyses": "median"}, "must be one of"),
        (frame.rss, {"analyses": frame.rss(rank=None).cox("age")}, "fitted with rank=None"),
        (frame.rss, {"analyses": "rml", "strata": "site"}, "apply to a test"),
        (frame.rss, {"strata": "ward"}, "ward"),
        (frame.rss(group=None), {"analyses": "logrank"}, "needs groups"),
        (frame.rss(weight="w"), {"estimator": "rank_average"}, "no valid form"),
        (frame.rss(between=("left", "right")), {"analyses": "rml"}, "With between="),
    ]:
        with pytest.raises(rss.InputError, match=words):
            study.describe_methods(**arguments)
