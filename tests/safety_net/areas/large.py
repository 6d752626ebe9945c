"""Frames large enough to reach the shortcuts for long arrays: 198,000 rows, and 25,000."""

from . import BETWEEN, CAUSES, on

CALLS = [
    *on(
        ["large.rss", "large_tied.rss"],
        [
            "kaplan_meier().iloc[::40]",
            "kaplan_meier([6, 24], estimator='pooled')",
            "nelson_aalen([6, 24])",
            "quantile([0.1, 0.5])",
            "compare_rml(24)",
            "logrank()",
            "hazard_ratio()",
        ],
    ),
    "large.rss(rank=None, group=None).kaplan_meier().iloc[::40]",
    "large.rss(resolution=0.5).groupby(['site', 'sex']).summary()",
    "large.rss.cox(['group', 'age']).summary()",
    "large.drop(columns='rank').rss.sample(4, 500, rank_by='score', seed=1)",
    "large_log.rss.lifetimes('drive', 'date', 'failure', baseline=['model'])",
    "changed(large, 'duration', -1).rss.kaplan_meier(12)",
    *on(
        [
            "medium.rss",
            "medium.rss(adjust=['age', 'sex'])",
            "with_entry(with_weights(medium)).rss(entry='entry', weight='w')",
            "with_clusters(medium).rss(cluster='ward')",
        ],
        ["kaplan_meier([6, 24])", "rml(24)", "logrank(strata='site')", "hazard_ratio()"],
    ),
    *on(
        ["medium.rss"],
        [
            "confidence_band(3, 30, seed=1, replicates=50).iloc[::10]",
            "kaplan_meier(12, variance='jackknife')",
            "kaplan_meier(12, variance='multiplier', replicates=20, seed=1)",
            "diagnose()",
            "maxcombo()",
            "aft(['group', 'age']).summary()",
        ],
    ),
    *on(
        ["medium.rss.cox('group + age + site')"],
        ["proportional_hazards()", "statistics()", "survival(12, at=balanced.head(2))"],
    ),
    *on(
        [f"with_causes(medium).rss({CAUSES})"],
        ["cumulative_incidence([6, 24])", "gray()", "fine_gray('age', cause='death').summary()"],
    ),
    f"with_inspections(medium).rss({BETWEEN}).kaplan_meier()",
    "medium.assign(batch=medium.index % 300).rss.groupby('batch').rml(12)",
]
