"""Curves, a test, a hazard ratio and mean life, in a simulated trial. Saves survival.png."""

import rss_accessor as rss

trial = rss.datasets.trial()

print("Survival in a simulated trial (months)")
print(trial.rss.kaplan_meier(times=[12, 24, 36]).round(3).to_string(index=False))

print("\nLog-rank test")
print(trial.rss.logrank().to_string(index=False))

print("\nHazard ratio")
print(trial.rss.hazard_ratio().round(3).to_string(index=False))

print("\nRestricted mean life to 36 months, treated against control")
print(trial.rss.compare_rml(tau=36).round(3).to_string(index=False))

ax = trial.rss.plot(times=range(0, 49, 12), xlabel="Months", hazard_ratio=True)
ax.set_title("A simulated trial, ranked in sets of four")
ax.figure.savefig("survival.png", dpi=130)
print("\nSaved survival.png")
