"""Curves, tests and mean life by subgroup, and a grid of simulations. Saves survival.png."""

import rss_accessor as rss

trial = rss.datasets.trial().rename(columns={"group": "arm"}).rss(group="arm")
by_site = trial.groupby("site")
table = (
    by_site.kaplan_meier(times=24)[["site", "arm", "survival", "lower", "upper"]]
    .merge(by_site.rml(tau=36)[["site", "arm", "rml"]])
    .merge(by_site.logrank()[["site", "p_value"]])
)
print("A simulated trial: survival at 24 months, mean life to 36, and each site's log-rank test")
print(table.round(4).to_string(index=False))

ds = rss.simulate(rss.LogNormalAFT(), k=[3, 5], m=20, rho=[0.5, 0.9], censoring=0.3, seed=1)
print("\nSimulated efficiency at the median, by set size and the quality of the ranking")
print(ds.sel(m=20, censoring=0.3, survival=0.5).re_mc.to_pandas().round(2))

ax = trial.plot(times=range(0, 49, 12), xlabel="Months", p_value=True)
ax.set_title("A simulated trial, ranked in sets of four")
ax.figure.savefig("survival.png", dpi=130)
print("\nSaved survival.png")
