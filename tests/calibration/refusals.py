"""Refusals, and what a recruiter can foresee:  python -m tests.calibration.refusals"""

import argparse
import itertools

import numpy as np
import pandas as pd
from scipy import special

import rss_accessor  # noqa: F401
from tests.calibration.designs import coverage, each_replicate, generator_for, in_parallel
from tests.calibration.planning import keep

DESIGNS, LEVELS, RHO = [(3, 30), (5, 20)], np.array([0.8, 0.5]), 0.8
ORDER = {"rank_by": "risk", "ascending": False, "order": "number", "group": "replicate"}
LOSSES = {
    "25% decline, by rank": ["default"],
    "25% decline, by risk": ["default", "adjusted"],
    "20% ineligible, by risk": ["default", "left out"],
    "both, by risk": ["adjusted"],
}


def candidates(rng, replicates, rows):
    """Unit exponential lifetimes, 30% censored, and a risk that is correlated with them."""
    frailty, noise = rng.standard_normal((2, replicates * rows))
    life, end = -special.log_ndtr(frailty), rng.exponential(7 / 3, frailty.size)
    risk = RHO * frailty + np.sqrt(1 - RHO**2) * noise
    replicate, number = np.divmod(np.arange(risk.size), rows)
    columns = {"replicate": replicate, "number": number, "risk": risk, "lot": rng.random(risk.size)}
    return pd.DataFrame(columns | {"duration": np.minimum(life, end), "event": life <= end})


def chance_ineligible(risk, loss):
    return special.expit(risk - 1.65) * ("ineligible" in loss or "both" in loss)


def truth(loss):
    """Survival among the eligible, by quadrature over the risk."""
    risk, weight = np.polynomial.hermite_e.hermegauss(80)
    weight = weight * (1 - chance_ineligible(risk, loss))
    survives = special.ndtr((special.ndtri(LEVELS)[:, None] - RHO * risk) / np.sqrt(1 - RHO**2))
    return survives @ weight / weight.sum()


def run_study(log, k, m, loss, seed):
    """Enrol, ask those who were selected, and enrol again until nobody more is needed."""
    while True:
        log = log.rss(status="status").enroll(k, m, **ORDER, blocks="random", seed=seed)
        asked = log[log.selected & log.status.isna()]
        if asked.empty:
            return log
        declines = special.expit(np.log(2) * asked.risk - 1.2) * ("ineligible" not in loss)
        if "rank" in loss:
            declines = np.linspace(0.45, 0.05, k)[asked["rank"].to_numpy(int) - 1]
        others = np.where(asked.eligible, "enrolled", "ineligible")
        log.loc[asked.index, "status"] = np.where(asked.lot < declines, "declined", others)


def one_case(case):
    (k, m), loss, replicates = case
    rng, times = generator_for("refusals", k, m, loss), -np.log(LEVELS)
    log = candidates(rng, replicates, 2 * k * k * m)
    log["eligible"] = rng.random(len(log)) > chance_ineligible(log.risk, loss)
    log["status"] = pd.Categorical([None] * len(log), ["enrolled", "declined", "ineligible"])
    log = run_study(log, k, m, loss, int(rng.integers(2**31)))
    screened = log.loc[log.set.notna(), ["replicate", "risk"]]
    sample = log[log.selected].drop(columns=["set", "set_checksum"])
    studies = {
        "default": each_replicate(sample, status="status"),
        "adjusted": each_replicate(sample, status="status", adjust=["risk"], candidates=screened),
        "left out": each_replicate(sample[sample.status == "enrolled"]),
    }
    # The comparator is a random sample of as many eligible units, none of whom declines.
    followed = (sample.status == "enrolled").sum() // replicates
    random = log[log.eligible].groupby("replicate").head(followed)
    simple = each_replicate(random[["replicate", "duration", "event"]], rank=None).kaplan_meier(
        times
    )
    rows = []
    for analysis in LOSSES[loss]:
        curves = studies[analysis].kaplan_meier(times)
        for time, level, true in zip(times, LEVELS, truth(loss), strict=True):
            ours, theirs = (each[np.isclose(each.time, time)] for each in (curves, simple))
            row = {"k": k, "m": m, "loss": loss, "analysis": analysis, "S": level}
            width = (ours.upper - ours.lower).mean() / (theirs.upper - theirs.lower).mean()
            row |= {"bias": ours.survival.mean() - true, "coverage": coverage(ours, true)}
            rows.append(row | {"width over random": width, "random's": coverage(theirs, true)})
    return rows


def foresight(case):
    """A recruiter who has seen many studies, and knows how far each rank lags in this one.

    The next rank is certain if only one ever followed that state. The last k sets are left out.
    """
    k, blocks, replicates = case
    m, rng = 20, generator_for("foresight", case)
    log = candidates(rng, replicates, k * k * m)
    log = log.rss.enroll(k, m, **ORDER, blocks=blocks, seed=int(rng.integers(2**31)))
    chosen = log["rank"][log.selected].to_numpy(int).reshape(replicates, -1)[:, :-k, None]
    is_next = chosen == np.arange(1, k + 1)
    so_far = is_next.cumsum(axis=1) - is_next
    lead = (so_far - so_far.min(axis=2, keepdims=True)).clip(max=4)
    # A rank that has reached its target is known to be closed.
    state = np.where(so_far == m, 5, lead) @ 6 ** np.arange(k)
    followers = pd.crosstab(state.ravel(), chosen.ravel())
    certain = followers[(followers > 0).sum(axis=1) == 1].to_numpy().sum() / state.size
    guessed = followers.max(axis=1).sum() / state.size
    return {"k": k, "blocks": blocks, "certain": certain, "best guess": guessed}


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--replicates", type=int, default=2000)
    replicates = [parser.parse_args().replicates]
    cases = itertools.product([2, 3, 5], ["fixed", "random"], replicates)
    keep("foresight", in_parallel(foresight, cases))
    found = in_parallel(one_case, itertools.product(DESIGNS, LOSSES, replicates))
    keep("refusals", [row for rows in found for row in rows])
