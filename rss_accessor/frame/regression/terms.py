"""A model's terms, and the columns of its matrix. A list of names is never evaluated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rss_accessor.core.arguments import within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.words import text

from .covariates import Covariate

MOST_COEFFICIENTS = 1000


@dataclass(frozen=True)
class Terms:
    """What turns covariates into a matrix, for the fit and for predictions alike."""

    terms: list[tuple[str, slice]]
    """Each whole term, and its coefficients."""
    names: list[str]
    """Of the coefficients."""
    covariates: list[Covariate]
    encode: Callable[[Sequence[Covariate]], list[Floats]]
    levels: dict[str, list[str]]
    """Of each factor that has them, in order, as the coefficients' names spell them."""

    @classmethod
    def of(
        cls,
        named: Sequence[tuple[str, Sequence[str]]],
        covariates: Sequence[Covariate],
        encode: Callable[[Sequence[Covariate]], list[Floats]],
    ) -> "Terms":
        """From each term's name, and those of its coefficients."""
        terms: list[tuple[str, slice]] = []
        names: list[str] = []
        for term, own in named:
            if not own:
                raise InputError(
                    f"The term {term!r} has one level in the rows that are used, so it has no "
                    "effect to estimate. Leave it out."
                )
            terms.append((term, slice(len(names), len(names) + len(own))))
            names += own
        levels = {
            str(x.name): list(map(text, x.levels)) for x in covariates if x.levels is not None
        }
        return cls(terms, names, [each.outline() for each in covariates], encode, levels)


def listed(covariates: Sequence[Covariate]) -> tuple[Terms, list[Floats]]:
    """A term for each column, and the matrix. Levels are compared with the first."""
    widths = {str(x.name): 1 if x.levels is None else x.levels.size - 1 for x in covariates}
    check_size(widths, covariates[0].values.size if covariates else 0)
    named = [(str(each.name), _coefficient_names(each)) for each in covariates]
    return Terms.of(named, covariates, _indicators), _indicators(covariates)


def check_size(widths: dict[str, int], rows: int) -> None:
    """Refuse a matrix before it is made, given the number of coefficients of each term."""
    total = sum(widths.values())
    if total > MOST_COEFFICIENTS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"The model has about {total:,} coefficients, {widths[widest]:,} of them for "
            f"{widest!r}, and the limit is {MOST_COEFFICIENTS:,}. Merge levels or leave terms out; "
            "for cox, a column of sites or matched sets can go in strata=."
        )
    remedy = "Use fewer terms, or merge equal rows into one with a count."
    within_memory("The model's matrix", total * rows, remedy, bytes_each=8)


def check_memory(rows: int, coefficients: int, strands: Ints) -> None:
    """Refuse a fit that would run out of memory. The bytes are a little over measured peaks.

    A design's variance keeps a matrix for each of the `strands` of each subgroup, if there are any.
    """
    each_row = 200 + (22 if strands.size else 14) * coefficients
    remedy = "Use fewer terms, or merge equal rows into one with a count."
    within_memory("The model", rows, remedy, rows, each_row)
    size = int(strands.sum()) * coefficients**2
    each_value = 12 + int(32 * strands.max() / strands.sum()) if size else 0
    remedy = "Use fewer terms or levels, or leave the sites out of sampled_within."
    within_memory("The model's variance", size, remedy, size, each_value)


def _coefficient_names(covariate: Covariate) -> list[str]:
    if covariate.levels is None:
        return [str(covariate.name)]
    return [f"{covariate.name}[T.{text(level)}]" for level in covariate.levels[1:]]


def _indicators(covariates: Sequence[Covariate]) -> list[Floats]:
    columns: list[Floats] = []
    for each in covariates:
        if each.levels is None:
            columns.append(np.asarray(each.values, float))
        else:
            columns += [(each.values == code) * 1.0 for code in range(1, each.levels.size)]
    return columns
