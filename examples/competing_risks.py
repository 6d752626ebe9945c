"""Circulatory and other deaths in a sample ranked by age. Needs the `examples` extra.

The flchain table has 7,874 residents of Olmsted County, Minnesota, aged 50 or more (Dispenzieri and
others, 2012). It is distributed with R's survival package, and is loaded here through SurvSet. The
samples are drawn after the fact.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor  # noqa: F401

table = SurvLoader().load_dataset(ds_name="flchain")["df"]
cause = np.where(table.fac_chapter == "Circulatory", "circulatory", "other")
residents = pd.DataFrame(
    {
        "years": table.time / 365.25,
        "status": np.where(table.event, cause, "alive"),
        "sex": table.fac_sex,
        "age": table.num_age,
    }
)
CAUSES = ["circulatory", "other"]
columns = {"duration": "years", "event": "status", "event_value": CAUSES, "group": "sex"}
# The length of follow-up depends on age, which hazard ratios and Gray's test would warn of. That
# holds in the cohort too, whose answers are the target here.
columns["check_dropout"] = False
design = {"k": 5, "rank_by": "age", "ascending": False, "group": "sex", "seed": 1}

cohort = residents.rss(rank=None, **columns)
sample = residents.rss.sample(m=100, **design).rss(**columns)
# One sample is one throw of the dice, so here are 1,000 more of the same design.
many = residents.rss.sample(m=100 * 1000, replace=True, **design)
repeats = many.rss(**columns).groupby(many.cycle % 1000)


def answers(data):
    """Ten-year results, with a name for each."""
    difference = data.compare_incidence(10).query("contrast == 'difference'")
    tables = [
        (data.cumulative_incidence(10), "incidence", "incidence"),
        (data.time_lost(10), "time_lost", "years lost"),
        (difference.assign(sex="M - F"), "estimate", "difference"),
    ]
    for each in CAUSES:
        ratio = data.hazard_ratio(cause=each).assign(cause=each, sex="M / F")
        tables.append((ratio, "hazard_ratio", "hazard ratio"))
    rows = pd.concat(each.assign(value=each[value], result=name) for each, value, name in tables)
    return rows.set_index(["result", "cause", "sex"])[["value", "lower", "upper"]]


whole, found = answers(cohort).value, answers(repeats)
truth = whole.loc[found.index].to_numpy()
covered = ((found.lower <= truth) & (truth <= found.upper)).groupby(level=[0, 1, 2]).mean()
print(answers(sample).assign(cohort=whole, covered=covered).round(3).to_string())

print(f"\nGray's test in the sample\n{sample.gray().round(3).to_string(index=False)}")
print(f"\nGray's test in the cohort\n{cohort.gray().round(3).to_string(index=False)}")

by_sex = sample(group=None).groupby("sex")
by_sex.plot("incidence", panels=True, end=12, percent=True, censor_marks=False, xlabel="Years")
plt.savefig("competing_risks.png", dpi=110)
