"""Would ranking on a SMART flag have paid for Backblaze's drives? Needs the `examples` extra.

The hdfail table has 52,422 hard drives from Backblaze's published drive statistics. It is
distributed with the R package frailtySurv, and is loaded here through SurvSet. The samples are
drawn after the fact, and the flags were not known when the drives entered service.
"""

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

# Flagged drives were followed for longer, so only pooled against pooled compares like with like.
ranking = {"rank_by": "reallocated sectors", "ascending": False}
plan = drives.rss.allocate(5, 1000, **ranking, time=730, estimator="pooled")
print(f"The allocation for survival to day 730\n{plan.round(3).to_string(index=False)}")

ds = drives.rss.simulate(
    rank_by=list(FLAGS.values()),
    ascending=False,
    k=5,
    m=200,
    times=[365, 730, 1095],
    allocation=["balanced", plan.m],
    estimator="pooled",
    seed=1,
)
ds = ds.squeeze(drop=True).assign_coords(allocation=["equal", "planned"])
figure = ds.rss.plot("re_true", x="time")
figure.axes[0].set(xlabel="Days in service", xticks=ds.time)
figure.savefig("drives_efficiency.png", dpi=110)
ds["relative_width"] = ds.width_rss / ds.width_srs
columns = ["re_true", "re_mc", "re_mc_se", "coverage_rss", "relative_width"]
print(f"\nSets of five, 1,000 drives followed\n{ds[columns].to_dataframe().round(3).to_string()}")

brands = drives.assign(brand=drives.brand.map({"ST": "Seagate", "Hitachi": "Hitachi"})).dropna()
sample = brands.rss.sample(5, plan.m, **ranking, group="brand", seed=1)
# The aim is the whole table's answer, which makes no allowance for drop-out by rank either.
ranked = sample.rss(group="brand", sampled_within="brand", check_dropout=False)
whole = brands.rss(group="brand", rank=None)
for title, analysis in [("1,000 drives of each brand", ranked), ("All their drives", whole)]:
    weibull = analysis.groupby("brand").aft()
    print(f"\n{title}")
    for result in (
        analysis.logrank(),
        analysis.compare_rml(tau=1095, reference="Hitachi", estimator="pooled"),
        weibull.parameters(),
        weibull.quantile([0.01, 0.1]),
    ):
        print(result.round(2).to_string(index=False))

days = {"times": [0, 365, 730, 1095], "end": 1095, "xlabel": "Days in service"}
failed = {"percent": True, "ylabel": "Drives failed", "censor_marks": False}
ax = ranked.plot("failure", **days, **failed, estimator="pooled")
ax.figure.savefig("drives_brands.png", dpi=110)

ax = ranked.groupby("brand").aft().plot()
ax.set_xlabel("Days in service")
ax.figure.savefig("drives_weibull.png", dpi=110)
