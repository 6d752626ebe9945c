"""The coverage and width of every interval, for one design at five levels of survival."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.calibration.designs import coverage, each_replicate, generator_for, two_or_more

REPLICATES = 4000
LEVELS = (0.9, 0.75, 0.5, 0.25, 0.1)
_HAZARD_RATIO = 0.75


def describe(arm):
    balanced = len(set(arm.cycles)) == 1
    return {
        "population": arm.population + (", tied" if arm.step else ""),
        "k": len(arm.cycles),
        "m": str(arm.cycles[0]) if balanced else "/".join(map(str, arm.cycles)),
        "rho": f"{arm.rho:g}",
        "censoring": f"{arm.censoring:g}",
    }


def cells(arm):
    """One row for each level. The second group of a contrast has a hazard ratio of 0.75."""
    rng, other = generator_for(arm), replace(arm, hazard_ratio=_HAZARD_RATIO)
    frame = two_or_more(rng, [arm, other], REPLICATES)
    one, both = each_replicate(frame.query("group == 0")), each_replicate(frame)
    simple = each_replicate(replace(arm, cycles=(sum(arm.cycles),)).draw(rng, REPLICATES))
    times = arm.time_at(LEVELS)
    start = times[1]  # windows run from the first quartile

    plain = each_replicate(frame.query("group == 0"), limits="plain")
    tables = {
        "survival": one.kaplan_meier(times),
        "plain Greenwood": plain.kaplan_meier(times),
        "jackknife": one.kaplan_meier(times, variance="jackknife"),
        "shrinkage": one.kaplan_meier(times, variance="shrinkage"),
        "pooled": one.kaplan_meier(times, estimator="pooled"),
        "SRS survival": simple.kaplan_meier(times),
        "hazard": one.nelson_aalen(times),
        "pooled hazard": one.nelson_aalen(times, estimator="pooled"),
        "RML": one.rml(times),
        "plain RML": plain.rml(times),
        "jackknife RML": one.rml(times, variance="jackknife"),
        "shrinkage RML": one.rml(times, variance="shrinkage"),
        "pooled RML": one.rml(times, estimator="pooled"),
        "SRS RML": simple.rml(times),
    }
    contrasts = {"survival": both.compare_survival(times), "RML": both.compare_rml(times)}

    rows = []
    for level, time in zip(LEVELS, times, strict=True):
        at_time = {name: _at(table, time) for name, table in tables.items()}
        compared = {name: _at(table, time) for name, table in contrasts.items()}
        if time > start:
            at_time["WML"], compared["WML"] = one.wml(start, time), both.compare_wml(start, time)

        def truth(name, of=arm, time=time):
            if "ML" in name:
                return of.area(start if "WML" in name else 0, time)
            return of.hazard(time) if "hazard" in name else of.survival(time)

        row = {name: coverage(table, truth(name)) for name, table in at_time.items()}
        for name, table in compared.items():
            a, b = truth(name, other), truth(name)
            row[f"{name} difference"] = coverage(table[table.contrast == "difference"], a - b)
            row[f"{name} ratio"] = coverage(table[table.contrast == "ratio"], a / b)
        if level == 0.5:
            row["median"] = coverage(one.quantile().fillna(np.inf), time)
        for name in ("RML", "plain RML"):
            row[f"{name} width"] = _width(at_time[name]) / _width(at_time["SRS RML"])
        for name in ("survival", "plain Greenwood", "jackknife", "shrinkage", "pooled"):
            row[f"{name} width"] = _width(at_time[name]) / _width(at_time["SRS survival"])
        row["reported"] = at_time["survival"].lower.notna().mean()
        rows.append(describe(arm) | {"S": level, "at_risk": arm.at_risk(time)} | row)
    return pd.DataFrame(rows)


def resampled(arm, levels=LEVELS):
    """The band, to the last level with four units at risk, and the multiplier variance there."""
    frame = arm.draw(generator_for("resampled", arm), REPLICATES // 2)
    times = [time for time in arm.time_at(levels) if arm.at_risk(time) >= 4]
    supported = each_replicate(frame).summary().query(f"supported_time >= {times[-1]}").replicate
    sample = each_replicate(frame[frame.replicate.isin(supported)])
    draws = {"replicates": 200, "seed": 0}
    row = describe(arm) | {"S": f"{levels[0]:g} to {levels[len(times) - 1]:g}"}
    for name, estimator in [("band", "rank_average"), ("pooled band", "pooled")]:
        band = sample.confidence_band(times[0], times[-1], estimator=estimator, **draws)
        # A step must hold the true curve until the next one.
        until = band.groupby("replicate").time.shift(-1).fillna(band.time) - 1e-6
        holds = (arm.survival(band.time) <= band.upper) & (band.lower <= arm.survival(until))
        row[name] = holds.groupby(band.replicate).all().mean()
        if name == "band":
            row["band width"] = _width(band) / _width(
                band[["replicate", "time"]].merge(sample.kaplan_meier())
            )
    curve = sample.kaplan_meier(times, variance="multiplier", **draws)
    row["multiplier"] = min(coverage(_at(curve, time), arm.survival(time)) for time in times)
    return row


def _at(table, time):
    return table[table["tau" if "tau" in table else "time"] == time]


def _width(table):
    return (table.upper - table.lower).mean()
