"""Ranking breast cancer patients by nodes, tumour size or both. Needs the `examples` extra.

The rott2 table has 2,982 patients of the Rotterdam tumour bank. It is distributed with the R
package AF, and is loaded here through SurvSet. The samples are drawn after the fact.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor  # noqa: F401

table = SurvLoader().load_dataset(ds_name="rott2")["df"]
size = pd.Categorical(table.fac_tsize.astype(str), ["<=20mm", ">20-50mmm", ">50mm"], ordered=True)
patients = pd.DataFrame(
    {
        "duration": table.time,
        "event": table.event,
        "menopause": table.fac_meno,
        "nodes": table.num_nodes,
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

sample = patients.rss.sample(5, 40, rank_by="both", ascending=False, group="menopause", seed=1)
for title, analysis in [
    ("200 patients in each group", sample.rss(group="menopause")),
    ("All patients", patients.rss(group="menopause", rank=None)),
]:
    print(f"\n{title}\n{analysis.logrank().to_string(index=False)}")
    print(analysis.compare_rml(tau=120).round(3).to_string(index=False))

# One sample is one throw of the dice, so here are 1,000 more of the same design.
many = patients.rss.sample(
    5, 40 * 1000, rank_by="both", ascending=False, group="menopause", replace=True, seed=1
)
repeats = many.rss(group="menopause").groupby(many.cycle % 1000)
whole = patients.rss(group="menopause", rank=None).compare_rml(tau=120).estimate[0]
found = repeats.compare_rml(tau=120).query("contrast == 'difference'")
print(f"\nOver 1,000 samples the difference averages {found.estimate.mean():.1f} months.")
print(
    f"{((found.lower <= whole) & (whole <= found.upper)).mean():.1%} of intervals hold the table's,"
)
print(f"and {(repeats.logrank().p_value < 0.05).mean():.1%} of the log-rank tests reject.")

ax = sample.rss(group="menopause").plot(times=range(0, 193, 24))
ax.set_xlabel("Months")
plt.savefig("breast_cancer_groups.png", dpi=110)
