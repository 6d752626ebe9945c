"""Survival on the scale of age, where everyone enters late. Needs the `examples` extra.

The flchain table has 7,874 residents of Olmsted County who were 50 or older when they gave a blood
sample (Dispenzieri and others, 2012). It is distributed with the R package survival, and is loaded
here through SurvSet. The ranked sample is drawn after the fact.
"""

import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor  # noqa: F401

table = SurvLoader().load_dataset(ds_name="flchain")["df"]
cohort = pd.DataFrame(
    {
        "entry": table.num_age,
        "duration": table.num_age + table.time.clip(lower=0.5) / 365.25,  # three die on day 0
        "event": table.event,
        "sex": table.fac_sex.astype(str),
    }
)
sample = cohort.rss.sample(5, 100, rank_by="entry", ascending=False, group="sex", seed=1)

analyses = {
    "sample": sample.rss(entry="entry", group="sex", landmark=60),
    "cohort": cohort.rss(entry="entry", group="sex", landmark=60, rank=None),
    "cohort, entry ignored": cohort.rss(entry=None, group="sex", landmark=60, rank=None),
}
questions = {
    "Median age at death, for those who reach 60": lambda data: data.quantile(0.5),
    "Years lived between 60 and 90": lambda data: data.wml(60, 90),
    "Men against women": lambda data: data.hazard_ratio(),
}
shown = ["sex", "time", "wml", "hazard_ratio", "lower", "upper"]
for title, question in questions.items():
    answers = pd.concat({name: question(data) for name, data in analyses.items()}).droplevel(1)
    print(f"{title}\n{answers.filter(shown).round(2).to_string()}\n")

ax = sample.rss(entry="entry", group="sex", landmark=60).plot(xlabel="Age (years)")
ax.figure.savefig("late_entry.png", dpi=110)
