"""Survival curves, cumulative hazards, quantiles, bands and mean life."""

from . import DESIGNS, ESTIMATORS, MAIN_DESIGNS, SCALES, each, on

VARIANCES = ["jackknife", "shrinkage"]
MULTIPLIER = "variance='multiplier', replicates=40, seed=1"

EVERYWHERE = [
    "kaplan_meier()",
    "kaplan_meier([0, 6, 24, 200], estimator='pooled')",
    "kaplan_meier([6, 24], estimator='rank_average', by_rank=True)",
    *each("kaplan_meier([6, 24], variance={})", VARIANCES),
    f"kaplan_meier([6, 24], {MULTIPLIER})",
    "nelson_aalen()",
    "quantile([0.1, 0.5, 0.9])",
    "confidence_band(6, 20, seed=1, replicates=50)",
    "rml([12, 24])",
    "rml(24, estimator='pooled')",
    "rml(24, variance='jackknife')",
    "wml(6, 24)",
    "summary()",
    "diagnose()",
    "efficiency([6, 24])",
    "unit_weights()",
]
KEYWORDS = [
    *each("kaplan_meier(ci={}, estimator={}, level=0.9)", SCALES, ESTIMATORS),
    *each("nelson_aalen([6, 24], estimator={}, level=0.8)", ["population", *ESTIMATORS]),
    "nelson_aalen(12, by_rank=True)",
    *each("quantile(0.25, ci={}, level=0.9)", SCALES),
    *each("quantile(estimator={}, variance={})", ESTIMATORS, VARIANCES),
    f"quantile({MULTIPLIER})",
    "confidence_band(3, 30, seed=2, level=0.9, estimator='pooled')",
    *each("rml(18, ci={}, level=0.9)", SCALES),
    "rml(18, variance='shrinkage')",
    "rml(500)",
    f"rml(18, {MULTIPLIER})",
    "wml(0, 18, estimator='pooled', ci='linear', level=0.9)",
    f"wml(6, 18, {MULTIPLIER})",
    "summary(level=0.8)",
    "diagnose(12, level=0.9)",
    "efficiency(estimator='pooled')",
    f"efficiency(12, {MULTIPLIER})",
]
CALLS = on(DESIGNS, EVERYWHERE) + on(MAIN_DESIGNS, KEYWORDS)
