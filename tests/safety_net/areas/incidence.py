"""Competing risks, and Turnbull's curve for inspections."""

from . import BETWEEN, CAUSES, ESTIMATORS, SCALES, each, on

COMPETING = [
    *(
        f"with_causes({frame}).rss({CAUSES})"
        for frame in ("balanced", "unbalanced", "tiny", "few_cycles", "rare", "tied", "dropout")
    ),
    f"with_causes(three_groups).rss({CAUSES})",
    f"with_causes(random).rss({CAUSES}, rank=None)",
    f"with_causes(weighted).rss({CAUSES}, weight='w')",
    f"with_causes(clustered).rss({CAUSES}, cluster='ward')",
    f"with_causes(late).rss({CAUSES}, entry='entry')",
    f"with_causes(counted).rss({CAUSES}, count='units')",
    f"with_causes(by_site).rss({CAUSES}, sampled_within=['site', 'group'])",
    f"causes.rss({CAUSES}, adjust=['age', 'sex'])",
    f"causes.rss({CAUSES}, landmark=3, limits='plain')",
    f"causes.rss({CAUSES}).groupby('sex')",
    "balanced.rss",
]
EVERYWHERE = [
    "cumulative_incidence()",
    "cumulative_incidence([6, 24, 200], estimator='pooled')",
    "time_lost([12, 24])",
    "compare_incidence([6, 24])",
    "gray()",
    "gray(strata='site')",
    "logrank(cause='death')",
    "hazard_ratio(cause='relapse')",
]
KEYWORDS = [
    *each("cumulative_incidence(12, ci={}, estimator={}, level=0.9)", SCALES, ESTIMATORS),
    *each("time_lost(18, ci={}, estimator='pooled', level=0.9)", SCALES),
    "compare_incidence(12, 'treated', level=0.9, estimator='pooled')",
    "observed_expected(cause='death')",
    "pairwise_logrank(cause='death')",
    "maxcombo(cause='death')",
    "subgroup_effects('sex', cause='death')",
    "kaplan_meier(12)",
    "logrank()",
]
INSPECTED = [
    f"inspected.rss({BETWEEN})",
    f"staggered.rss({BETWEEN})",
    f"staggered.rss({BETWEEN}, rank=None)",
    f"inspected.rss({BETWEEN}, limits='plain').groupby('sex')",
    f"with_inspections(few_cycles).rss({BETWEEN})",
    f"with_inspections(weighted).rss({BETWEEN}, weight='w')",
    f"with_inspections(counted).rss({BETWEEN}, count='units')",
]
TURNBULL = [
    "kaplan_meier()",
    "kaplan_meier([6, 15, 24], ci='logit', level=0.9)",
    "kaplan_meier(12, estimator='pooled')",
    "kaplan_meier(12, by_rank=True)",
    "quantile([0.25, 0.5])",
    "summary()",
    "rml(24)",
    "compare_survival(12)",
    "logrank()",
]
CALLS = on(COMPETING, EVERYWHERE) + on(COMPETING[:2], KEYWORDS) + on(INSPECTED, TURNBULL)
