"""Terms from a formula, whose algebra formulaic reads. A formula is the user's code, and is run."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.errors import DataWarning, InputError, warn

from .covariates import Covariate
from .formula_factors import Factor, Values
from .formula_text import outside_quotes, split
from .terms import Terms, check_size

Term = tuple[str, ...]
"""The symbols of its factors."""
Block = tuple[tuple[str, bool], ...]
"""Factors whose columns are multiplied, and whether each lacks the one for its first level."""

_SYMBOL = re.compile(r"factor\d+_")
_SQUARED = re.compile(
    r"(?:(factor\d+_)|\(\s*(factor\d+_)\s*\))\s*(?:\*\*|\^)\s*([2-9])|(factor\d+_)\s*[*:]\s*\4"
)
_REWORDED = {
    "extend beyond": (
        "a value lies beyond the range of a spline. Stay within the range of the fitted data, or "
        "give the spline extrapolation='extend'"
    ),
    "`.` operator": "'.' is not supported. Name each covariate",
}


class Formula:
    """The right-hand side of a model, whose names have been found in a frame."""

    def __init__(self, source: str, header: pd.DataFrame) -> None:
        import formulaic

        self._source, parsed = source, None
        with _explained(source):
            if not re.match(r"\s*(Surv\(|[\w.]+\s*~)", outside_quotes(source)):
                algebra, self._expressions = split(source, header)
                parsed = formulaic.Formula(algebra, _ordering="none")
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise InputError(
                f"The formula {source!r} must be a right-hand side alone, such as 'group + age'. "
                "The outcome is named in df.rss(duration=, event=)."
            )
        self._scales: dict[Term, float] = {}
        for term in parsed:
            parts = [factor.expr for factor in term.factors]
            if symbols := tuple(filter(_SYMBOL.fullmatch, parts)):
                self._scales[symbols] = math.prod(float(x) for x in parts if x not in symbols)
        self.has_intercept = len(self._scales) < len(parsed)
        self._warn_of_squares(algebra)
        self._expressions = {x: self._expressions[x] for term in self._scales for x in term}
        labels = (x for each in self._expressions.values() for x in each.columns.values())
        self.columns = {str(label): label for label in labels}
        """The label of each column in use."""

    def terms(
        self,
        covariates: Sequence[Covariate],
        strata: Sequence[Hashable],
        count: Floats | None = None,
    ) -> tuple[Terms, list[Floats]]:
        """The terms in the order given, and the matrix. A row stands for `count` units."""
        by_name = {each.name: each for each in covariates}
        with _explained(self._source):
            factors = {symbol: Factor(each) for symbol, each in self._expressions.items()}
            values = {symbol: each.fit(by_name, count) for symbol, each in factors.items()}
            blocks = self._blocks(factors, strata)
            widths = {
                self._name(term): sum(math.prod(factors[x].width(y) for x, y in z) for z in own)
                for term, own in blocks.items()
            }
            check_size(widths, covariates[0].values.size)
            named = [
                (self._name(term), [name for block in own for name in _names(block, factors)])
                for term, own in blocks.items()
            ]
            scaled = [(block, self._scales[term]) for term, own in blocks.items() for block in own]
            matrix = _Matrix(self._source, factors, scaled)
            terms = replace(
                Terms.of(named, covariates, matrix),
                levels={x.name: list(map(str, x.levels)) for x in factors.values() if x.levels},
            )
            return terms, matrix.of(values)

    def _name(self, term: Term) -> str:
        names = (self._expressions[symbol].name for symbol in term)
        return ":".join(f"`{x}`" if ":" in x and x in self.columns else x for x in names)

    def _blocks(
        self, factors: dict[str, Factor], strata: Sequence[Hashable]
    ) -> dict[Term, list[Block]]:
        """Choose contrasts as R does: with an intercept, and main effects before interactions."""
        # The baselines of the strata stand for the main effects of an interaction with them.
        within = {x for x, y in self._expressions.items() if set(y.columns.values()) <= set(strata)}
        parts = {term: tuple(x for x in term if x in within) for term in self._scales}
        absorbed = [part for term, part in parts.items() if 0 < len(part) < len(term)]
        spanned: set[frozenset[tuple[str, bool]]] = {frozenset()}
        blocks = {}
        for term in sorted(dict.fromkeys([*self._scales, *absorbed]), key=len):
            ways = [[(x, True), None] if factors[x].spans_intercept else [(x, False)] for x in term]
            every = [tuple(filter(None, way)) for way in product(*ways)]
            blocks[term] = _joined([each for each in every if frozenset(each) not in spanned])
            spanned.update(map(frozenset, every))
        return {x: blocks[x] for x in self._scales if set(x) not in map(set, absorbed)}

    def _warn_of_squares(self, algebra: str) -> None:
        if found := _SQUARED.search(algebra):
            name = self._expressions[found[1] or found[2] or found[4]].name
            warn(
                f"In the formula {self._source!r}, {name} crossed with itself is only {name}, as "
                f"in R, so no power was fitted. For one, write I({name}**{found[3] or 2}).",
                DataWarning,
            )


@dataclass(frozen=True)
class _Matrix:
    """What makes a fitted formula's matrix for any rows."""

    source: str
    factors: dict[str, Factor]
    blocks: list[tuple[Block, float]]

    def __call__(self, covariates: Sequence[Covariate]) -> list[Floats]:
        by_name = {each.name: each for each in covariates}
        with _explained(self.source, "for the rows of `at`"):
            return self.of({symbol: x.values(by_name) for symbol, x in self.factors.items()})

    def of(self, values: dict[str, Values]) -> list[Floats]:
        columns: list[Any] = []
        for block, scale in self.blocks:
            parts = [self.factors[x].columns(values[x], reduced) for x, reduced in block]
            for name, each in zip(_names(block, self.factors), _crossed(parts), strict=True):
                column = reduce(np.multiply, each if scale == 1 else (scale, *each))
                if not np.isfinite(column).all():
                    raise InputError(
                        f"The term {name!r} is infinite or undefined in "
                        f"{(~np.isfinite(column)).sum():,} of the rows, as the log of 0 is. Change "
                        "the term, for instance to np.log1p(x), or correct those rows."
                    )
                columns.append(column)
        return columns


def _crossed(parts: list[list[Any]]) -> Iterator[tuple[Any, ...]]:
    """Every combination, with the first part varying fastest."""
    return (each[::-1] for each in product(*parts[::-1]))


def _names(block: Block, factors: dict[str, Factor]) -> list[str]:
    return list(map(":".join, _crossed([factors[x].names(reduced) for x, reduced in block])))


def _joined(blocks: list[Block]) -> list[Block]:
    """A block, and the same times a factor's contrasts, are the same times all of its levels."""
    kept: list[Block] = []
    for block in sorted(blocks, key=len):
        for other in kept:
            extra = set(block) - set(other)
            if len(block) == len(other) + 1 and len(extra) == 1 and next(iter(extra))[1]:
                whole = tuple((x, reduced and (x, True) not in extra) for x, reduced in block)
                kept = _joined([*(each for each in kept if each != other), whole])
                break
        else:
            kept.append(block)
    return kept


@contextmanager
def _explained(source: str, where: str = "as it stands") -> Iterator[None]:
    """Turn the errors of the user's code, and of formulaic, into the package's."""
    from formulaic.errors import FormulaicError

    mistakes = ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except (FormulaicError, SyntaxError, ValueError, *mistakes) as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(getattr(error, "msg", error))).split("\n")[0]
        cause = _SYMBOL.sub("a term", cause).rstrip(".")
        cause = next((words for sign, words in _REWORDED.items() if sign in cause), cause)
        if type(error) is not ValueError and cause not in _REWORDED.values():
            cause += (
                ". Put arithmetic and comparisons in I(...), a list in c(1, 2, 3), and a name with "
                "spaces in `backticks`; or give a list of columns, which is never evaluated"
            )
        raise InputError(f"The formula {source!r} cannot be evaluated {where}: {cause}.") from error
