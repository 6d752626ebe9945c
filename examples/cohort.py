"""A ranked set sample of a real cohort, beside the whole cohort. Needs the `examples` extra.

The flchain cohort is 7,874 residents of Olmsted County, Minnesota, from the Mayo Clinic's study of
serum free light chain (Dispenzieri and colleagues, 2012). It is distributed with R's survival
package, and is loaded here through SurvSet.
"""

import pandas as pd
from SurvSet.data import SurvLoader

import rss_accessor  # noqa: F401

cohort = (
    SurvLoader()
    .load_dataset(ds_name="flchain")["df"]
    .assign(
        duration=lambda df: df.time / 365.25,
        sex=lambda df: df.fac_sex,
        high_flc=lambda df: df.num_flc_grp >= 9,  # the top two deciles of free light chain
    )
)
# The oldest of a set is expected to die first, and so gets rank 1.
sample = cohort.rss.sample(k=5, m=300, rank_by="num_age", ascending=False, seed=1)


def side_by_side(keys):
    ranked = sample.rss(sampled_within=[]).groupby(keys).kaplan_meier(times=[5, 10])
    whole = cohort.rss(rank=None).groupby(keys).kaplan_meier(times=[5, 10])
    table = ranked[[*keys, "time", "at_risk", "survival", "lower", "upper"]]
    return pd.concat([table, whole.survival.rename("cohort")], axis=1)


print(f"{len(sample):,} of {len(cohort):,} people, ranked by age in sets of five; time in years")
for keys in ([], ["sex"], ["high_flc"]):
    print(f"\n{side_by_side(keys).round(3).to_string(index=False)}")
print("\nWhat the ranks gained")
print(
    sample.rss.efficiency(times=[5, 10])[["time", "relative_efficiency"]]
    .round(2)
    .to_string(index=False)
)
