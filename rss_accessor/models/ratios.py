"""A model's ratios as a journal prints them: in a table, or as a forest plot."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.study import labelled
from rss_accessor.reporting import formatting
from rss_accessor.reporting.formatting import analysis_of, footnote
from rss_accessor.reporting.labels import Renaming
from rss_accessor.reporting.text_table import TextTable
from rss_accessor.results.names import cause_label, joined

from .fitted import FittedModel
from .fitting import Fit
from .stated_effects import StatedLine, stated_lines
from .term_names import Line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMITS = ("estimate", "lower", "upper")


@dataclass(frozen=True)
class _Result:
    """A line's numbers in one subgroup."""

    subgroup: int
    line: Line
    counts: Ints | None
    """The units and the events."""
    limits: Floats
    ratio: str
    p: str


def report(model: FittedModel[Fit], names: Renaming, terms: Any, level: float) -> TextTable:
    """A row for each level. A term's heading stands in its first."""
    rows: list[list[str]] = []
    results = list(_results(model, names, terms, level))
    for _, own in groupby(results, lambda each: (each.subgroup, each.line.term)):
        for number, each in enumerate(own):
            counts: list[str] = ["", ""] if each.counts is None else [f"{x:,}" for x in each.counts]
            heading = "" if number else each.line.heading
            rows.append([heading, each.line.level, *counts, each.ratio, each.p])
    ratio = f"{_title(model)} ({formatting.interval_name(level)})"
    headings = ["Variable", "Level", "n", "Events", ratio, "p"]
    columns = dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))
    if not any(columns["Level"]):
        del columns["Level"]
    return _table(model, [each.subgroup for each in results], columns, names, terms)


def parameters(
    model: FittedModel[Fit], table: pd.DataFrame, names: Renaming, level: float
) -> TextTable:
    """Format the `table` of the shape and scale of a model without covariates."""
    subgroup = np.arange(len(model._fits)).repeat(len(table) // len(model._fits))
    n, events = ([f"{x:,}" for x in each[subgroup]] for each in model._data_summary.total)
    columns = {
        "Parameter": [names.get(each) or each.capitalize() for each in table["parameter"]],
        "n": n,
        "Events": events,
        f"Estimate ({formatting.interval_name(level)})": [
            _parameter(x, low, high, level) for x, low, high in table[list(_LIMITS)].to_numpy()
        ],
    }
    return _table(model, subgroup, columns, names, None)


def _parameter(estimate: float, lower: float, upper: float, level: float) -> str:
    """Without a failure there is only a lower limit."""
    if np.isfinite(lower) and not np.isfinite(estimate):
        words = f"{lower:,.{formatting.decimals_for(lower, 3)}f}"
        return f"at least {words} (one-sided {100 * level:g}% limit)"
    return formatting.with_limits(estimate, lower, upper, formatting.decimals_for(estimate, 3))


def forest(
    model: FittedModel[Fit],
    names: Renaming,
    terms: Any,
    level: float,
    xlabel: str | None,
    **look: Any,
) -> "Axes":
    """A row for each level, under a heading for each subgroup and each term with levels."""
    from rss_accessor.plotting.forest import draw

    keys, ratio = model._keys, f"{model._effect} ({formatting.interval_name(level)})"
    results = _results(model, names, terms, level)
    rows: list[dict[str, Any]] = []
    for subgroup, own in groupby(results, lambda each: each.subgroup):
        if keys:
            rows.append({"label": subgroup_name(keys, subgroup, names), "role": "heading"})
        role, term = "" if keys else "heading", None
        for each in own:
            if each.line.level and each.line.term != term:
                rows.append({"label": each.line.heading, "role": role})
            term = each.line.term
            counts = "" if each.counts is None else "{1:,}/{0:,}".format(*each.counts)
            rows.append(
                {"label": each.line.level or each.line.heading, "Events/n": counts}
                | dict(zip(_LIMITS, each.limits, strict=True))
                | {ratio: each.ratio, "p": each.p, "role": "member" if each.line.level else role}
            )
    table = pd.DataFrame(rows, columns=["label", "Events/n", *_LIMITS, ratio, "p", "role"])
    heading, note = keys_title(keys, names), footnote(analysis(model, names, terms))
    names.check()
    return draw(
        table.fillna({"Events/n": "", ratio: "", "p": ""}),
        _title(model, "\n") if xlabel is None else xlabel,
        label_heading=heading,
        note=note,
        **look,
    )


def analysis(model: FittedModel[Fit], names: Renaming, terms: Any = None) -> dict[str, str]:
    """The notes under a table or figure, by heading: hidden terms, strata and the design."""
    found = {}
    if terms is not None:
        shown = {line.term for line in model._lines(names, terms)}
        others = [x.heading for x in model._lines(names) if x.term not in shown]
        found["Adjusted for"] = formatting.listed(dict.fromkeys(others))
    strata = [names.variable(each.name) for each in model._stratified_by]
    found["Stratified by"] = formatting.listed(strata)
    is_balanced = all(fit.rows.design.is_balanced for fit in model._fits if fit is not None)
    found |= analysis_of(model._options, is_balanced, (), names)
    if model._landmark:
        found["Conditional on"] = f"no event by {model._landmark:,.10g}"
    return {heading: words for heading, words in found.items() if words}


def subgroup_name(keys: list[Labels], subgroup: int, names: Renaming) -> str:
    """A subgroup's levels."""
    return joined(*(names.level(key.at(subgroup), key.name) for key in keys))


def keys_title(keys: list[Labels], names: Renaming) -> str:
    """The variables that make the subgroups."""
    return joined(*(names.variable(key.name) for key in keys))


def of_cause(model: FittedModel[Fit], by: str = " ") -> str:
    """Such as " of relapse", if the model is of one cause."""
    cause = model._data_summary.cause
    return "" if cause is None else f"{by}of {cause_label(str(cause))}"


def _title(model: FittedModel[Fit], by: str = " ") -> str:
    return model._effect + of_cause(model, by)


def _results(
    model: FittedModel[Fit], names: Renaming, terms: Any, level: float
) -> Iterator[_Result]:
    """The counts, ratio and p-value of each line, in each subgroup."""
    lines = stated_lines(model, model._lines(names, terms), names)
    summary, data = model.summary(level=level), model._data_summary
    numbers = summary[[model._ratio, "lower", "upper", "p_value"]].to_numpy(float)
    first = int(len(model._names) > len(model._terms.names))  # an intercept comes first
    starts = {term: own.start for term, own in model._terms.terms}
    for subgroup, fitted in enumerate(numbers.reshape(len(model._fits), -1, 4)[:, first:]):
        for line in lines:
            if isinstance(line, StatedLine):
                yield _stated_result(model, subgroup, line, level)
                continue
            counts = None if line.level else data.total[:, subgroup]
            if line.term in data.by_level:
                number = 0 if line.place is None else line.place - starts[line.term] + 1
                counts = data.by_level[line.term][:, subgroup, number]
            if line.place is None:
                yield _Result(subgroup, line, counts, np.full(3, np.nan), "Reference", "")
            else:
                limits, p = fitted[line.place, :3], formatting.p_value(fitted[line.place, 3])
                yield _Result(subgroup, line, counts, limits, formatting.ratio(*limits), p)


def _stated_result(
    model: FittedModel[Fit], subgroup: int, line: StatedLine, level: float
) -> _Result:
    """The numbers of a contrast, a joint test or a reference level."""
    limits: Floats = np.full(3, np.nan)
    fit, ratio, p = model._fits[subgroup], "Reference", np.nan
    if line.tested is not None:
        ratio, p = "", np.nan if fit is None else fit.wald(line.tested)[1]
    elif line.difference is not None:
        if fit is not None:
            found = model._contrast(fit, line.difference[:, None], level)[:, 0]
            limits, p = found[2:5], found[5]
        ratio = formatting.ratio(*limits)
    counts = None if line.counts is None or fit is None else line.counts[:, subgroup]
    return _Result(subgroup, line, counts, limits, ratio, formatting.p_value(p))


def _table(
    model: FittedModel[Fit], subgroup: Any, columns: dict[str, Any], names: Renaming, terms: Any
) -> TextTable:
    """Put the keys before the `columns`, and the notes after them, in the first row."""
    notes = {
        heading: [words] + [""] * (len(subgroup) - 1)
        for heading, words in analysis(model, names, terms).items()
    }
    table = labelled([key.take(subgroup) for key in model._keys], columns | notes)
    for key in model._keys:
        table[key.name] = [names.level(key.at(each), key.name) for each in subgroup]
    headings = {key.name: names.variable(key.name) for key in model._keys}
    names.check()
    return TextTable(table.rename(columns=headings))
