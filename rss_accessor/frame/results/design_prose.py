"""Sentences for a methods section: how the units were sampled, followed and weighted."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rss_accessor.core.table.design import Design
from rss_accessor.frame.reading.study import Study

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
        if design.splits_samples and options.landmark is None:
            yield (
                "A group or subgroup that is only part of a sample was analysed as a domain, "
                "with its share of each rank estimated."
            )
    if options.weight is not None:
        yield f"Each unit carried the sampling weight in {options.weight}, taken as known."
    if options.cluster is not None:
        assert study.table.sampling is not None
        clusters = np.unique(np.asarray(study.table.sampling.cluster)).size
        yield f"Observations were grouped by {options.cluster} into {clusters:,} clusters."
    if options.missing == "drop":
        yield "Any row with a missing value was excluded."
    if study.keys:
        yield f"Results were computed by {joined(key.name for key in study.keys)}."


def is_balanced(design: Design) -> bool:
    """Whether every rank of a sample has as many units."""
    return bool(np.allclose(design.unit_weight, 1))


def _ranked_design(study: Study) -> str:
    design, options = study.table.design, study.options
    sets = f"set size k = {joined(np.unique(design.set_size), 'or')}"
    within = ""
    if study.sampled_within:
        within = f", and sets were formed within each {joined(study.sampled_within)}"
    fewest, most = design.parent_size.min(), design.parent_size.max()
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
