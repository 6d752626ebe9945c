"""The sentences of a methods section.

They say how the units were sampled, followed and weighted, and how the estimates, their limits and
the tests were computed. Users sign this text, so it describes the analysis, and leaves a gap in
square brackets for what only they can know.
"""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rss_accessor.core.arrays.runs import changes
from rss_accessor.core.intervals.method import DEFAULT_REPLICATES, Method
from rss_accessor.core.logrank.rank_averages import MOST_UNFOLLOWED
from rss_accessor.core.table.dropout import dropout_by_rank
from rss_accessor.reading.study import Study
from rss_accessor.results.names import landmark_of

from .labels import Renaming

DESIGN_BASED = "the design-based variance"
CORRECTED = "small-sample corrections"
OUR_CORRECTIONS = (
    f"The {CORRECTED} can move a limit as well as widen an interval, and can change a p-value. "
    "They are not part of the cited methods: most are the package's own, and were chosen by "
    'simulation. The page "The corrections" of its manual defines each one.'
)
"""The note that ends a paragraph in which some sentence says `CORRECTED`."""
_SPLINE = re.compile(r"\b(?:bs|ns|cr|cs|cc)\(")


def joined(names: Iterable[Any], last: str = "and") -> str:
    """Join names as a list in prose, such as "a, b and c"."""
    *others, final = map(str, names)
    return f"{', '.join(others)} {last} {final}" if others else final


def in_words(terms: Sequence[str], columns: Iterable[Any], names: Renaming) -> str:
    """The terms of a formula by the columns that they use, since a paper prints no code."""
    known = [str(each) for each in columns]
    if set(terms) <= set(known):
        return joined(map(names.variable, terms))

    def columns_in(code: str) -> list[str]:
        found = {x: re.search(rf"(?<![\w.'\"]){re.escape(x)}(?![\w.(=])", code) for x in known}
        places = {name: match.start() for name, match in found.items() if match}
        return [names.variable(name) for name in sorted(places, key=places.__getitem__)]

    words = f"terms in {joined(columns_in(' '.join(terms)) or terms)}"
    # A spline's variable is its first argument.
    starts = [rest for term in terms for rest in _SPLINE.split(term)[1:]]
    if curved := dict.fromkeys(name for rest in starts for name in columns_in(rest)[:1]):
        words += f", with a regression spline for {joined(curved)}"
    return words


def sample(study: Study, names: Renaming) -> Iterator[str]:
    """The sentences on the design and the subgroups."""
    design, options = study.table.design, study.options
    units = f"The {study.total:,.0f} units"
    if design.is_ranked.any():
        yield from _ranked_sample(study, units, names)
    elif options.sampled_within:
        strata = joined(map(names.variable, study.sampled_within))
        yield f"{units} were analysed as a sample stratified by {strata}."
    elif options.weight is None and options.cluster is None:
        yield f"{units} were treated as a simple random sample."
    else:
        yield f"{units} were analysed as follows."
    if options.status is not None:
        yield from _not_followed(study)
    if options.weight is not None:
        kind = (
            "weights that changed over time"
            if study.table.has_changing_weights
            else "sampling weights"
        )
        yield f"Units had {kind} ({names.variable(options.weight)}), taken as known."
    if options.cluster is not None:
        assert study.table.unit_design is not None
        clusters = np.unique(np.asarray(study.table.unit_design.cluster)).size
        cluster = names.variable(options.cluster)
        yield f"Observations were grouped by {cluster} into {clusters:,} clusters."
    if options.missing == "drop":
        yield "Any row with a missing value was excluded."
    if study.keys:
        yield f"Results were computed by {joined(names.variable(key.name) for key in study.keys)}."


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
    if study.ineligible and study.options.candidates is not None:
        yield "The ineligible took part in the raking, so that the results describe the eligible."


def _ranked_sample(study: Study, units: str, names: Renaming) -> Iterator[str]:
    """The ranked design that the analysis took for granted.

    A frame cannot show how its sets were formed. One balanced sample that is later split into arms
    looks just like an unbalanced sample for each arm.
    """
    design, options = study.table.design, study.options
    columns = joined(map(names.variable, study.sampled_within)) if study.sampled_within else ""
    within = f" within each {columns}" if columns else ""
    sets = f"set size k = {joined(np.unique(design.set_size), 'or')}"
    fewest, most = design.stratum_size.min(), design.stratum_size.max()
    each = f"{fewest:,.0f}" if fewest == most else f"{fewest:,.0f} to {most:,.0f}"
    counts = "" if options.cluster is not None else f" and {each} units a rank"
    if options.post_stratified:
        kind = "a random sample, post-stratified by judgment ranks"
    else:
        kind = f"a{' balanced' * design.is_balanced} ranked set sample (McIntyre 1952)"
    yield f"{units} were analysed as {kind}{within}, with {sets}{counts}."
    if within:
        yield f"[Say whether the sets were formed{within}, or the sample was divided afterwards.]"
    if not design.is_balanced:
        yield "Units were weighted so that every rank counted equally within its sample."
    if design.splits_samples and options.landmark is None and not study.ineligible:
        yield (
            "A group or subgroup that is only part of a sample was analysed as a domain, with its "
            "share of each rank estimated."
        )


def _time_at_risk(study: Study) -> Iterator[str]:
    """Late entry and split follow-up, either of which `entry=` may stand for."""
    table, spells = study.table, study.table.spells
    if study.options.entry is None or spells is None:
        return
    entry = np.where(spells.is_late, table.times[table.time_index[spells.entry_row]], 0.0)
    first = entry if spells.unit is None else entry[changes(spells.unit)]
    if first.size < entry.size or study.whole_units:
        yield "Follow-up was given as intervals, and units were at risk only during them."
    # A unit that comes from an earlier subgroup, such as a period, is no late entrant.
    if (first > landmark_of(study)).any() and not study.whole_units:
        if spells.unit is None and study.options.cluster is not None:  # rows may be intervals
            yield "Each observation was at risk only after its time of entry."
        else:
            yield "Units were at risk only after their entry (left truncation)."


def follow_up(study: Study, by_rank: bool) -> Iterator[str]:
    """Entry, events and censoring. `by_rank` says that no analysis pools the ranks."""
    table, options = study.table, study.options
    yield from _time_at_risk(study)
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
    censored = f"{observed}; the other units were right-censored"
    assumed = f"{censored}, which was assumed independent of the lifetime"
    if not table.design.is_ranked.any():
        yield f"{assumed}."
    elif by_rank:
        yield f"{assumed} within each rank."
    elif options.check_dropout and dropout_by_rank(table, family=1).any():
        yield (
            f"{assumed} within each rank. A preliminary test found that censoring differed between "
            "the ranks, which can bias an analysis that pools their risk sets. [Say how this was "
            "dealt with.]"
        )
    else:
        yield f"{assumed} and of the rank."


def adjustment(study: Study, columns: Iterable[Any], names: Renaming) -> Iterator[str]:
    """The sentences on the raking, if there was any."""
    if not study.adjusted_for:
        return
    options, target = study.options, "all groups together"
    if options.candidates is not None:
        each_row = options.count is None and options.missing != "drop" and not study.keys
        target = f"the {len(options.candidates):,} candidates" if each_row else "the candidates"
    terms = in_words(study.adjusted_for, columns, names)
    raked = "the sample" if study.group is None else "each group"
    yield (
        f"To adjust for {terms}, {raked} was reweighted by raking to the "
        f"covariate means of {target} (Deville and Särndal 1992). Standard errors allow for the "
        "raking, and for the sampling error of those means."
    )


def design_variance(study: Study) -> str:
    """What `DESIGN_BASED` means for this study."""
    parts = []
    if study.table.design.is_ranked.any():
        parts.append("the ranks as strata")
    elif study.options.sampled_within:
        parts.append("the sampling strata")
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
    strata: tuple[Hashable, ...]
    cause: Hashable
    names: Renaming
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
    def corrected(self) -> str:
        """A clause that says whether limits and tests have the package's corrections."""
        return f", with {CORRECTED}" * (self.by_design and not self.method.plain)

    @property
    def limits(self) -> str:
        """Such as "95% confidence limits"."""
        return f"{100 * self.level:g}% confidence limits"

    @property
    def stratified(self) -> str:
        """A clause for the strata, if there are any."""
        strata = [self.names.variable(name) for name in self.strata]
        return f", stratified by {joined(strata)}" if strata else ""

    @property
    def of_hazard(self) -> str:
        """Clauses for the cause and the strata of a comparison of hazards."""
        cause = "" if self.cause is None else f" for {self.cause}, with other causes censored"
        return cause + self.stratified


def curve(analysis: Analysis) -> Iterator[str]:
    """The sentences on the Kaplan–Meier or Turnbull curve."""
    if analysis.study.options.between is not None:
        yield "Survival was estimated by nonparametric maximum likelihood (Turnbull 1976)."
        if not analysis.has_limits:
            yield "Where schedules of inspection differ, it was given no confidence limits."
            if not analysis.study.labels:
                return
    elif analysis.ranked and not analysis.method.pooled:
        yield (
            "Survival was estimated by the rank average of the ranks' own Kaplan–Meier curves "
            "(Kaplan and Meier 1958; Awan and Chappell 2025), which builds on the first such curve "
            "for ranked sets (Strzalkowska-Kominiak and Mahdizadeh 2014)."
        )
    elif analysis.ranked:
        yield (
            "Survival was estimated by the Kaplan–Meier curve pooled over the ranks (Kaplan and "
            "Meier 1958; Strzalkowska-Kominiak and Mahdizadeh 2014)."
        )
    else:
        yield "Survival was estimated by the Kaplan–Meier curve (Kaplan and Meier 1958)."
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
    method = analysis.method
    used = f"Pointwise {analysis.limits} used {variance}, on the {analysis.ci or 'log-log'} scale"
    if method.plain:
        yield f"{used}, with normal quantiles and no correction for small samples."
        return
    yield f"{used}{analysis.corrected}."
    if not analysis.ranked or method.pooled:
        return
    if method.allows_dropout:
        yield "The limits allowed for censoring that depends on the rank."
    elif method.check_dropout and analysis.study.table.censored.any():
        found = dropout_by_rank(analysis.study.table, family=1)
        curves = f"{found.sum():,} of {found.size:,} curves" if found.size > 1 else "the curve"
        outcome = f"chose the wider one for {curves}" if found.any() else "found no such censoring"
        yield (
            "A preliminary test for censoring that depends on the rank decided between two forms "
            f"of these limits, and {outcome}."
        )


def quantile(analysis: Analysis) -> Iterator[str]:
    """The sentences on quantiles, which come after the curve's."""
    if analysis.study.options.between is not None:
        yield "Quantiles were interpolated where the curve is undefined."
    if analysis.has_limits:
        yield "Quantiles' limits came from those of the curve (Brookmeyer and Crowley 1982)."


def rml(analysis: Analysis) -> Iterator[str]:
    """The sentence on the restricted mean, which comes after the curve's."""
    scale = analysis.ci or ("logit" if analysis.corrected else "linear")
    yield (
        "Restricted mean survival time (RMST) was the area under the curve, with limits on the "
        f"{scale} scale{analysis.corrected.replace('with', 'and')}."
    )


def _contrasts(estimate: str) -> Callable[[Analysis], Iterator[str]]:
    """The sentence of one of the `compare_` methods."""

    def write(analysis: Analysis) -> Iterator[str]:
        yield (
            f"Differences and ratios of {estimate} between groups had Wald limits and p-values, "
            f"on the log scale for ratios{analysis.corrected}."
        )

    return write


def characteristics(analysis: Analysis) -> Iterator[str]:
    """The sentences on Table 1."""
    design = analysis.study.table.design
    weighted = design.has_unit_design or not design.is_balanced
    how = ", with the weights of the analysis; counts are unweighted" * weighted
    differences = " and standardised differences" * (analysis.study.group is not None)
    yield f"Baseline characteristics are given as means or shares{differences}{how}."


def rank_averages(analysis: Analysis) -> Iterator[str]:
    """What tests and hazard ratios compare under `dropout="by_rank"`."""
    if analysis.study.allows_dropout:
        yield (
            "To allow for censoring that depends on the rank, groups were compared through the "
            "hazards of their rank averages, which weights units by the inverse of their own "
            "rank's censoring curve. A group was compared until ranks whose follow-up had ended "
            f"held {MOST_UNFOLLOWED:.0%} of its curve."
        )


def logrank(analysis: Analysis) -> Iterator[str]:
    """The sentences on the default log-rank test."""
    yield f"Groups were compared by the two-sided log-rank test{analysis.of_hazard}."
    if analysis.study.allows_dropout:
        yield "Its variance was that of the linearised score, summed over the ranks."
    elif analysis.by_design:
        yield _design_effect(analysis, "the hypergeometric variance")


def _design_effect(analysis: Analysis, variance: str) -> str:
    """How a score test's usual variance is adapted to the design."""
    return (
        f"The test used an F reference, and {variance} times a design effect, which was "
        f"{DESIGN_BASED} of the score over a simple random sample's{analysis.corrected}."
    )


def hazard_ratio(analysis: Analysis) -> Iterator[str]:
    """The sentences on the hazard ratio and its limits."""
    if analysis.study.allows_dropout:
        yield f"Hazard ratios{analysis.of_hazard} solved a Cox-type score equation."
        yield wald_limits(analysis, DESIGN_BASED, plain=True)  # these limits have no correction
        return
    marginal = "Marginal hazard" if analysis.study.adjusted_for else "Hazard"
    yield (
        f"{marginal} ratios came from a Cox model (Cox 1972) of the group alone"
        f"{analysis.of_hazard}, with Efron's rule for ties (Efron 1977)."
    )
    sandwich = f"{DESIGN_BASED} (Binder 1992)" if analysis.by_design else None
    yield wald_limits(analysis, sandwich, analysis.method.plain)


def wald_limits(analysis: Analysis, sandwich: str | None, plain: bool) -> str:
    """The sentence on the Wald limits of a hazard ratio or a model.

    `sandwich` names the variance, and is None for the model's own.
    """
    if sandwich is None:
        return f"Wald {analysis.limits} used the inverse information."
    corrected = "" if plain else f", with {CORRECTED}"
    return f"Wald {analysis.limits} used {sandwich} and Student's t{corrected}."


def cumulative_incidence(analysis: Analysis) -> Iterator[str]:
    """The sentences on the Aalen–Johansen estimate and its limits."""
    pooled = analysis.method.pooled
    own = "the infinitesimal jackknife variance" + " within ranks" * analysis.ranked
    how = ", pooled over the ranks" if pooled else ", averaged over the ranks"
    yield (
        "The cumulative incidence of each cause was the Aalen–Johansen estimate (Aalen and "
        f"Johansen 1978){how * analysis.ranked}."
    )
    yield from _pointwise(analysis, DESIGN_BASED if pooled and analysis.by_design else own)


def gray(analysis: Analysis) -> Iterator[str]:
    """The sentences on Gray's test and its design effect."""
    yield f"Incidences were compared by Gray's test (Gray 1988){analysis.stratified}."
    if analysis.by_design:
        yield _design_effect(analysis, "Gray's variance")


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
