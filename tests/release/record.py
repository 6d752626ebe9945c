"""What a release promised: its names, signatures, columns and dimensions.

With a release installed, write its record:  python tests/release/record.py VERSION
Records are never rewritten.
"""

import inspect
import json
import sys
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
import xarray as xr

import rss_accessor as rss
import rss_accessor.dask

MODEL = "rss.Weibull(), k=3, rho=0.8, censoring=0.2"
FINE_GRAY = (
    "trial.assign(event=trial.event * (1 + trial.index % 2))"
    ".rss(event_value=[1, 2]).fine_gray('group', cause=1)"
)
PILOT = "rank_by='score', time=12"
CONTRAST = "contrast({'group': 'treated'}, {'group': 'control'})"
ENROLLED = (
    "cohort.assign(status=None).rss(status='status')"
    ".enroll(2, 3, rank_by='score', order='score', blocks='random', seed=1)"
)
CUSTOM = (
    "rss.CustomPopulation(lambda rng, n, scale=1: "
    "{'lifetime': rng.exponential(scale, n), 'concomitant': rng.random(n)})"
)
CALLS = [
    "s.kaplan_meier()",
    "s.kaplan_meier(12, by_rank=True)",
    "s.groupby('site').nelson_aalen()",
    "s.quantile()",
    "s.confidence_band(6, 12, replicates=20)",
    "s.rml(12)",
    "s.wml(6, 12)",
    "s.compare_rml(12)",
    "s.compare_wml(6, 12)",
    "s.compare_survival(12)",
    "s.logrank()",
    "s.observed_expected()",
    "s.pairwise_logrank()",
    "s.maxcombo()",
    "s.summary()",
    "s.efficiency(12)",
    "s.diagnose()",
    "s.plot()",
    "s.groupby('site').plot()",
    "cohort.rss.sample(2, 3, rank_by='score', keep='all')",
    "cohort.rss.simulate(rank_by='score', k=2, m=20, survival=0.5, replicates=4)",
    "log.rss.lifetimes('drive', 'date', 'failure')",
    "rss.datasets.trial()",
    "rss.Weibull().sample(2, 3, 0.5)",
    f"rss.simulate({MODEL}, m=20, replicates=4)",
    f"rss.simulate_tests({MODEL}, m=20, hazard_ratio=1, replicates=4)",
    f"rss.relative_efficiency({MODEL})",
    f"rss.relative_efficiency({MODEL}).rss.plot()",
    "rss.paper_grid('weibull', 4, k=2, rho=0.5)",
    f"rss.sample_size({MODEL}, hazard_ratio=0.7)",
    f"rss.sample_size({MODEL}, half_width=0.05)",
    f"rss.recommend_design({MODEL}, cost_rank=1, cost_measure=50, budget=20_000)",
    "s.hazard_ratio()",
    "s.subgroup_effects('site')",
    "s.forest('site')",
    "s.report(12, 24)",
    "s.cumulative_incidence(12)",
    "s.time_lost(12)",
    "s.compare_incidence(12)",
    "s.gray()",
    *(
        f"s.{model}('group').{method}"
        for model in ("cox", "aft")
        for method in ("summary()", "tests()", "survival(12)", "quantile(0.5)", "plot()")
    ),
    "s.cox('group').proportional_hazards()",
    "s.aft().parameters()",
    f"cohort.rss.allocate(2, 200, {PILOT})",
    f"cohort.rss.sample_size(k=2, half_width=0.05, {PILOT})",
    f"cohort.rss.recommend_design(cost_rank=1, cost_measure=50, budget=20_000, {PILOT})",
    "rss.field_sheet(2, 1, candidates=list('abcd'))",
    f"rss.simulate({MODEL}, m=40, allocation='optimal', survival=0.5, replicates=4)",
    "rss.simulate_statistic(rss.Weibull(), lambda x: x.rml(0.5).rename(columns={'rml': 'estimate'})"
    ", truth=0.4, k=2, m=20, rho=0.5, censoring=0, replicates=4)",
    "a.unit_weights()",
    "a.efficiency(12)",
    "a.hazard_ratio()",
    "a.characteristics(['site'])",
    "a.describe_methods()",
    "s.distributions()",
    "s.aft().mean_life()",
    *(
        f"s.{model}('group').{method}"
        for model in ("cox", "aft")
        for method in ("predict(trial)", "statistics()", "residuals()", "report()")
    ),
    *(f"s.cox('group').residuals('{kind}')" for kind in ("dfbeta", "schoenfeld")),
    *(f"{FINE_GRAY}.{method}" for method in ("summary()", "cumulative_incidence(12)")),
    *(f"inspected.{method}" for method in ("kaplan_meier()", "quantile()", "summary()")),
    "log.rss.lifetimes('drive', 'date', 'failure', between=True)",
    "cohort.rss.enroll(2, 3, rank_by='score', order='score', seed=1)",
    "cohort.rss.allocate(2, 200, rank_by='score', time=12, tau=24, hazard_ratio=0.7)",
    "rss.field_sheet(2, 1, group=['a', 'b'])",
    *(
        f"s(dropout='by_rank').{method}"
        for method in ("logrank()", "pairwise_logrank()", "maxcombo()", "hazard_ratio()")
    ),
    "s.split([12])",
    "s.frame",
    *(
        f"s.{model}('group').{method}"
        for model in ("cox", "aft")
        for method in ("covariance()", "summary(exponentiate=False)", CONTRAST)
    ),
    ENROLLED,
    f"{ENROLLED}.rss(status='status').flow()",
    "rss.Weibull().candidates(5, 0.5)",
    f"{CUSTOM}.candidates(5)",
    f"{CUSTOM}.sample(2, 3)",
    f"rss.simulate({CUSTOM}, k=2, m=20, times=1, parameters={{'scale': [1, 2]}}, replicates=4)",
    f"rss.simulate_statistic({CUSTOM}, lambda x: x.kaplan_meier(0.5), estimate='survival', "
    "dims=['time'], truth=0.6, k=2, m=20, replicates=4)",
    "rss.simulate_statistic({'a': rss.Weibull(), 'b': rss.Weibull()}, lambda x: x.logrank(), "
    "k=2, m=20, rho=0.5, censoring=0, replicates=4)",
]


def signatures():
    """Each public callable's parameters, as [name, kind, default]; and each error's ancestors."""
    owners = {
        "df.rss": pd.DataFrame().rss,
        "ddf.rss": dd.from_pandas(pd.DataFrame({"a": [1]})).rss,
        "ds.rss": xr.Dataset().rss,
        "population": rss.Weibull(),
        "cox": rss.datasets.trial().rss.cox("group"),
        "aft": rss.datasets.trial().rss.aft(),
        "fine_gray": rss.FineGrayModel,
        "score": rss.RiskScore,
        "custom": rss.CustomPopulation,
    }
    public = {f"rss.{name}": getattr(rss, name) for name in rss.__all__}
    public |= {f"rss.datasets.{name}": getattr(rss.datasets, name) for name in rss.datasets.__all__}
    for prefix, owner in owners.items():
        names = [name for name in dir(owner) if name == "__call__" or not name.startswith("_")]
        public |= {f"{prefix}.{name}": getattr(owner, name) for name in names}
    return {name: _signature(each) for name, each in public.items()}


def _signature(each):
    if isinstance(each, type) and issubclass(each, Exception):
        return {"ancestors": [parent.__name__ for parent in each.__mro__]}
    parameters = inspect.signature(each).parameters.values() if callable(each) else ()
    return {
        "parameters": [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in parameters
            if not p.name.startswith("_")
        ]
    }


def shape_of(call):
    """The type of a call's result, with its columns, or its variables and their dimensions."""
    trial = rss.datasets.trial()
    names = {
        "rss": rss,
        "trial": trial,
        "s": trial.rss,
        "a": trial.rss(adjust="site"),
        "inspected": trial.assign(
            left=trial.duration // 6 * 6,
            right=(trial.duration // 6 * 6 + 6).where(trial.event == 1),
        ).rss(between=("left", "right")),
        "cohort": trial[["duration", "event"]].assign(score=range(len(trial))),
        "log": pd.DataFrame({"drive": "A", "date": [1, 2], "failure": [0, 1]}),
    }
    result = eval(call, names)
    shape = {"type": type(result).__name__}
    if isinstance(result, pd.DataFrame):
        shape["columns"] = result.columns.tolist()
    elif isinstance(result, xr.Dataset):
        shape["variables"] = {name: list(each.dims) for name, each in result.variables.items()}
        shape["attributes"] = list(result.attrs)
    return shape


if __name__ == "__main__":
    parts = {"signatures": signatures(), "results": {call: shape_of(call) for call in CALLS}}
    sections = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(x)}" for name, x in entries.items())
        + "\n}"
        for part, entries in parts.items()
    ]
    with Path(__file__).with_name(f"{sys.argv[1]}.json").open("x") as file:
        file.write("{" + ",\n".join(sections) + "}\n")
