"""The lines, shapes and words that figures draw."""

from . import BETWEEN, CAUSES, each, on

LOOK = "color='black', xlabel='Months', figsize=(5, 4)"
CURVE_LOOK = f"{LOOK}, linestyle=['-', ':'], ylabel='Alive', legend_title='Arm'"
LABELS = "labels={'control': 'Placebo', 'age': 'Age, years'}"
AT = "at={'group': ['control', 'treated'], 'age': 65}"

CALLS = [
    "balanced.rss.cox('group * ns(age, df=3)').plot('effect', terms='age')",
    "balanced.rss.aft(['group', 'age']).plot('effect', at={'age': 100})",
    "balanced.rss.aft('group').plot('probability')",
    *on(
        ["balanced.rss"],
        [
            *each("plot({})", ["survival", "failure", "cumulative_hazard", "ranks", "other"]),
            "plot(times=[0, 12, 24], end=36, events=True, censored=True, censor_marks=True)",
            "plot(median=True, p_value=True, hazard_ratio=True, reference='treated', strata='sex')",
            "plot(band=(6, 24), seed=1, at_risk=False, level=0.9)",
            f"plot(interval=False, percent=True, {CURVE_LOOK})",
            f"_(adjust='age').plot(p_value=True, {LABELS})",
            "plot(estimator='rank_average', variance='jackknife', ci='logit')",
            "groupby('sex').plot(panels=True, estimator='pooled')",
            "forest(['site', 'sex'])",
            f"forest('sex', reference='treated', strata='site', favours=True, level=0.9, {LOOK})",
            "forest('sex', ax=new_axes())",
        ],
    ),
    "one_group.rss.plot(label='All', ax=new_axes())",
    "by_site.rss.groupby('site').plot(p_value=True)",
    "late.rss(entry='entry').plot()",
    "medium.rss.plot()",
    f"inspected.rss({BETWEEN}).plot()",
    "three_groups.rss.forest('sex', group='other')",
    *on(
        [f"causes.rss({CAUSES})"],
        [
            "plot('incidence', panels=True, p_value=True)",
            "plot('incidence', cause='death')",
            "forest('sex', cause='death')",
        ],
    ),
    *on(
        [
            "balanced.rss.cox('group + age')",
            "balanced.rss.aft('group + age')",
            f"causes.rss({CAUSES}).fine_gray('group + age', cause='death')",
        ],
        [
            f"plot('forest', {LABELS}, terms=['group'], favours=True, level=0.9, ax=new_axes())",
            f"plot({AT}, times=[0, 12, 24], end=36, interval=True, percent=True, {CURVE_LOOK})",
        ],
    ),
    "balanced.rss.cox('group + site + age').plot()",
    "balanced.rss.cox('group + age').plot('schoenfeld')",
    "one_group.rss.aft().plot()",
    f"inspected.rss({BETWEEN}).aft(distribution='lognormal').plot('probability')",
    *on(
        [
            "rss.simulate(rss.Weibull(), k=[2, 4], m=10, rho=[0.3, 0.9], censoring=0.2, "
            "survival=[0.75, 0.5], replicates=30, seed=1)"
        ],
        [
            "rss.plot(['re_true', 're_mc'], error_bars=True, figsize=(6, 4))",
            "sel(survival=0.5).rss.plot(x='rho', color='black', ax=new_axes())",
        ],
    ),
]
