"""Frames large enough to reach the shortcuts for long arrays: mostly 198,000 rows, or 25,000."""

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
    # One long curve has shortcuts of its own, and so has sorting beyond 2**18 rows.
    "long_tail.rss.kaplan_meier().iloc[np.r_[:70_000:20, -300:0]]",
    f"with_causes(long_tail).rss({CAUSES}).cumulative_incidence().groupby('cause').tail(300)",
    "long_tail.rss.quantile([0.5, 0.999])",
    "with_entry(medium).rss(entry='entry').confidence_band(1, 55, seed=1, replicates=20)",
    f"with_causes(medium.head(3000)).rss({CAUSES}).fine_gray('age', cause='death')"
    ".plot(at={'age': 60})",
    "with_weights(pd.concat([large, large.eval('duration = duration * 1.1')], ignore_index=True))"
    ".rss(weight='w', rank=None, group=None).rml(24)",
    "large_tied.rss(rank=None).cox('age', strata='site').summary()",
    "medium.rss(group=None, sampled_within=[]).confidence_band(1, 55, seed=1, replicates=20)",
    *on(
        [
            "medium.head(3000).rss.cox('age')",
            "with_clusters(medium.head(3000)).rss(cluster='ward').cox('age')",
        ],
        [
            "quantile([0.25, 0.5], at={'age': [50, 70]})",
            "predict(balanced, time=12)",
            "plot(at={'age': 60})",
        ],
    ),
]
