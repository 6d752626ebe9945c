"""Tables for a paper, and the paragraph for its methods section."""

from . import BETWEEN, CAUSES, DESIGNS, each, on

ANALYSES = ["characteristics", "kaplan_meier", "quantile", "rml", "logrank", "hazard_ratio"]
CONTRASTS = ["compare_survival", "compare_rml"]
OF_CAUSES = ["cumulative_incidence", "gray", "compare_incidence"]
LABELS = "labels={'control': 'Placebo', 'age': 'Age, years'}"
MULTIPLIER = "variance='multiplier', replicates=50"

CALLS = [
    *on(
        DESIGNS,
        [
            "report([12, 24], 24)",
            "characteristics(['age', 'site'])",
            "describe_methods()",
            "describe_methods(labels={'units': 'patients'})",
            f"describe_methods({ANALYSES + CONTRASTS})",
        ],
    ),
    *on(
        ["balanced.rss", "unbalanced.rss"],
        [
            "report()",
            f"report(12, reference='treated', strata='site', transpose=True, {LABELS})",
            "report(12, 24, estimator='pooled', level=0.9)",
            "report(12, 24, variance='jackknife')",
            "report(12, variance='multiplier', seed=1)",
            f"characteristics(['age', 'marker', 'sex'], median=['age'], {LABELS}, "
            "reference='treated')",
            *each("describe_methods({})", [*ANALYSES, *CONTRASTS, "other"]),
            f"describe_methods({ANALYSES}, estimator='pooled', {MULTIPLIER}, ci='logit', "
            "strata='site', level=0.9)",
            "_.describe_methods([_.cox('group + age', strata='site'), _.aft('group')])",
        ],
    ),
    *on(
        [f"causes.rss({CAUSES})"],
        [
            "report(12, 24)",
            "report(12, cause='death')",
            f"describe_methods({OF_CAUSES})",
            "describe_methods(cause='death')",
            "_.describe_methods([_.fine_gray('group', cause='death')])",
        ],
    ),
    *on([f"inspected.rss({BETWEEN})"], ["report(12)", "describe_methods()"]),
    *on(
        [
            "balanced.rss.report(12, 24)",
            "balanced.rss.characteristics(['age', 'site'])",
            "balanced.rss.cox('group * sex + age').report()",
        ],
        ["to_string()", "to_latex()", "to_html()", "to_csv()", "repickled(_).to_latex()"],
    ),
    *on(
        [
            "one_group.rss.aft()",
            "balanced.rss.aft('group + I(age / 10) + np.log(age) + I(marker ** 2)')",
            "balanced.rss.cox('C(site) + ns(age, df=3) + I(marker > 0)')",
            "by_site.rss.groupby('site').cox('group')",
        ],
        ["report()", "report(labels={'age': 'Age', ('site', 'north'): 'The north'})"],
    ),
]
