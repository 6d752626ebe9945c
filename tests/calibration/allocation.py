"""Unequal allocations:  python -m tests.calibration.allocation"""

import itertools

import numpy as np

import rss_accessor as rss
from tests.calibration.designs import (
    POPULATIONS,
    Arm,
    coverage,
    each_replicate,
    generator_for,
    in_parallel,
    two_or_more,
)
from tests.calibration.planning import keep, pilot_of

REPLICATES = 4000
# Population, k, rho, censoring, and survival at the time of interest.
SETTINGS = [
    ("AFT", 2, 0.9, 0.0, 0.9),
    ("AFT", 3, 0.5, 0.3, 0.95),
    ("AFT", 5, 0.9, 0.3, 0.98),
    ("AFT", 8, 0.8, 0.1, 0.75),
    ("exponential", 4, 0.95, 0.3, 0.9),
    ("Weibull 2", 5, 1.0, 0.2, 0.25),
]
SEARCHED = [
    ("AFT", 2, 0.9, 0.0, 0.9),
    ("exponential", 2, 0.8, 0.3, 0.25),
    ("AFT", 3, 0.5, 0.3, 0.95),
    ("Weibull 2", 3, 0.9, 0.2, 0.7),
    ("AFT", 3, 0.95, 0.1, 0.9),
]


def described(setting):
    names = ["population", "k", "rho", "censoring", "S"]
    return dict(zip(names, map(str, setting), strict=True))


def exact_efficiency(setting):
    """The optimal allocation's exact efficiency, against sets that are ranked literally."""
    population, k, rho, censoring, level = setting
    design = {"k": k, "rho": rho, "censoring": censoring, "survival": level}
    rng = generator_for("efficiency", setting)
    design |= {"seed": int(rng.integers(2**31)), "replicates": REPLICATES}
    both = rss.simulate(
        POPULATIONS[population], **design, m=600 // k, allocation=["balanced", "optimal"]
    ).squeeze()
    ds = both.sel(allocation="optimal")
    cycles, time = tuple(ds.m_rank.values.tolist()), ds.time.item()
    ranked, simple = (
        each_replicate(Arm(population, each, rho, censoring).draw(rng, REPLICATES))
        .kaplan_meier(time)
        .survival.var()
        for each in (cycles, (sum(cycles),))
    )
    return described(setting) | {
        "equal, exact": both.re_true[0].item(),
        "optimal": "/".join(map(str, cycles)),
        "its exact": ds.re_true.item(),
        "simulate": f"{ds.re_mc.item():.2f} ± {ds.re_mc_se.item():.2f}",
        "literal sets": f"{simple / ranked:.2f} ± {simple / ranked * 2 / REPLICATES**0.5:.2f}",
        "covers": f"{ds.coverage_rss.item():.3f}",
        "width over equal's": ds.width_rss.item() / both.width_rss[0].item(),
    }


def search(setting):
    """The optimal allocation, beside the best of all that leave each rank two units."""
    population, k, rho, censoring, level = setting
    design = {"k": k, "rho": rho, "censoring": censoring, "survival": level}
    model, m = POPULATIONS[population], 300 // k
    every = [
        [*most, k * m - sum(most)]
        for most in itertools.product(range(2, k * m), repeat=k - 1)
        if k * m - sum(most) >= 2
    ]
    found = rss.relative_efficiency(model, **design, allocation=every).re_true.values.ravel()
    rules = [every[found.argmax()], "optimal"]
    both = rss.simulate(model, **design, m=m, allocation=rules, replicates=REPLICATES, seed=1)
    best, ours = (both.isel(allocation=place).squeeze() for place in (0, 1))
    return described(setting) | {
        "searched": f"{len(every):,}",
        "best": "/".join(map(str, best.m_rank.values)),
        "its efficiency": found.max(),
        "optimal": "/".join(map(str, ours.m_rank.values)),
        "efficiency": ours.re_true.item(),
        "width over the best's": (ours.width_rss / best.width_rss).item(),
    }


def recommended(setting):
    """Whether the design that leads `recommend_design` keeps its promises, for a small budget."""
    population, _, rho, censoring, level = setting
    model, rng = POPULATIONS[population], generator_for("recommended", setting)
    time = model.quantile(1 - level)
    study = {"rho": rho, "censoring": censoring, "follow_up": time}
    costs = {"cost_rank": 1, "cost_measure": 200, "budget": 60_000}
    best = rss.recommend_design(model, **study, **costs, time=time, allocation="optimal").iloc[0]
    study |= {"k": best.k, "m": best.m, "replicates": REPLICATES, "seed": int(rng.integers(2**31))}
    curve = rss.simulate(model, **study, times=time, allocation=["balanced", best.m_rank]).squeeze()
    mean_life = rss.simulate_statistic(
        model,
        lambda samples: samples.rml(time).rename(columns={"rml": "estimate"}),
        truth=model.rml(time),
        allocation=best.m_rank,
        **study,
    )
    arm = Arm(population, best.m_rank, rho, censoring, follow_up=time)
    null = each_replicate(two_or_more(rng, [arm, arm], REPLICATES)).logrank()
    return described(setting) | {
        "k": best.k,
        "units a rank": f"{min(best.m_rank)} to {max(best.m_rank)}",
        "survival covers": curve.coverage_rss[1].item(),
        "width over equal's": (curve.width_rss[1] / curve.width_rss[0]).item(),
        "RML covers": mean_life.coverage_rss.item(),
        "log-rank size": (null.p_value < 0.05).mean(),
    }


def early_and_compared(targets):
    """An allocation for early survival, a hazard ratio or both, and the intervals that it gives."""
    arm, rng = Arm("AFT", (1,), 0.9, 0.2), generator_for("two targets", targets)
    time, pilot = float(arm.time_at(0.95)), pilot_of(arm, generator_for("two targets"), 20_000)
    row, cycles = {"allocated for": " and ".join(targets) or "a random sample"}, (300,)
    if targets:
        asked = {name: {"time": time, "hazard_ratio": 0.8}[name] for name in targets}
        plan = pilot.rss.allocate(5, 300, rank_by="score", **asked)
        cycles, row["promised for the ratio"] = tuple(plan.m), plan.efficiency_hazard_ratio[0]
    arms = [Arm("AFT", cycles, 0.9, 0.2, hazard_ratio) for hazard_ratio in (1, 0.8)]
    samples = each_replicate(two_or_more(rng, arms, REPLICATES // 2))
    curve, ratio = samples.kaplan_meier(time).query("group == 0"), samples.hazard_ratio()
    return row | {
        "m": "/".join(map(str, cycles)),
        "survival's width": (curve.upper - curve.lower).mean(),
        "log ratio's width": np.log(ratio.upper / ratio.lower).mean(),
        "ratio covers": coverage(ratio, 0.8),
    }


if __name__ == "__main__":
    keep("search", in_parallel(search, SEARCHED))
    keep("efficiency", in_parallel(exact_efficiency, SETTINGS))
    keep("recommended", in_parallel(recommended, SETTINGS))
    both = ("time", "hazard_ratio")
    keep("targets", in_parallel(early_and_compared, [(), both[:1], both[1:], both]))
