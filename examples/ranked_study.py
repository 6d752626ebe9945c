"""A ranked study from its pilot to its report. Needs the `examples` extra.

Do men die sooner than women of the same age? The flchain cohort is 7,874 residents of Olmsted
County, Minnesota, from the Mayo Clinic's study of serum free light chain (Dispenzieri and
colleagues, 2012). It is distributed with R's survival package, and is loaded here through SurvSet.
The outcomes are real; the pilot, the order of arrival and the refusals are simulated.
"""

import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor as rss

table = SurvLoader().load_dataset(ds_name="flchain")["df"].sample(frac=1, random_state=1)
predictors = ["age", "sex", "kappa", "lambda", "creatinine"]
cohort = table.rename(columns=lambda name: name.split("_", 1)[-1])[[*predictors, "event"]]
cohort["duration"] = table.time / 365.25
pilot, later = cohort[:2000], cohort[2000:]
arrivals = later[predictors].assign(number=range(len(later)), status=None)

pilot.rss.risk_score(predictors, seed=1).save("score.json")
score = rss.load_score("score.json")
print(score)

goals = {"rank_by": score, "time": 5, "hazard_ratio": 1.4}
planned = pilot.rss(adjust=["age"])
sizes = planned.sample_size(k=[3, 5], **goals, half_width=0.03, allocation="optimal")
print(sizes[["n", "n_screened", "n_srs", "n_srs_adjusted"]].squeeze(drop=True).to_dataframe())
plan = planned.allocate(5, sizes.n.sel(k=5).item() // 2, **goals)
print(plan.m.tolist())

chance = (arrivals.age - 40) / 200
declines = np.random.default_rng(1).random(len(arrivals)) < chance

design = {"rank_by": score, "order": "number", "group": "sex", "seed": 73_904_518}
log = arrivals[:0]
for _, batch in arrivals.groupby(arrivals.number // 250):
    log = pd.concat([log, batch]).rss(status="status").enroll(5, plan.m, **design)
    log.loc[log.selected & declines[log.index], "status"] = "declined"
print(log.rss(status="status").flow(group="sex"))

selected = log[log.selected].join(later.loc[~declines, ["duration", "event"]])
study = selected.rss(group="sex", status="status", adjust=["age"], candidates=log[["age"]])
print(study.report(times=5, transpose=True).to_string())
study.plot(times=range(0, 13, 3), xlabel="Years", hazard_ratio=True).figure.savefig("study.png")
print(study.characteristics(["age", "kappa", "lambda", "creatinine"]).to_string())
print(study.describe_methods())
