"""The two simulation studies of Awan and Chappell: saves their figures, and checks their claims."""

import numpy as np

import rss_accessor as rss

aft, weibull = rss.paper_grid("aft", seed=1), rss.paper_grid("weibull", seed=1)

aft.sel(m=20, drop=True).rss.plot("re_true").savefig("paper_aft_true.png", dpi=90)
for m in (20, 50):
    aft.sel(m=m).rss.plot("re_mc").savefig(f"paper_aft_re_mc_{m}.png", dpi=90)
    aft.sel(m=m).rss.plot("re_greenwood").savefig(f"paper_aft_re_greenwood_{m}.png", dpi=90)
weibull.sel(m=20, drop=True).rss.plot("re_true").savefig("paper_weibull_true.png", dpi=90)


def show(claim, values):
    print(f"{claim}: {float(values.min()):.3f} to {float(values.max()):.3f}")


exact, large_k, early = aft.re_true, [6, 8, 10], [0.75, 0.5]
show("Gain from each step in k", exact.diff("k"))
show("Gain from each step in rho", exact.diff("rho"))
show("Change from each step in censoring", exact.diff("censoring"))
show("rho 0.5, k 6 to 10, first two times", exact.sel(rho=0.5, k=large_k, survival=early))
show("rho 0.9, k 10, first two times", exact.sel(rho=0.9, k=10, survival=early))
heavy = exact.sel(rho=[0.5, 0.7, 0.9], k=large_k, censoring=[0.3, 0.5], survival=[*early, 0.25])
show("rho 0.5 or more, k 6 or more, heavy censoring, first three times", heavy)
show("Censored at a nominal 0.5", aft.censored_fraction.sel(censoring=0.5))
show("Relative standard error of re_mc", aft.re_mc_se / aft.re_mc)
show("re_mc at m 20 over m 50", aft.re_mc.sel(m=20) / aft.re_mc.sel(m=50))
for level in aft.survival.values:
    at = aft.sel(survival=level)
    print(f"\nAt S = {level}")
    show("  AFT re_true, k 10, rho 0.9", at.re_true.sel(k=10, rho=0.9))
    show("  Weibull re_true, k 10, rho 0.9", weibull.re_true.sel(k=10, rho=0.9, survival=level))
    show("  re_mc / re_true", at.re_mc / at.re_true)
    show("  re_greenwood / re_mc", at.re_greenwood / at.re_mc)
    show("  mean Greenwood / true variance", at.greenwood_rss / at.var_rss)
    show("  bias in standard errors", at.bias_rss / np.sqrt(at.var_rss))
