"""Plans against simulation, and `diagnose`:  python -m tests.calibration.planning [PART ...]"""

import itertools
import re
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

import rss_accessor as rss
from tests.calibration.designs import (
    DISTRIBUTIONS,
    POPULATIONS,
    Arm,
    each_replicate,
    generator_for,
    in_parallel,
    two_or_more,
)
from tests.report import publish, table

PAGE = "validation/planning.md"
REPLICATES, PILOT_ROWS = 4000, 5000
KINDS = ("log-rank", "RML", "half-width")
HALF_WIDTHS = [(0.5, 0.06), (0.75, 0.05), (0.6, 0.07), (0.9, 0.04)]


class Setting(NamedTuple):
    population: str
    k: int
    rho: float
    censoring: float
    final: float | None
    """Survival at the end of follow-up."""
    hazard_ratio: float
    power: float
    accrual: float = 0
    """As a share of the study's length."""
    allocation: str = "balanced"


PLAIN = [
    Setting("exponential", 1, 0.0, 0.3, None, 0.65, 0.8),
    Setting("exponential", 2, 0.9, 0.0, None, 1.5, 0.9),
    Setting("exponential", 3, 0.5, 0.5, None, 0.55, 0.8),
    Setting("exponential", 5, 0.9, 0.3, 0.3, 0.7, 0.8),
    Setting("exponential", 8, 0.7, 0.1, None, 1.35, 0.8),
    Setting("AFT", 2, 0.3, 0.3, None, 2.0, 0.9),
    Setting("AFT", 4, 0.9, 0.1, 0.45, 0.65, 0.8),
    Setting("AFT", 6, 1.0, 0.3, None, 0.75, 0.7),
    Setting("AFT", 10, 0.7, 0.0, None, 1.3, 0.8),
    Setting("Weibull 2", 3, 0.8, 0.3, None, 1.5, 0.6),
    Setting("Weibull 2", 4, 0.95, 0.0, 0.2, 0.7, 0.9),
    Setting("Weibull 2", 6, 0.6, 0.5, None, 0.6, 0.85),
]
STAGGERED = [
    Setting("exponential", 3, 0.8, 0.1, 0.2, 0.7, 0.8, 0.75),
    Setting("exponential", 4, 0.9, 0.3, 0.3, 1.5, 0.9, 0.5, "optimal"),
    Setting("AFT", 5, 0.9, 0.2, 0.35, 0.7, 0.8, 1, "optimal"),
    Setting("AFT", 2, 0.6, 0.0, 0.4, 1.6, 0.7, 0.5),
    Setting("Weibull 2", 4, 0.7, 0.3, 0.1, 0.6, 0.85, 0.6),
    Setting("Weibull 2", 3, 0.95, 0.0, 0.25, 1.4, 0.8, 0.8, "optimal"),
]
BASES = {"a model": PLAIN, "a model, with accrual": STAGGERED, "a pilot": PLAIN[1::2] + STAGGERED}


def keep(name, rows):
    """Print a table of cells, and store it beside the scripts."""
    frame = pd.DataFrame(rows).round(3)
    print(f"\n{name}\n{table(frame)}", flush=True)
    frame.to_csv(Path(__file__).with_name(f"planning_{name}.csv"), index=False, lineterminator="\n")


def pilot_of(arm, rng, rows):
    """A simple random sample, with the concomitant on which `arm` ranks its sets."""
    life = arm.time_at(1 - rng.random(rows))
    distribution = DISTRIBUTIONS[arm.population]
    signal = life / distribution.std()
    if arm.population == "AFT":
        signal = stats.norm.ppf(distribution.cdf(life))
    score = arm.rho * signal + np.sqrt(1 - arm.rho**2) * rng.standard_normal(rows)
    observed = arm.observe(rng, life[None], np.zeros(rows, int))
    return observed[["duration", "event"]].assign(score=score)


def closed(frame, rng, follow_up, accrual):
    """The samples as they stand when the study closes."""
    end = (follow_up or np.inf) - accrual * rng.random(len(frame))
    return frame.assign(
        event=frame.event & (frame.duration <= end), duration=np.minimum(frame.duration, end)
    )


def check(case):
    basis, kind, setting = case
    rng, arm = generator_for(case), Arm(setting.population, (1,), setting.rho, setting.censoring)
    end = setting.final and float(arm.time_at(setting.final))
    close = {"follow_up": end, "accrual": setting.accrual and setting.accrual * end}
    other, tau = replace(arm, hazard_ratio=setting.hazard_ratio), float(arm.time_at(0.5))
    level, half_width = HALF_WIDTHS[BASES[basis].index(setting) % len(HALF_WIDTHS)]
    time, difference = float(arm.time_at(level)), other.area(0, tau) - arm.area(0, tau)
    goal = {
        "log-rank": {"hazard_ratio": setting.hazard_ratio, "power": setting.power},
        "RML": {"rml_difference": difference, "tau": tau, "power": setting.power},
        "half-width": {"half_width": half_width, "time": time},
    }[kind] | {"k": setting.k, "allocation": setting.allocation, **close}
    if basis == "a pilot":
        plan = pilot_of(arm, rng, PILOT_ROWS).rss.sample_size(rank_by="score", **goal)
    else:
        model = POPULATIONS[arm.population]
        plan = rss.sample_size(model, rho=arm.rho, censoring=arm.censoring, **goal)

    cycles = tuple(plan.m_rank.values.ravel().tolist())
    arms = [replace(each, cycles=cycles) for each in (arm, other)[: 1 + (kind != "half-width")]]
    samples = each_replicate(closed(two_or_more(rng, arms, REPLICATES), rng, **close))
    if kind == "half-width":
        curve = samples.kaplan_meier(time)
        error = (curve.upper - curve.lower).mean() / 2 / half_width - 1
    else:
        tests = samples.logrank() if kind == "log-rank" else samples.compare_rml(tau).iloc[::2]
        error = (tests.p_value < 0.05).mean() - setting.power
    row = {"planned from": basis, "goal": kind, **setting._asdict(), "m": plan.m.item()}
    return row | {"error": round(100 * error, 2)}


def plans():
    cases = [(basis, kind, each) for basis in BASES for kind in KINDS for each in BASES[basis]]
    rows = pd.DataFrame(in_parallel(check, cases))
    keep("plans", rows)
    errors = rows.groupby(["planned from", "goal"]).error
    ranges = errors.agg(lambda x: f"{x.min():+.1f} to {x.max():+.1f}").unstack()
    return ranges[list(KINDS)].reset_index()


def near_the_close(case):
    """A half-width at a time for which few can be followed, as entries go on for 80% of a study."""
    (k, rho), length, level, allocation = case
    model, time = rss.Weibull(), -np.log(level)
    study = {"k": k, "rho": rho, "censoring": 0.2, "follow_up": length * time}
    study["accrual"] = 0.8 * study["follow_up"]
    plan = rss.sample_size(model, **study, time=time, half_width=0.06, allocation=allocation)
    study |= {"m": plan.m.item(), "allocation": plan.m_rank.values.ravel()}
    seed = int(generator_for(case).integers(2**31))
    found = rss.simulate(model, **study, times=time, replicates=1000, seed=seed)
    row = {"k": k, "rho": rho, "length": length, "S": level, "allocation": allocation}
    return row | {"m": study["m"], "error": 100 * (found.width_rss.item() / 0.12 - 1)}


def adjusted(case):
    """A plan that is adjusted for the ranking variable and another, carried out on literal sets."""
    kind, k, closing = case
    rng, replicates = generator_for("adjusted", case), 2000

    def people(shape, hazard_ratio=1):
        score, other = rng.standard_normal((2, *shape))
        frailty = 0.6 * score + 0.5 * other + np.sqrt(0.39) * rng.standard_normal(shape)
        life, end = -special.log_ndtr(-frailty) / hazard_ratio, rng.exponential(4, shape)
        observed = {"duration": np.minimum(life, end), "event": life <= end}
        return {"score": score, "other": other} | observed

    close = {"follow_up": 1.5 if closing else None, "accrual": 1.0 * closing}
    goal = {
        "log-rank": {"hazard_ratio": 0.7},
        "RML": {"rml_difference": (1 - np.exp(-0.7)) / 0.7 - (1 - np.exp(-1)), "tau": 1},
        "half-width": {"half_width": 0.05, "time": 0.5},
    }[kind]
    pilot = pd.DataFrame(people((PILOT_ROWS,))).rss(adjust=["score", "other"])
    plan = pilot.sample_size(rank_by="score", k=k, **goal, **close)
    m, samples = plan.m.item(), []
    for group, hazard_ratio in enumerate([1] if kind == "half-width" else [1, 0.7]):
        sets = people((replicates * m * k, k), hazard_ratio)
        row = np.arange(replicates * m * k)
        chosen = sets["score"].argsort(axis=1)[row, row % k]
        labels = {"replicate": row // (m * k), "rank": row % k + 1, "group": group}
        samples.append(pd.DataFrame({x: y[row, chosen] for x, y in sets.items()} | labels))
    frame, keywords = closed(pd.concat(samples), rng, **close), {"adjust": ["score", "other"]}
    if kind == "half-width":
        screened = pd.DataFrame({x: y.ravel() for x, y in sets.items()})
        keywords["candidates"] = screened.assign(replicate=labels["replicate"].repeat(k))
    study = each_replicate(frame.reset_index(drop=True), **keywords)
    if kind == "half-width":
        curve = study.kaplan_meier(0.5)
        error = (curve.upper - curve.lower).mean() / 0.1 - 1
    else:
        tests = study.logrank() if kind == "log-rank" else study.compare_rml(1).iloc[::2]
        error = (tests.p_value < 0.05).mean() - 0.8
    row = {"goal": kind, "k": k, "accrual": closing, "n": plan.n.item()}
    return row | {"n_srs": plan.n_srs.item(), "error": 100 * error}


def small_pilots(case):
    """How the plans of many small pilots scatter, and whether their warnings say so."""
    rows, kind = case
    arm, rng = Arm("AFT", (1,), 0.8, 0.3), generator_for("small pilots", case)
    goal = {
        "half-width": {"half_width": 0.03, "time": float(arm.time_at(0.8))},
        "log-rank": {"hazard_ratio": 0.75},
    }[kind] | {"k": 4}
    needed = rss.sample_size(POPULATIONS["AFT"], rho=0.8, censoring=0.3, **goal).n.item()
    ratios, within, gains = [], [], []
    for _ in range(200):
        with warnings.catch_warnings(record=True) as given:
            warnings.simplefilter("always")
            plan = pilot_of(arm, rng, rows).rss.sample_size(rank_by="score", **goal)
        ratios.append(needed / plan.n.item())
        gains.append([plan[x].item() for x in ("relative_efficiency", "efficiency_error")])
        if said := re.search(r"from (\S+) to (\S+) times", str([x.message for x in given])):
            within.append(float(said[1]) <= ratios[-1] <= float(said[2]))
    low, high = np.quantile(ratios, [0.05, 0.95])
    return {
        "goal": kind,
        "pilot's rows": rows,
        "units needed over planned, median": np.median(ratios),
        "5% to 95%": f"{low:.2f} to {high:.2f}",
        "warned": len(within) / len(ratios),
        "within the warning's range": np.mean(within) if within else np.nan,
        "efficiency's standard deviation": np.std(gains, axis=0)[0],
        "efficiency_error": np.mean(gains, axis=0)[1],
    }


def schoenfeld():
    rows = []
    for hazard_ratio in (0.6, 0.7, 0.8, 1.25, 1.5):
        plan = rss.sample_size(rss.Weibull(), k=1, rho=0, censoring=0.3, hazard_ratio=hazard_ratio)
        formula = 4 * (stats.norm.ppf([0.975, 0.8]).sum() / np.log(hazard_ratio)) ** 2
        rows.append([f"{hazard_ratio:g}", plan.events.item(), formula])
    return pd.DataFrame(rows, columns=["hazard ratio", "planned events", "Schoenfeld"])


def diagnosis(arm):
    found = each_replicate(arm.draw(generator_for("diagnose", arm), 4000)).diagnose()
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

SMALL = [(rows, "half-width") for rows in (100, 300, 1000)] + [
    (rows, "log-rank") for rows in (50, 100, 300)
]

CLOSING = [(3, 0.6), (5, 0.9), (8, 0.9)], [1.15, 1.5], [0.7, 0.5, 0.25], ["balanced", "optimal"]
PARTS = {
    "plans": lambda: publish(PAGE, "plans", table(plans())),
    "close": lambda: keep("close", in_parallel(near_the_close, itertools.product(*CLOSING))),
    "adjusted": lambda: keep(
        "adjusted", in_parallel(adjusted, itertools.product(KINDS, [1, 4], [False, True]))
    ),
    "schoenfeld": lambda: keep("schoenfeld", schoenfeld()),
    "pilots": lambda: keep("pilots", in_parallel(small_pilots, SMALL)),
    "diagnose": lambda: keep("diagnose", in_parallel(diagnosis, PILOTS)),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
