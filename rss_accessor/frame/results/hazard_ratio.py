"""The result table of hazard ratios between groups."""

from typing import Any, get_args

import numpy as np
import pandas as pd
import scipy

from rss_accessor.core.arguments import choice, confidence_level
from rss_accessor.core.logrank.hazard_ratio import Ties, hazard_ratios
from rss_accessor.errors import DesignWarning, warn
from rss_accessor.frame.reading.study import Study, blanked, describe

from .comparisons import groups_to_compare, references
from .hazards import warn_of_shared_risk_sets


def hazard_ratio(study: Study, reference: Any, ties: Ties, level: float) -> pd.DataFrame:
    """Each group's hazard ratio to the reference group of its subgroup."""
    tail = (1 - confidence_level(level)) / 2
    choice("ties", ties, get_args(Ties))
    group, alone = groups_to_compare(study, "get no row")
    warn_of_shared_risk_sets(study, "The hazard ratio", "compare_rml or compare_survival")
    subgroups = study.table.design.subgroups
    against, code = references(study, group, reference)
    cell = ((group.codes != code) & ~subgroups.spread(alone)).nonzero()[0]
    fit = hazard_ratios(
        study.table, against[subgroups.first], ties, study.options.limits == "plain"
    )
    coef, std_error, df = fit.coef[cell], np.sqrt(fit.variance[cell]), fit.df[cell]

    no_reference = against[cell] == cell
    infinite = cell[np.isnan(coef) & ~no_reference]
    if infinite.size:
        others = f" (and {infinite.size - 1:,} more)" if infinite.size > 1 else ""
        warn(
            f"The hazard ratio of {describe(study.labels, int(infinite[0]))}{others} is NaN: that "
            "group or its reference has no event while the other is at risk, so the estimate is 0 "
            "or infinite. Merge groups, or use logrank or compare_survival, which still apply.",
            DesignWarning,
        )
    scale = np.sqrt(fit.interval_variance[cell])
    margin = -scipy.special.stdtrit(df, tail) * scale
    estimates = blanked(
        no_reference,
        hazard_ratio=np.exp(coef),
        lower=np.exp(coef - margin),
        upper=np.exp(coef + margin),
        coef=coef,
        std_error=std_error,
        p_value=2 * scipy.special.stdtr(df, -np.abs(coef) / scale),
    )
    return study.by_cell(cell, {"reference": group.values.take(code[cell])} | estimates)
