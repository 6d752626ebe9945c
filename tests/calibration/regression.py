"""Coverage and size of cox and aft:  python -m tests.calibration.regression [REPLICATES NAME ...]

With arguments it prints the designs whose names hold a NAME, from other seeds, and writes nothing.
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tests.report import publish, table

from .designs import generator_for
from .regression_designs import PROFILE, SIGMA, SWITCH_EFFECT, Study

REPLICATES = 1000
SAMPLES_FOR_WARNINGS = 50
COLUMNS = ["design", "model", "quantity", "measure", "rate", "width", "samples"]
BESIDE = ["ranks ignored", "random sample"]
TEN, TWENTY, LOPSIDED = (10,) * 4, (20,) * 4, (150, 15, 15, 15)
STUDIES = {
    "k 5, m 20": Study((20,) * 5, (20,) * 5, 0.9),
    "k 4, m 10, log-normal": Study(TEN, TEN, 0.5, distribution="lognormal"),
    "k 3 against k 6": Study((30,) * 3, (10,) * 6, 0.8, 2),
    "60/20/10/10 in both arms": Study((60, 20, 10, 10), (60, 20, 10, 10), 0.8),
    "opposite allocations": Study((40, 20, 10), (10, 20, 40), 0.8, 2),
    "five covariates, m 10": Study(TEN, TEN, 0.9, 5),
    "five covariates, k and allocations differ": Study((40, 25, 15, 10), (20, 50), 0.7, 5),
    "five covariates, log-logistic": Study(TWENTY, TWENTY, 0.8, 5, distribution="loglogistic"),
    "rare events": Study((60,) * 4, (60,) * 4, 0.7, 2, follow_up=0.17),
    "rare events, 150/15/15/15": Study(LOPSIDED, LOPSIDED, 0.4, 2, follow_up=0.2),
    "five strata": Study(TWENTY, TWENTY, 0.8, 2, sites=5),
    "m 3": Study((3,) * 5, (3,) * 5, 0.7),
    "late entry, ranked on a score": Study(TWENTY, TWENTY, 0.8, 2, entry=True),
    "late entry, ranked on age": Study(TWENTY, (40, 20, 20), 0, 2, entry=True, ranked_on="entry"),
    "a covariate that changes": Study(TWENTY, TWENTY, 0.8, 2, switches=True),
    "drop-out by rank, ranked on a covariate": Study(
        (50,) * 4, (50,) * 4, 0, 2, censoring=0.6, ranked_on="age", frail_leave=True
    ),
    "drop-out by rank, ranked on a score": Study(
        (50,) * 4, (50,) * 4, 0.8, 2, censoring=0.6, frail_leave=True
    ),
}


def models(study):
    return ["cox"] * (study.distribution == "weibull") + ["aft"] * (study.sites == 1)


def fitted(study, sample, model):
    if model == "cox":
        return sample.cox(study.terms, strata="site" if study.sites > 1 else None)
    return sample.aft(study.terms, distribution=study.distribution)


def intervals(study, fit, model):
    """For each quantity: its name, its truth, a row for each replicate, and the width's scale."""
    summary, at = fit.summary(), PROFILE
    effects = {**study.effects(), **({"on": SWITCH_EFFECT} if study.switches else {})}
    for term, effect in effects.items():
        ratio = np.exp(effect * (1 if model == "cox" else -SIGMA))
        yield f"coefficient of {term}", ratio, summary[summary.term == term], np.log
    if model == "aft":
        yield "scale", SIGMA, summary[summary.term == "log(scale)"], np.log
        yield "B10", study.time_at(0.9), fit.quantile(0.1, at=at), np.log
    for survival in (0.97,) if study.follow_up < 1 else (0.8, 0.5):
        found = fit.survival(study.time_at(survival), at=at)
        yield f"survival {survival}", survival, found, np.asarray
    if model == "cox" and study.follow_up > 1:
        found = fit.quantile([0.1, 0.5], at=at)
        found["upper"] = found.upper.fillna(np.inf)
        for name, q in {"B10": 0.1, "median": 0.5}.items():
            yield name, study.time_at(1 - q), found[found.q == q], np.asarray


def coverage(truth, found, scale):
    """With the median width, and the number of replicates that have a result."""
    found = found[found.lower.notna()]
    covered = (found.lower <= truth) & (truth <= found.upper)
    with np.errstate(divide="ignore"):
        return covered.mean(), np.median(scale(found.upper) - scale(found.lower)), len(found)


def rejections(found, term):
    p_value = found.p_value[found.term == term].dropna()
    return (p_value < 0.05).mean(), np.nan, len(p_value)


def measured(study, frames, model):
    """The frames have the study's effects, none, and the effects in simple random samples."""
    fit, null = (
        fitted(study, x.rss(**study.keywords()).groupby("replicate"), model) for x in frames[:2]
    )
    ignoring_ranks = study.keywords() | {"rank": None, "sampled_within": "auto"}
    some = frames[0][frames[0].replicate <= frames[2].replicate.max()]
    blind, random = (
        fitted(study, x.rss(**ignoring_ranks).groupby("replicate"), model)
        for x in (some, frames[2])
    )
    for quantity, *interval in intervals(study, fit, model):
        yield quantity, "coverage", *coverage(*interval)
    yield "ranks ignored", "coverage", *coverage(*next(intervals(study, blind, model))[1:])
    yield "random sample", "coverage", *coverage(*next(intervals(study, random, model))[1:])
    yield "coefficient of group", "power", *rejections(fit.summary(), "group")
    yield "ranks ignored", "power", *rejections(blind.summary(), "group")
    tests = {"Wald": null.tests()}
    if model == "cox":
        tests["proportional hazards"] = fit.proportional_hazards()
    for name, found in tests.items():
        for term in ["group", "global"][: len(study.terms)]:
            yield f"{name}, {term}", "size", *rejections(found, term)


def warned(study, frame, model):
    """The share of single samples whose fit or prediction warns."""
    count, names = 0, study.terms + ["site"] * (study.sites > 1)
    for _, sample in frame[frame.replicate < SAMPLES_FOR_WARNINGS].groupby("replicate"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = fitted(study, sample.rss(**study.keywords()).groupby("replicate"), model)
            fit.survival(study.time_at(0.97), at={name: PROFILE[name] for name in names})
        count += bool(caught)
    return count / SAMPLES_FOR_WARNINGS


def cells(name, replicates, seed):
    study, rng = STUDIES[name], generator_for(seed, name)
    frames = [study.draw(rng, replicates, null) for null in (False, True)]
    sizes = {"first": (sum(study.first),), "second": (sum(study.second),)}
    frames.append(replace(study, **sizes, frail_leave=False).draw(rng, replicates // 5))
    for model in models(study):
        with warnings.catch_warnings(action="ignore"):
            rows = [(name, model, *row) for row in measured(study, frames, model)]
        found = pd.DataFrame(rows, columns=COLUMNS).assign(
            events=frames[0].event.sum() / replicates, warned=warned(study, frames[0], model)
        )
        print(found.round(3).to_string(index=False, header=False), flush=True)
        yield found


def span(rates):
    low, high = (f"{x:.3f}" for x in (rates.min(), rates.max()))
    return "" if rates.empty else low if low == high else f"{low}–{high}"


def summary_row(name, rows):
    """The width and the warnings are those of the design's first model."""
    first = rows[(rows.model == rows.model.iloc[0]) & (rows.measure == "coverage")]
    width = first.set_index("quantity").width
    own = rows[(rows.measure == "coverage") & ~rows.quantity.isin(BESIDE)]
    return {
        "design": name,
        **{model: span(own.rate[own.model == model]) for model in ("cox", "aft")},
        "width": f"{width['coefficient of group'] / width['random sample']:.2f}",
        "size": span(rows.rate[rows.measure == "size"]),
        "warned": f"{rows.warned.iloc[0]:.0%}",
    }


def report(rows):
    """The manual shows typical designs, and those that fail."""
    shown = ["k 5, m 20", "60/20/10/10 in both arms", "five covariates, m 10", "m 3"]
    shown += ["rare events, 150/15/15/15", "drop-out by rank, ranked on a score"]
    summary = pd.DataFrame(summary_row(name, rows[rows.design == name]) for name in shown)
    publish("validation/regression.md", "models", table(summary))


def main():
    replicates, *wanted = sys.argv[1:] or [REPLICATES]
    names = [name for name in STUDIES if not wanted or any(word in name for word in wanted)]
    seed = "trial run" if sys.argv[1:] else "regression"
    rows = pd.concat(x for name in names for x in cells(name, int(replicates), seed)).round(3)
    if sys.argv[1:]:
        return
    rows.to_csv(Path(__file__).with_suffix(".csv"), index=False)
    report(rows)


if __name__ == "__main__":
    main()
