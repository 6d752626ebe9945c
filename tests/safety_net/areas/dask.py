"""Dask frames, in three partitions and on the synchronous scheduler."""

from . import BETWEEN, CAUSES, on

LOG = "lifetimes('drive', 'date', 'failure'"

CALLS = [
    *on(
        ["in_dask(balanced).rss"],
        [
            "kaplan_meier()",
            "nelson_aalen(12)",
            "quantile()",
            "compare_rml(24)",
            "logrank(strata='site')",
            "maxcombo()",
            "hazard_ratio()",
            "summary()",
            "diagnose()",
            "subgroup_effects('sex')",
            "report(12)",
            "characteristics(['age', 'sex'])",
            "describe_methods()",
            "unit_weights()",
            "cox(['group', 'age']).summary()",
            "aft().parameters()",
        ],
    ),
    *on(
        [
            "in_dask(unbalanced).rss(resolution=1)",
            "in_dask(by_site).rss.groupby('site')",
            "in_dask(weighted).rss(weight='w')",
            "in_dask(clustered).rss(cluster='ward')",
            "in_dask(episodes).rss(entry='entry', id='id')",
            "in_dask(counted).rss(count='units')",
            "in_dask(balanced).rss(adjust='age')",
            "in_dask(dropout).rss",
            "in_dask(dated).rss(start='began', end='ended', unit='months')",
            f"in_dask(inspected).rss({BETWEEN})",
            "in_dask(changed(balanced, 'duration', np.nan)).rss",
            "in_dask(changed(balanced, 'duration', np.nan)).rss(missing='drop')",
            "in_dask(changed(balanced, 'duration', 9999)).rss",
            "in_dask(changed(balanced, 'event', 2)).rss",
        ],
        ["kaplan_meier([6, 24])", "logrank()"],
    ),
    *on([f"in_dask(causes).rss({CAUSES})"], ["cumulative_incidence(12)", "gray()"]),
    *on(
        ["in_dask(log).rss"],
        [
            f"{LOG}, baseline=['model'], partitions=2)",
            f"{LOG}, entry='hours', entry_unit='h')",
            f"{LOG}, between=True, start='installed')",
        ],
    ),
    "in_dask(register).rss.sample(3, 10, rank_by='score', group='group', seed=1)",
    "in_dask(pilot).rss.allocate(3, 240, rank_by='score', time=12)",
    "in_dask(register).rss.sample(3, 5, rank_by=lambda x: x.age - x.marker, seed=1)",
]
