"""Sentences for a methods section: the estimates, their limits and the tests."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass

from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.core.variance.allowances import STABLE_CYCLES
from rss_accessor.core.variance.method import DEFAULT_REPLICATES, Method
from rss_accessor.frame.reading.study import Study

from .design_prose import DESIGN_BASED, is_balanced, joined


@dataclass(frozen=True)
class Analysis:
    """A study, and the arguments of its methods."""

    study: Study
    method: Method
    ci: str | None
    level: float
    strata: tuple[object, ...]
    cause: Hashable
    has_limits: bool = True
    """Turnbull's curve has them only on a common schedule of inspections."""

    @property
    def ranked(self) -> bool:
        """Whether any sample has sets of two or more."""
        return bool(self.study.table.design.is_ranked.any())

    @property
    def by_design(self) -> bool:
        """Whether the sample is anything but a simple random one."""
        return bool(self.study.table.design.has_design.any())

    @property
    def limits(self) -> str:
        """Such as "95% confidence limits"."""
        return f"{100 * self.level:g}% confidence limits"

    @property
    def stratified(self) -> str:
        """A clause for the strata, if there are any."""
        return f", stratified by {joined(self.strata)}" if self.strata else ""

    @property
    def of_hazard(self) -> str:
        """Clauses for the cause and the strata of a comparison of hazards."""
        cause = "" if self.cause is None else f" for {self.cause}, with other causes censored"
        return cause + self.stratified


def curve(analysis: Analysis) -> Iterator[str]:
    """Kaplan and Meier's or Turnbull's."""
    if analysis.study.options.between is not None:
        yield "Survival was estimated by nonparametric maximum likelihood (Turnbull 1976)."
        if not analysis.has_limits:
            yield "Where schedules of inspection differ, it was given no confidence limits."
            if not analysis.study.labels:
                return
    elif analysis.ranked and not analysis.method.pooled:
        yield (
            "Survival was estimated by the rank average of the ranks' own Kaplan–Meier curves "
            "(Kaplan and Meier 1958; Awan and Chappell 2025)."
        )
    else:
        pooled = " pooled over the ranks" * analysis.ranked
        yield f"Survival was estimated by the Kaplan–Meier curve{pooled} (Kaplan and Meier 1958)."
    yield from _pointwise(analysis, _variance(analysis))


def _variance(analysis: Analysis) -> str:
    method, within = analysis.method, " within ranks" * analysis.ranked
    if method.variance == "multiplier":
        replicates = method.replicates or DEFAULT_REPLICATES
        return f"the variance of {replicates:,} multiplier bootstrap replicates"
    if method.variance == "jackknife":
        return f"the jackknife variance{within}"
    if method.variance == "shrinkage" and analysis.ranked:
        return "Greenwood's variance within ranks, shrunk toward a simple random sample's"
    if method.pooled and analysis.by_design:
        return DESIGN_BASED
    return f"Greenwood's variance{within}"


def _pointwise(analysis: Analysis, variance: str) -> Iterator[str]:
    method, design = analysis.method, analysis.study.table.design
    used = f"Pointwise {analysis.limits} used {variance}, on the {analysis.ci or 'log-log'} scale"
    if method.plain:
        yield f"{used}, with normal quantiles and no correction for small samples."
        return
    if not analysis.by_design:
        yield f"{used}."
        return
    corrections = ["Student's t" if design.by_unit else "lost degrees of freedom"]
    corrections += ["few events"] + ["unequal weights"] * bool((design.heaviest > 1 + 1e-9).any())
    if method.doubt(design).any():
        corrections.append(f"fewer than {STABLE_CYCLES} cycles")
    if design.by_unit:
        used += f", with {corrections.pop(0)}"
    yield f"{used}, and were widened where needed for {joined(corrections)}."
    if not method.pooled:
        yield from _few_at_risk(analysis)


def _few_at_risk(analysis: Analysis) -> Iterator[str]:
    table = analysis.study.table
    dropout = dropout_by_rank(table, family=1) & analysis.method.check_dropout
    if not dropout.all():
        yield (
            f"Where ranks averaged under {STABLE_CYCLES} units at risk, the limits took the "
            "effect of censoring from the curve of all ranks together."
        )
    if dropout.any():
        yield (
            f"{'As' if dropout.all() else 'Where instead'} censoring depended on the rank, each "
            "rank's variance gained half an event, and the limits allowed for any outcome in ranks "
            "whose follow-up had ended."
        )


def quantile(analysis: Analysis) -> Iterator[str]:
    """It follows the curve."""
    if analysis.study.options.between is not None:
        yield "Quantiles were interpolated where the curve is undefined."
    if analysis.has_limits:
        yield "Quantiles' limits came from those of the curve (Brookmeyer and Crowley 1982)."


def rml(analysis: Analysis) -> Iterator[str]:
    """It follows the curve."""
    corrected = analysis.by_design and not analysis.method.plain
    yield (
        "Restricted mean survival time (RMST) was the area under the curve, with limits on the "
        f"{analysis.ci or ('logit' if corrected else 'linear')} scale"
        f"{', corrected for small samples' * corrected}."
    )


def _contrasts(estimate: str) -> Callable[[Analysis], Iterator[str]]:
    """The sentence of one of the `compare_` methods."""

    def write(analysis: Analysis) -> Iterator[str]:
        corrected = analysis.by_design and not analysis.method.plain
        yield (
            f"Differences and ratios of {estimate} between groups had Wald limits and p-values, "
            f"on the log scale for ratios{', corrected for small samples' * corrected}."
        )

    return write


def characteristics(analysis: Analysis) -> Iterator[str]:
    """Table 1."""
    design = analysis.study.table.design
    weighted = design.by_unit or not is_balanced(design)
    how = ", with the weights of the analysis; counts are unweighted" * weighted
    differences = " and standardised differences" * (analysis.study.group is not None)
    yield f"Baseline characteristics are given as means or shares{differences}{how}."


def logrank(analysis: Analysis) -> Iterator[str]:
    """The default test."""
    design = f", with {DESIGN_BASED} and an F reference" * analysis.by_design
    yield f"Groups were compared by the two-sided log-rank test{analysis.of_hazard}{design}."


def hazard_ratio(analysis: Analysis) -> Iterator[str]:
    """With Efron's rule."""
    marginal = "Marginal hazard" if analysis.study.adjusted_for else "Hazard"
    yield (
        f"{marginal} ratios came from a Cox model of the group alone{analysis.of_hazard}, with "
        "Efron's rule for ties (Cox 1972)."
    )
    sandwich = f"{DESIGN_BASED} (Binder 1992)" if analysis.by_design else None
    yield wald_limits(analysis, sandwich, analysis.method.plain)


def wald_limits(analysis: Analysis, sandwich: str | None, plain: bool) -> str:
    """Those of a hazard ratio or a model, from a `sandwich` variance or else the model's."""
    if sandwich is None:
        return f"Wald {analysis.limits} used the inverse information."
    if plain:
        return f"Wald {analysis.limits} used {sandwich}, and Student's t."
    return (
        f"Wald {analysis.limits} used {sandwich}, corrected for leverage and small samples, and "
        "Student's t with Satterthwaite's degrees of freedom."
    )


def cumulative_incidence(analysis: Analysis) -> Iterator[str]:
    """Aalen and Johansen's."""
    pooled = analysis.method.pooled
    own = "the infinitesimal jackknife variance" + " within ranks" * analysis.ranked
    how = ", pooled over the ranks" if pooled else ", averaged over the ranks"
    yield (
        "The cumulative incidence of each cause was the Aalen–Johansen estimate (Aalen 1978)"
        f"{how * analysis.ranked}."
    )
    yield from _pointwise(analysis, DESIGN_BASED if pooled and analysis.by_design else own)


def gray(analysis: Analysis) -> Iterator[str]:
    """For each cause."""
    design = f", with {DESIGN_BASED}" * analysis.by_design
    yield f"Incidences were compared by Gray's test (Gray 1988){analysis.stratified}{design}."


SENTENCES: dict[str, Callable[[Analysis], Iterator[str]]] = {
    "characteristics": characteristics,
    "kaplan_meier": curve,
    "quantile": quantile,
    "compare_survival": _contrasts("survival"),
    "rml": rml,
    "compare_rml": _contrasts("RMST"),
    "logrank": logrank,
    "hazard_ratio": hazard_ratio,
    "cumulative_incidence": cumulative_incidence,
    "compare_incidence": _contrasts("incidence"),
    "gray": gray,
}
"""For each method of the accessor, in the order of the paragraph."""
