"""A user's program, for mypy with pandas-stubs. It is run with --warn-unused-ignores, so each
line that ignores an error fails the check unless mypy does find that mistake."""

from typing import assert_type

import pandas as pd

import rss_accessor as rss

trial = rss.datasets.trial()
study = rss.of(trial, duration="duration", sampled_within=["site", "group"], k=4)
assert_type(study.kaplan_meier([12, 24.5], ci="logit"), pd.DataFrame)
assert_type(study.groupby("site").compare_rml(36, estimator="pooled"), pd.DataFrame)
assert_type(study.groupby(trial["site"] == "west").logrank(weights="peto"), pd.DataFrame)
assert_type(study.rml(pd.Timedelta(days=30)), pd.DataFrame)
rss.relative_efficiency(rss.Weibull(), k=[2, 4], rho=0.9, censoring=0)

rss.of(trial, duraton="months")  # type: ignore[call-arg]
rss.of(trial, missing="ignore")  # type: ignore[arg-type]
study.kaplan_meier(ci="loglog")  # type: ignore[arg-type]
study.compare_rml(36, estimater="pooled")  # type: ignore[call-arg]
study.logrank(weights="wilcoxon")  # type: ignore[arg-type]
