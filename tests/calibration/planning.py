"""Plans against literal simulation, and `diagnose`:  python -m tests.calibration.planning"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import rss_accessor as rss
from tests.calibration.designs import (
    POPULATIONS,
    Arm,
    each_replicate,
    generator_for,
    in_parallel,
    two_or_more,
)
from tests.report import publish, table

REPLICATES = 4000
# Population, k, rho, censoring, survival at the end of follow-up, hazard ratio and power.
SETTINGS = [
    ("exponential", 1, 0.0, 0.3, None, 0.65, 0.8),
    ("exponential", 2, 0.9, 0.0, None, 1.5, 0.9),
    ("exponential", 3, 0.5, 0.5, None, 0.55, 0.8),
    ("exponential", 5, 0.9, 0.3, 0.3, 0.7, 0.8),
    ("exponential", 8, 0.7, 0.1, None, 1.35, 0.8),
    ("AFT", 2, 0.3, 0.3, None, 2.0, 0.9),
    ("AFT", 4, 0.9, 0.1, 0.45, 0.65, 0.8),
    ("AFT", 6, 1.0, 0.3, None, 0.75, 0.7),
    ("AFT", 10, 0.7, 0.0, None, 1.3, 0.8),
    ("Weibull 2", 3, 0.8, 0.3, None, 1.5, 0.6),
    ("Weibull 2", 4, 0.95, 0.0, 0.2, 0.7, 0.9),
    ("Weibull 2", 6, 0.6, 0.5, None, 0.6, 0.85),
]
HALF_WIDTHS = [(0.5, 0.06), (0.75, 0.05), (0.6, 0.07), (0.9, 0.04)]


def check(case):
    kind, (population, k, rho, censoring, final, hazard_ratio, power) = case
    arm = Arm(population, (1,), rho, censoring)
    end = None if final is None else float(arm.time_at(final))
    other, tau = replace(arm, hazard_ratio=hazard_ratio), float(arm.time_at(0.5))
    level, half_width = HALF_WIDTHS[SETTINGS.index(case[1]) % len(HALF_WIDTHS)]
    goal = {
        "log-rank": {"hazard_ratio": hazard_ratio, "power": power},
        "RML": {
            "rml_difference": other.area(0, tau) - arm.area(0, tau),
            "tau": tau,
            "power": power,
        },
        "half-width": {"half_width": half_width, "survival": level},
    }[kind]
    plan = rss.sample_size(
        POPULATIONS[population], k=k, rho=rho, censoring=censoring, follow_up=end, **goal
    )
    design = {"cycles": (plan.m.item(),) * k, "follow_up": end or np.inf}
    rng, arms = generator_for(case), [replace(each, **design) for each in (arm, other)]
    if kind == "half-width":
        curve = each_replicate(arms[0].draw(rng, REPLICATES)).kaplan_meier(arm.time_at(level))
        found, wanted = (curve.upper - curve.lower).mean() / 2, half_width
    else:
        samples = each_replicate(two_or_more(rng, arms, REPLICATES))
        tests = samples.logrank() if kind == "log-rank" else samples.compare_rml(tau).iloc[::2]
        found, wanted = (tests.p_value < 0.05).mean(), power
    row = {"plan": kind, "population": population, "k": k, "rho": f"{rho:g}"}
    row |= {"censoring": f"{censoring:g}", "follow-up to S": final or "", "m": plan.m.item()}
    return row | {"planned": wanted, "simulated": found}


def plans():
    cases = [(kind, setting) for kind in ("log-rank", "RML", "half-width") for setting in SETTINGS]
    rows = pd.DataFrame(in_parallel(check, cases))
    print(table(rows))
    error = (rows.simulated - rows.planned) * 100
    rows["error"] = error.where(rows.plan != "half-width", error / rows.planned)
    ranges = rows.groupby("plan", sort=False).agg(
        plans=("m", "size"),
        m=("m", lambda m: f"{m.min()} to {m.max()}"),
        lowest=("error", "min"),
        highest=("error", "max"),
    )
    ranges["unit"] = ["points of power", "points of power", "% of the half-width"]
    return ranges.reset_index()


def schoenfeld():
    rows = []
    for hazard_ratio in (0.6, 0.7, 0.8, 1.25, 1.5):
        plan = rss.sample_size(rss.Weibull(), k=1, rho=0, censoring=0.3, hazard_ratio=hazard_ratio)
        formula = 4 * (stats.norm.ppf([0.975, 0.8]).sum() / np.log(hazard_ratio)) ** 2
        rows.append([f"{hazard_ratio:g}", plan.events.item(), formula])
    return pd.DataFrame(rows, columns=["hazard ratio", "planned events", "Schoenfeld"])


def diagnosis(arm):
    found = each_replicate(arm.draw(generator_for("diagnose", arm), 10_000)).diagnose()
    exact = rss.relative_efficiency(
        POPULATIONS[arm.population],
        k=len(arm.cycles),
        rho=arm.rho,
        censoring=arm.censoring,
        survival=0.5,
    )
    low, middle, high = found.relative_efficiency.quantile([0.1, 0.5, 0.9])
    return {
        "population": arm.population,
        "k": len(arm.cycles),
        "m": arm.cycles[0],
        "rho": f"{arm.rho:g}",
        "censoring": f"{arm.censoring:g}",
        "rejects": (found.p_value < 0.05).mean(),
        "exact efficiency": exact.re_true.item(),
        "median reported": middle,
        "10% to 90%": f"{low:.2f} to {high:.2f}",
    }


PILOTS = [
    Arm("exponential", (10,) * 3, 0, 0.3),
    Arm("exponential", (20,) * 5, 0, 0.5),
    Arm("AFT", (50,) * 2, 0, 0),
    Arm("AFT", (20,) * 10, 0, 0.3),
    Arm("exponential", (20,) * 4, 0.5, 0.3),
    Arm("exponential", (50,) * 6, 0.9, 0),
    Arm("AFT", (20,) * 6, 0.7, 0.1),
    Arm("AFT", (20,) * 10, 0.9, 0.3),
    Arm("AFT", (30,) * 4, 1, 0),
]

if __name__ == "__main__":
    publish("validation.md", "plans", table(plans(), 1))
    publish("validation.md", "schoenfeld", table(schoenfeld(), 0))
    publish("validation.md", "diagnose", table(pd.DataFrame(in_parallel(diagnosis, PILOTS))))
