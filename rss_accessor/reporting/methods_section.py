"""The sentences of a methods section, and the works that they cite.

They say how the units were sampled, followed and weighted, and how the estimates, their limits and
the tests were computed.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rss_accessor.core.intervals import few_cycles
from rss_accessor.core.intervals.method import DEFAULT_REPLICATES, Method
from rss_accessor.core.intervals.small_samples import STABLE_CYCLES
from rss_accessor.core.logrank.rank_averages import MOST_UNFOLLOWED
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.reading.study import Study

SOURCES = {
    "Aalen 1978": "Aalen O (1978). Annals of Statistics 6, 534–545.",
    "Awan and Chappell 2025": "Awan N, Chappell RJ (2025). Survival Analysis under Ranked Set "
    "Sampling. arXiv:2512.22659.",
    "Binder 1983": "Binder DA (1983). International Statistical Review 51, 279–292.",
    "Binder 1992": "Binder DA (1992). Biometrika 79, 139–147.",
    "Brookmeyer and Crowley 1982": "Brookmeyer R, Crowley J (1982). Biometrics 38, 29–41.",
    "Cox 1972": "Cox DR (1972). Journal of the Royal Statistical Society B 34, 187–220.",
    "Deville and Särndal 1992": "Deville J-C, Särndal C-E (1992). Journal of the American "
    "Statistical Association 87, 376–382.",
    "Fine and Gray 1999": "Fine JP, Gray RJ (1999). Journal of the American Statistical "
    "Association 94, 496–509.",
    "Gray 1988": "Gray RJ (1988). Annals of Statistics 16, 1141–1154.",
    "Kaplan and Meier 1958": "Kaplan EL, Meier P (1958). Journal of the American Statistical "
    "Association 53, 457–481.",
    "McIntyre 1952": "McIntyre GA (1952). Australian Journal of Agricultural Research 3, 385–390.",
    "Rao and Scott 1984": "Rao JNK, Scott AJ (1984). Annals of Statistics 12, 46–60.",
    "Turnbull 1976": "Turnbull BW (1976). Journal of the Royal Statistical Society B 38, 290–295.",
}


def with_sources(paragraph: str) -> str:
    """The paragraph, and below it a line for each work that it cites."""
    cited = [full for short, full in SOURCES.items() if short in paragraph]
    return "\n".join([paragraph, "", "References", *cited]) if cited else paragraph


DESIGN_BASED = "the design-based variance"


def joined(names: Iterable[Any], last: str = "and") -> str:
    """Such as "a, b and c"."""
    *others, final = map(str, names)
    return f"{', '.join(others)} {last} {final}" if others else final


def in_words(terms: Sequence[str], columns: Iterable[Any]) -> str:
    """The terms of a formula by the columns that they use, since a paper prints no code."""
    names, code = [str(each) for each in columns], " ".join(terms)
    if set(terms) <= set(names):
        return joined(terms)
    found = {x: re.search(rf"(?<![\w.'\"]){re.escape(x)}(?![\w.(=])", code) for x in names}
    places = {name: match.start() for name, match in found.items() if match}
    return f"terms in {joined(sorted(places, key=places.__getitem__) or terms)}"


def sample(study: Study) -> Iterator[str]:
    """The design, and the subgroups."""
    design, options = study.table.design, study.options
    units = f"The {design.size.sum():,.0f} units"
    if not design.is_ranked.any():
        if options.weight is None and options.cluster is None:
            yield f"{units} were treated as a simple random sample."
        else:
            yield f"{units} were analysed as follows."
    else:
        yield f"{units} were {_ranked_design(study)}."
        if not is_balanced(design):
            yield "Units were weighted so that every rank counted equally within its sample."
        if design.splits_samples and options.landmark is None and not study.ineligible:
            yield (
                "A group or subgroup that is only part of a sample was analysed as a domain, "
                "with its share of each rank estimated."
            )
    if options.status is not None:
        yield from _not_followed(study)
    if options.weight is not None:
        yield f"Each unit carried the sampling weight in {options.weight}, taken as known."
    if options.cluster is not None:
        assert study.table.unit_design is not None
        clusters = np.unique(np.asarray(study.table.unit_design.cluster)).size
        yield f"Observations were grouped by {options.cluster} into {clusters:,} clusters."
    if options.missing == "drop":
        yield "Any row with a missing value was excluded."
    if study.keys:
        yield f"Results were computed by {joined(key.name for key in study.keys)}."


def _not_followed(study: Study) -> Iterator[str]:
    """How many declined or were ineligible, and how each kind was treated."""
    ranked = bool(study.table.design.is_ranked.any())
    yield (
        f"Of those who were selected, another {study.declined:,.0f} declined and "
        f"{study.ineligible:,.0f} proved ineligible."
    )
    if study.declined:
        yield (
            "Those who declined were left out, which assumes that they were like the others"
            f"{' of their rank' * ranked}{', given the covariates' * bool(study.adjusted_for)}."
        )
    if study.ineligible and ranked:
        yield "The eligible were analysed as a domain, with their share of each rank estimated."


def is_balanced(design: Design) -> bool:
    """Whether every rank of a sample has as many units."""
    return bool(np.allclose(design.unit_weight, 1))


def _ranked_design(study: Study) -> str:
    design, options = study.table.design, study.options
    sets = f"set size k = {joined(np.unique(design.set_size), 'or')}"
    within = ""
    if study.sampled_within:
        within = f", and sets were formed within each {joined(study.sampled_within)}"
    fewest, most = design.stratum_size.min(), design.stratum_size.max()
    each = f"{fewest:,.0f}" if fewest == most else f"{fewest:,.0f} to {most:,.0f}"
    counts = "" if options.cluster is not None else f" and {each} units a rank"
    if options.post_stratified:
        return f"a random sample, post-stratified by judgment ranks, with {sets}{counts}{within}"
    kind = "a balanced" if is_balanced(design) else "an unbalanced"
    return f"{kind} ranked set sample (McIntyre 1952), with {sets}{counts}{within}"


def follow_up(study: Study, by_rank: bool) -> Iterator[str]:
    """Entry, events and censoring. `by_rank` says that no analysis pools the ranks."""
    table, options = study.table, study.options
    if options.entry is not None:
        yield "Units were at risk only after their entry (left truncation)."
    if options.landmark is not None:
        yield f"Results are conditional on survival past the landmark time {options.landmark}."
    if options.resolution is not None and options.between is None:
        yield f"Times were rounded up to multiples of {options.resolution}."
    events, units = table.events.sum(), table.design.size.sum()
    observed = f"There were {events:,.0f} events" if events != 1 else "There was 1 event"
    if options.event_value is not None and len(options.event_value) > 1:
        observed += f" ({joined(options.event_value, 'or')})"
    if options.between is not None:
        observed += ", whose times were treated as interval-censored"
    if events >= units:
        yield f"{observed}."
        return
    assumed = "independent of the lifetime"
    if table.design.is_ranked.any():
        assumed += " within each rank" if by_rank else " and of the rank"
    yield f"{observed}; the other units were right-censored, which was assumed {assumed}."


def adjustment(study: Study, columns: Iterable[Any]) -> Iterator[str]:
    """The raking, if there was any."""
    if not study.adjusted_for:
        return
    options, target = study.options, "all groups together"
    if options.candidates is not None:
        each_row = options.count is None and options.missing != "drop" and not study.keys
        target = f"the {len(options.candidates):,} candidates" if each_row else "the candidates"
    terms = in_words(study.adjusted_for, columns)
    raked = "the sample" if study.group is None else "each group"
    yield (
        f"To adjust for {terms}, {raked} was reweighted by raking to the "
        f"covariate means of {target} (Deville and Särndal 1992). Standard errors allow for the "
        "raking, and for the sampling error of those means."
    )


def design_variance(study: Study) -> str:
    """What `DESIGN_BASED` means for this study."""
    parts = ["the ranks as strata"] * bool(study.table.design.is_ranked.any())
    parts += ["influence values summed within clusters"] * (study.options.cluster is not None)
    how = f", with {joined(parts)}" if parts else ""
    return f"The design-based variance is the sandwich (linearisation) estimate{how} (Binder 1983)."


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
        return bool(self.study.table.design.is_complex.any())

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
    corrections = ["Student's t" if design.has_unit_design else "lost degrees of freedom"]
    corrections += ["few events"] + ["unequal weights"] * bool(
        (design.largest_weight > 1 + 1e-9).any()
    )
    if few_cycles.share_by_domain(design, method).any():
        corrections.append(f"fewer than {STABLE_CYCLES} cycles")
    if design.has_unit_design:
        used += f", with {corrections.pop(0)}"
    yield f"{used}, and were widened where needed for {joined(corrections)}."
    if not method.pooled:
        yield from _few_at_risk(analysis)


def _few_at_risk(analysis: Analysis) -> Iterator[str]:
    table = analysis.study.table
    if analysis.method.allows_dropout:
        yield (
            "As censoring might depend on the rank, each rank's variance gained half an event, and "
            "the limits allowed for any outcome in ranks whose follow-up had ended."
        )
        return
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
    weighted = design.has_unit_design or not is_balanced(design)
    how = ", with the weights of the analysis; counts are unweighted" * weighted
    differences = " and standardised differences" * (analysis.study.group is not None)
    yield f"Baseline characteristics are given as means or shares{differences}{how}."


def rank_averages(analysis: Analysis) -> Iterator[str]:
    """What tests and hazard ratios compare under `dropout="by_rank"`."""
    if analysis.study.allows_dropout:
        yield (
            "To allow for censoring that depends on the rank, groups were compared through the "
            "hazards of their rank averages, which weights each unit by the inverse of its own "
            "rank's censoring curve. A group was compared until ranks whose follow-up had ended "
            f"held {MOST_UNFOLLOWED:.0%} of its curve."
        )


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
    if analysis.study.allows_dropout:  # the limits have no correction
        yield wald_limits(analysis, DESIGN_BASED, plain=True)
    else:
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
