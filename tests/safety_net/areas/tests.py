"""Tests and contrasts between groups, and hazard ratios."""

from . import DESIGNS, MAIN_DESIGNS, each, on

WEIGHTS = ["logrank", "gehan", "tarone-ware", "peto"]
METHODS = ["marginal", "stratified", "srs"]
CONTRAST = "reference='treated', level=0.9, estimator='pooled'"
MULTIPLIER = "variance='multiplier', replicates=40, seed=1"
FLEMING = "weights='fleming-harrington', p=1, q=0.5"

EVERYWHERE = [
    *each("logrank(method={})", METHODS),
    "logrank(weights='peto', strata='site')",
    "observed_expected()",
    "pairwise_logrank()",
    "maxcombo()",
    "hazard_ratio()",
    "hazard_ratio(ties='breslow', strata='site')",
    "compare_survival([6, 24])",
    "compare_rml(24)",
    "compare_wml(6, 24)",
]
KEYWORDS = [
    *each("logrank(weights={}, method={})", WEIGHTS, METHODS),
    f"logrank({FLEMING})",
    "logrank(strata=['site', 'sex'])",
    f"observed_expected({FLEMING}, method='stratified', strata='sex')",
    f"pairwise_logrank({FLEMING}, method='srs', strata='sex')",
    "maxcombo(method='stratified', strata='sex')",
    "hazard_ratio(reference='treated', level=0.9)",
    *(f"compare_survival(12, {x})" for x in (CONTRAST, MULTIPLIER, "variance='jackknife'")),
    *(f"compare_rml([12, 18], {x})" for x in (CONTRAST, MULTIPLIER, "variance='shrinkage'")),
    *(f"compare_wml(6, 18, {x})" for x in (CONTRAST, MULTIPLIER)),
    "subgroup_effects()",
    "subgroup_effects({'Sex': 'sex'}, reference='treated', strata='site', level=0.9)",
]
CALLS = [
    *on(DESIGNS, EVERYWHERE),
    *on(MAIN_DESIGNS, KEYWORDS),
    *on(["dropout.rss(dropout='by_rank')"], [*EVERYWHERE, "subgroup_effects('sex')"]),
    *on(["balanced.rss"], ["split([6, 24])", "split(12, period='year')"]),
    *on(DESIGNS[::3], ["subgroup_effects(['site', 'sex'])"]),
    *on(
        ["three_groups.rss"],
        each("pairwise_logrank(adjust={})", ["bonferroni", "benjamini-hochberg", "none"]),
    ),
]
