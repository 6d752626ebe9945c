"""Efficiency, sample sizes, allocations and budgets, from a model or from a pilot."""

from . import on

MODEL = "rss.Weibull(1.5, 10), rho=0.8, censoring=0.2"
COSTS = "cost_rank=2, cost_measure=50, budget=20_000"
CLOCK = "follow_up=12, accrual=6"

CALLS = [
    *(
        f"rss.relative_efficiency({population}, k=[2, 4], rho=[0, 0.6], censoring=[0, 0.3])"
        for population in (
            "rss.Weibull()",
            "rss.LogNormalAFT()",
            "rss.DellClutter(distribution('gamma', 2))",
        )
    ),
    *(
        f"rss.relative_efficiency({MODEL}, k=3, {keywords})"
        for keywords in (
            "survival=0.6, allocation=['balanced', 'optimal', [3, 2, 1]]",
            f"times=[4, 8], {CLOCK}",
            "censoring_rule='nominal'",
            "survival=1.5",
        )
    ),
    *(
        f"rss.sample_size({MODEL}, k=[2, 4], {keywords})"
        for keywords in (
            "hazard_ratio=0.7",
            f"hazard_ratio=1.5, power=0.9, level=0.9, rho_other=0.5, {CLOCK}",
            "hazard_ratio=0.7, allocation='optimal', censoring_rule='nominal'",
            "rml_difference=1, tau=10",
            "half_width=0.05",
            "half_width=0.05, time=5, allocation=['balanced', 'optimal']",
            "half_width=0.2, survival=0.8",
            "half_width=0.3, tau=10",
            "hazard_ratio=1",
            "level=0.9",
        )
    ),
    f"rss.recommend_design({MODEL}, {COSTS})",
    *(
        f"rss.recommend_design({MODEL}, {COSTS}, k=[2, 5], {keywords})"
        for keywords in (
            "time=5, available=800, allocation='optimal'",
            "survival=0.8, censoring_rule='nominal'",
            f"hazard_ratio=0.7, {CLOCK}",
            "rml_difference=1, tau=10",
            "available=3",
        )
    ),
    *on(
        ["pilot.rss"],
        [
            *(
                f"{method}, {goal})"
                for method in (
                    "allocate(3, 240, rank_by='score'",
                    f"recommend_design(rank_by='score', k=[2, 4], {COSTS}",
                )
                for goal in (
                    "time=12",
                    "survival=0.8, estimator='pooled', check_pilot=False",
                    "hazard_ratio=0.7, follow_up=24, accrual=12",
                    "rml_difference=2, tau=24",
                    "time=500",
                )
            ),
            "allocate(3, 240, rank_by='age', ascending=False, time=[6, 12], tau=24)",
            "allocate(3, 240, rank_by='age', time=12)",
            f"recommend_design(rank_by='age', ascending=False, k=[3], {COSTS}, available=600, "
            "allocation='optimal')",
            *(
                f"sample_size(rank_by='score', k=3, {keywords})"
                for keywords in (
                    "half_width=0.05, time=12, allocation=['balanced', 'optimal']",
                    "half_width=0.05, survival=0.7, estimator='pooled', check_pilot=False",
                    "hazard_ratio=0.7, power=0.9, level=0.9, follow_up=24, accrual=12",
                    "rml_difference=2, tau=24",
                )
            ),
            "sample_size(rank_by=['age', 'marker'], ascending=False, k=3, half_width=0.05)",
            "_.allocate(3, 240, rank_by=_.risk_score(['age', 'marker'], folds=3, seed=1), time=12)",
        ],
    ),
    *on(
        ["pilot.head(40).rss", "balanced.rss", "with_weights(pilot).rss(weight='w')"],
        ["allocate(3, 240, rank_by='score', time=12)"],
    ),
]
