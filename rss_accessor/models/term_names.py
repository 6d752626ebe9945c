"""A model's terms and coefficients in words, without the code of its formula."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from rss_accessor.errors import InputError
from rss_accessor.formula.matrix import Factor, FormulaMatrix
from rss_accessor.formula.terms import Terms
from rss_accessor.reading.options import as_tuple
from rss_accessor.reporting.labels import Renaming, in_words, level_text, parsed, quoted

_CONTRASTS = {"S": "{} vs the mean", "D": "step to {}", "H": "{}, Helmert contrast"}
_TRENDS = {".L": "linear trend", ".Q": "quadratic trend", ".C": "cubic trend"}
_POWER = r"I\(\s*{}\s*(\^|\*\*)\s*\d\s*\)"


@dataclass(frozen=True)
class Line:
    """A line of a model's table."""

    term: str
    heading: str
    level: str
    """Empty for a term that is one number."""
    place: int | None
    """The position of its coefficient in `Terms.names`; None for a reference level."""


def lines_of(terms: Terms, indicators: Collection[str], names: Renaming, chosen: Any) -> list[Line]:
    """The lines of all terms; or of the `chosen` terms, and those that use the chosen columns.

    The terms named in `indicators` have columns of 0 and 1 alone.
    """
    lines = {term: _lines(term, own, terms, names) for term, own in terms.terms}
    for term in indicators:
        if len(lines[term]) == 1 and not lines[term][0].level:
            lines[term] = _with_reference(lines[term][0], terms, names)
    if chosen is None:
        return [line for own in lines.values() for line in own]
    wanted: list[str] = []
    for name in map(str, as_tuple(chosen) or [[]]):
        using = [term for term in lines if name in columns_of(term, terms)]
        if name not in lines and not using:
            raise InputError(f"terms must be among {list(lines)}, or their columns; got {name!r}.")
        wanted += [name] if name in lines else using
    return [line for term in dict.fromkeys(wanted) for line in lines[term]]


def factors_of(term: str, terms: Terms) -> list[str]:
    """Split an interaction at the colons that are not within a name, brackets or quotes."""
    names = {str(each.name) for each in terms.covariates}
    factors: list[str] = []
    pieces = term.split(":")
    while pieces:
        starts = [":".join(pieces[:end]) for end in range(1, len(pieces) + 1)]
        whole = [x for x in starts[::-1] if x in names] + [x for x in starts if parsed(x)]
        factors.append([*whole, starts[-1]][0])
        pieces = pieces[factors[-1].count(":") + 1 :]
    return factors


def formula_factors(terms: Terms) -> dict[str, Factor]:
    """A formula's factors by name. A list of columns has none, nor has a pickle of 0.2.0."""
    factors = terms.encode.factors.values() if isinstance(terms.encode, FormulaMatrix) else ()
    return {each.name: each for each in factors}


def spline_columns(terms: Terms) -> set[str]:
    """The columns that enter through a spline or a polynomial.

    That is a factor of several numbers, or a power beside the column itself: `x + I(x^2)`.
    """
    return {
        name
        for term, own in terms.terms
        for factor in factors_of(term, terms)
        for name in columns_of(factor, terms)
        if (factor not in terms.levels and f"{factor}[" in terms.names[own.start])
        or (name in terms.names and re.fullmatch(_POWER.format(re.escape(name)), factor))
    }


def _lines(term: str, own: slice, terms: Terms, names: Renaming) -> list[Line]:
    """One term's lines: any reference level, and then one for each coefficient."""
    factors = factors_of(term, terms)
    titles = [title_of(each, terms, names) for each in factors]
    heading = names.get(term) or " × ".join(titles)
    pattern = ":".join(rf"`?{re.escape(each)}`?(?:\[(.*)\])?" for each in factors)
    lines, tags = [], []
    for place in range(own.start, own.stop):
        found = re.fullmatch(pattern, terms.names[place], re.DOTALL)
        level = terms.names[place]
        if found:
            parts = zip(factors, found.groups(), strict=True)
            level = " × ".join(_level(x, tag, terms, names) for x, tag in parts if tag is not None)
            tags.append(found[1])
        renamed = names.get(terms.names[place]) if level else None
        lines.append(Line(term, heading, renamed or level, place))
    marked = {level_text(tag[2:]) for tag in tags if tag and tag.startswith("T.")}
    absent = [each for each in terms.levels.get(term, []) if level_text(each) not in marked]
    if marked and len(absent) == 1:
        reference = names.level(absent[0], term, *columns_of(term, terms))
        lines.insert(0, Line(term, heading, reference, None))
    return lines


def _with_reference(line: Line, terms: Terms, names: Renaming) -> list[Line]:
    """Show a term of 0 and 1, or of false and true, as a reference level and another."""
    given = [each.column.series for each in terms.covariates if str(each.name) == line.term]
    levels = (0, 1) if given and given[0].dtype.kind in "iuf" else (False, True)
    no, yes = (names.level(each, line.term) for each in levels)
    return [replace(line, level=no, place=None), replace(line, level=yes)]


def _level(factor: str, tag: str, terms: Terms, names: Renaming) -> str:
    """The words for what stands in a coefficient's brackets."""
    if factor not in terms.levels:
        return f"component {tag}"
    variables = factor, *columns_of(factor, terms)
    if not tag.startswith("T.") and level_text(tag) in map(level_text, terms.levels[factor]):
        return names.level(tag, *variables)
    kind, dot, level = tag.partition(".")
    if dot and kind in ("T", *_CONTRASTS):
        return _CONTRASTS.get(kind, "{}").format(names.level(level, *variables))
    return _TRENDS.get(tag, f"contrast {tag}")


def title_of(factor: str, terms: Terms, names: Renaming) -> str:
    """A factor in words, such as "age, per 10"."""
    tree = parsed(factor)
    if tree is None or any(factor == str(each.name) for each in terms.covariates):
        return names.variable(factor)
    return names.get(factor) or in_words(tree, names)


def columns_of(term: str, terms: Terms) -> list[str]:
    """The columns that a term uses."""
    used = factors_of(term, terms)
    for factor in map(formula_factors(terms).get, used[:]):
        used += map(str, factor.expression.columns.values()) if factor else ()
    for tree in filter(None, map(parsed, used[:])):
        used += [getattr(node, "id", "") or quoted(node) for node in ast.walk(tree)]
    return [str(each.name) for each in terms.covariates if str(each.name) in used]
