"""Risk scores in public cohorts, and of noise:  python -m tests.calibration.scores [PART ...]"""

import sys

import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor  # noqa: F401
from tests.calibration.designs import generator_for, in_parallel
from tests.calibration.planning import PAGE, keep
from tests.report import publish, table

K, N, SPLITS, REPLICATES = 5, 1000, 5, 4000
SIMULATED = ["flchain", "rott2", "nwtco", "Dialysis", "prostateSurvival"]
OTHERS = [
    "Aids2",
    "dataDIVAT1",
    "dataDIVAT3",
    "divorce",
    "Framingham",
    "smarto",
    "TRACE",
    "UnempDur",
]
LEFT_OUT = {"flchain": ["fac_chapter"]}  # the cause of death
# Censoring follows the predictors in several cohorts, so pooled is compared with pooled.
LIKE_WITH_LIKE = {"estimator": "pooled", "ascending": False}


def halves(name, split):
    """A random half as the pilot, the other half, the predictors, and an early and a late time."""
    rows = SurvLoader().load_dataset(ds_name=name)["df"].drop(columns=LEFT_OUT.get(name, []))
    predictors = [column for column in rows if column.startswith(("num_", "fac_"))]
    cohort = rows[[*predictors, "event"]].assign(duration=rows.time)
    pilot = cohort.sample(frac=0.5, random_state=generator_for(name, split))
    times = cohort.duration[cohort.event == 1].quantile([0.25, 0.75]).tolist()
    return pilot, cohort.drop(pilot.index), predictors, times


def rankings(pilot, predictors, time, split):
    """The score, and the one variable that plans best, with its levels ordered by the pilot."""
    singles = [
        pilot.rss.risk_score([name], folds=3, seed=split, penalty=1)
        for name in predictors
        if pilot[name].nunique() > 1
    ]
    options = {"time": time, "half_width": 0.01, "allocation": "optimal", **LIKE_WITH_LIKE}
    needed = pilot.rss.sample_size(rank_by=singles, k=K, **options).n.values.ravel()
    score = pilot.rss.risk_score(predictors, seed=split)
    return {"single": singles[needed.argmin()], "score": score}


def tried(case):
    """Plan on one half, and carry the plan out on the other."""
    name, split = case
    pilot, rest, predictors, times = halves(name, split)
    rows = []
    for kind, rank_by in rankings(pilot, predictors, times[0], split).items():
        for when, time in zip(("early", "late"), times, strict=True):
            plan = pilot.rss.allocate(K, N, rank_by=rank_by, time=time, **LIKE_WITH_LIKE)
            design = {"rank_by": rank_by(rest), "k": K, "m": N // K, "times": time, "seed": split}
            rules = ["balanced", plan.m]
            exact = rest.rss.simulate(**design, allocation=rules, replicates=2, **LIKE_WITH_LIKE)
            row = {"cohort": name, "split": split, "ranked by": kind, "time": when}
            row |= dict(zip(("equal", "optimal"), exact.re_true.values.ravel(), strict=True))
            row |= {"promised": plan.relative_efficiency[0], "error": plan.efficiency_error[0]}
            if name in SIMULATED and when == "early":
                design |= {"allocation": plan.m, "replicates": REPLICATES}
                found = rest.rss.simulate(**design, **LIKE_WITH_LIKE)
                row |= {x: found[x].item() for x in ("re_mc", "re_mc_se", "coverage_rss")}
                row["width"] = (found.width_rss / found.width_srs).item()
                if kind == "score":
                    default = rest.rss.simulate(**design, ascending=False)
                    row["default re_mc"] = default.re_mc.item()
                    row["default coverage"] = default.coverage_rss.item()
            rows.append(row)
    return rows


def delivered(cells):
    early = cells[cells.cohort.isin(SIMULATED) & (cells.time == "early")]
    score, single = (
        early[early["ranked by"] == kind].groupby("cohort", sort=False).mean(numeric_only=True)
        for kind in ("score", "single")
    )
    found = pd.DataFrame(
        {
            "best single variable": single.re_mc,
            "score": score.re_mc,
            "promised": score.promised,
            "coverage": score.coverage_rss,
            "width": score.width,
        }
    )
    found.loc["mean"] = found.mean()
    return found.reset_index()


def typical(cells):
    by_cohort = cells.groupby(["time", "ranked by", "cohort"], sort=False)[["equal", "optimal"]]
    spans = by_cohort.mean().groupby(["time", "ranked by"], sort=False)
    return spans.agg(lambda x: f"{x.median():.2f} ({x.min():.2f} to {x.max():.2f})").reset_index()


def noise(number):
    """What 50 useless predictors in 300 rows promise, with held-out values and without."""
    rng = generator_for("noise", number)
    x = pd.DataFrame(rng.normal(size=(300, 50))).add_prefix("x")
    life, end = rng.exponential([[1], [2]], (2, 300))
    pilot = x.assign(duration=np.minimum(life, end), event=life <= end)
    score = pilot.rss.risk_score(list(x), seed=rng)
    honest, fitted = (pilot.rss.allocate(K, N, rank_by=x).iloc[0] for x in (score, -score(pilot)))
    return honest.relative_efficiency, honest.within_noise, fitted.relative_efficiency


def cohorts():
    cases = [(name, split) for name in SIMULATED for split in range(SPLITS)]
    cases += [(name, split) for name in OTHERS for split in range(2)]
    cells = pd.DataFrame([row for rows in in_parallel(tried, cases) for row in rows])
    keep("scores", cells)
    publish(PAGE, "delivered", table(delivered(cells)))
    publish("worth-it.md", "typical", table(typical(cells)))


def useless():
    honest, said, fitted = np.transpose(in_parallel(noise, range(100)))
    publish(
        PAGE,
        "noise",
        f"With 50 predictors of pure noise and 300 rows, {said.sum():.0f} of {said.size} plans say "
        f"that the gain is within the noise. Their efficiency averages {honest.mean():.3f} and is "
        f"at most {honest.max():.2f}; without held-out values it would average "
        f"{fitted.mean():.2f}.",
    )


if __name__ == "__main__":
    parts = {"cohorts": cohorts, "useless": useless}
    for part in sys.argv[1:] or parts:
        parts[part]()
