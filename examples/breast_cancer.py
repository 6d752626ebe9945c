"""Which fact to rank breast cancer patients on, and a Cox model. Needs the `examples` extra.

The rott2 table has 2,982 patients of the Rotterdam tumour bank. It is distributed with the R
package AF, and is loaded here through SurvSet. The samples are drawn after the fact.
"""

import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor  # noqa: F401

table = SurvLoader().load_dataset(ds_name="rott2")["df"]
size = pd.Categorical(table.fac_tsize.astype(str), ["<=20mm", ">20-50mmm", ">50mm"], ordered=True)
size = size.rename_categories(["to 20 mm", "20 to 50 mm", "over 50 mm"])
patients = pd.DataFrame(
    {
        "duration": table.time,
        "event": table.event,
        "menopause": table.fac_meno,
        "age": table.num_age,
        "grade": table.fac_grade,
        "nodes": table.num_nodes,
        "log_nodes": np.log1p(table.num_nodes),
        "size": size,
        "both": np.log1p(table.num_nodes) + 0.5 * size.codes,  # a simple score, not a fitted one
    }
)

ds = patients.rss.simulate(
    rank_by=["nodes", "size", "both"],
    ascending=False,
    k=[2, 3, 5, 8],
    m=40,
    times=[24, 60, 120],
    seed=1,
)
columns = ["re_true", "re_mc", "re_mc_se", "bias_rss", "coverage_rss", "coverage_srs"]
print("Sets of five, 40 cycles; time in months")
print(ds.sel(k=5, m=40, drop=True)[columns].to_dataframe().round(3).to_string())
ds.rss.plot("re_true").savefig("breast_cancer_efficiency.png", dpi=110)

design = {"rank_by": "both", "ascending": False, "group": "menopause", "seed": 1}
ranked = patients.rss.sample(k=5, m=40, **design).rss(group="menopause")
whole = patients.rss(group="menopause", rank=None)
for title, analysis in [("200 patients in each group", ranked), ("All patients", whole)]:
    print(f"\n{title}\n{analysis.logrank().to_string(index=False)}")
    print(analysis.compare_rml(tau=120).round(3).to_string(index=False))
ax = ranked.plot(times=range(0, 193, 24))
ax.set_xlabel("Months")
ax.figure.savefig("breast_cancer_groups.png", dpi=110)

terms = ["menopause", "age", "size", "grade", "log_nodes"]
fit, cohort = ranked.cox(terms), whole.cox(terms)
ratios = fit.summary()[["term", "hazard_ratio", "lower", "upper"]]
ratios["cohort"] = cohort.summary().hazard_ratio
print(f"\nAdjusted hazard ratios\n{ratios.round(3).to_string(index=False)}")
checks = fit.proportional_hazards()[["term", "p_value"]]
checks["cohort"] = cohort.proportional_hazards().p_value
print(f"\nTests of proportional hazards\n{checks.round(3).to_string(index=False)}")
fit.plot().figure.savefig("breast_cancer_cox.png", dpi=110)


def repeated(k, m, samples=1000):
    """One sample is one throw of the dice, so draw many of a design, as subgroups of one frame."""
    many = patients.rss.sample(k, m * samples, replace=True, **design)
    many["sample"] = many.cycle % samples
    # All of them together would show a trend in censoring that is too slight to matter in one.
    drawn = many.rss(group="menopause", sampled_within=["sample", "menopause"], check_dropout=False)
    return drawn.groupby("sample")


repeats, simple = repeated(k=5, m=40), repeated(k=1, m=200)
truth = whole.compare_rml(tau=120).estimate[0]
found = repeats.compare_rml(tau=120).query("contrast == 'difference'")
holds = (found.lower <= truth) & (truth <= found.upper)
print(f"\nOver 1,000 samples the difference averages {found.estimate.mean():.1f} months.")
print(f"{holds.mean():.1%} of intervals hold the table's,")
print(f"and {(repeats.logrank().p_value < 0.05).mean():.1%} of the log-rank tests reject.")

fits = repeats.cox(terms).summary().merge(ratios[["term", "cohort"]])
by_term = fits.groupby("term", sort=False).coef
outcome = {
    "geometric_mean": np.exp(by_term.mean()),
    "coverage": fits.cohort.between(fits.lower, fits.upper).groupby(fits.term).mean(),
    "efficiency": simple.cox(terms).summary().groupby("term").coef.var() / by_term.var(),
}
print(f"\nTheir hazard ratios\n{pd.DataFrame(outcome, ratios.term).round(3).to_string()}")
