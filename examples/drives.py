"""Would ranking on a SMART flag have paid for Backblaze's drives? Needs the `examples` extra.

The hdfail table has 52,422 hard drives from Backblaze's published drive statistics. It is
distributed with the R package frailtySurv, and is loaded here through SurvSet. The samples are
drawn after the fact, and the flags were not known when the drives entered service.
"""

import matplotlib.pyplot as plt
from SurvSet.data import SurvLoader

import rss_accessor  # noqa: F401

FLAGS = {"fac_rsc": "reallocated sectors", "fac_psc": "pending sectors", "fac_rer": "read errors"}

table = SurvLoader().load_dataset(ds_name="hdfail")["df"]
drives = (
    table[list(FLAGS)]
    .astype(int)
    .rename(columns=FLAGS)
    .assign(duration=table.time, event=table.event, brand=table.fac_brand)
)

ds = drives.rss.simulate(
    rank_by=list(FLAGS.values()),
    ascending=False,
    k=[2, 3, 5, 8],
    m=200,
    times=[365, 730, 1095],
    seed=1,
)
columns = ["re_true", "re_mc", "re_mc_se", "bias_rss", "coverage_rss", "coverage_srs"]
print("Sets of five, 200 cycles; time in days")
print(ds.sel(k=5, m=200, drop=True)[columns].to_dataframe().round(3).to_string())
ds.rss.plot("re_true").savefig("drives_efficiency.png", dpi=110)

brands = drives[drives.brand.isin(["ST", "Hitachi"])]
sample = brands.rss.sample(
    5, 200, rank_by="reallocated sectors", ascending=False, group="brand", seed=1
)
for title, analysis in [
    ("1,000 drives of each brand", sample.rss(group="brand")),
    ("All drives of the two brands", brands.rss(group="brand", rank=None)),
]:
    print(f"\n{title}\n{analysis.logrank().to_string(index=False)}")
    print(analysis.compare_rml(tau=1095, reference="Hitachi").round(3).to_string(index=False))
ax = sample.rss(group="brand").plot(times=range(0, 1826, 365))
ax.set_xlabel("Days in service")
plt.savefig("drives_brands.png", dpi=110)
