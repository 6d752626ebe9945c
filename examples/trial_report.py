"""From a simulated ADTTE table to a paper's figure, forest plot and table of results."""

import numpy as np

import rss_accessor as rss

trial, rng = rss.datasets.trial(), np.random.default_rng(0)
adtte = trial.set_axis(["AVAL", "CNSR", "RANK", "TRTP", "SITEID"], axis=1).assign(
    CNSR=1 - trial["event"],
    SEX=rng.choice(["Female", "Male"], len(trial)),
    AGEGR1=rng.choice(["18 to 64", "65 or over"], len(trial)),
)

study = adtte.rss(duration="AVAL", censored="CNSR", rank="RANK", group="TRTP")
labels = {"xlabel": "Months", "legend_title": "Treatment"}
ax = study.plot(times=range(0, 49, 6), median=True, hazard_ratio=True, **labels)
ax.figure.savefig("trial_survival.pdf")
ax = study.forest({"Site": "SITEID", "Sex": "SEX", "Age": "AGEGR1"})
ax.figure.savefig("trial_forest.pdf")
table = study.report(times=[12, 24], tau=36, transpose=True)
table.to_latex("trial_results.tex")
print(table.to_string())
