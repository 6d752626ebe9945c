"""The lines of a model's table for splines and interactions, whose coefficients would mislead.

A spline's coefficient is no hazard ratio, and with `arm * sex` the coefficient of `arm` is its
effect in one sex alone. So the table gives contrasts between stated values of each covariate in
such a term, within each level of those that it interacts with, and the joint tests.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.errors import InputError
from rss_accessor.formula.terms import Covariate
from rss_accessor.reporting.formatting import decimals_for
from rss_accessor.reporting.labels import Renaming

from .fitted import FittedModel
from .fitted_data import counts_of
from .profiles import Values
from .term_names import Line, columns_of, factors_of, formula_factors, spline_columns, title_of

_MOST_COMBINATIONS = 24
"""Beyond this many combinations of the other covariates, they are varied one at a time."""


@dataclass(frozen=True)
class StatedLine(Line):
    """A line that holds a contrast, or a joint test. With neither, it is a reference level."""

    difference: Floats | None = None
    tested: Ints | None = None
    """The positions of the coefficients that it tests."""
    counts: Ints | None = None
    """The units and the events (2 × subgroups)."""


@dataclass(frozen=True)
class Setting:
    """The values at which one covariate is shown: each of its levels, or else its quartiles."""

    covariate: Covariate
    title: str
    values: NDArray[Any]
    labels: list[str]
    reference: int
    """The position of the reference level, or of the median."""
    level: Ints | None = None
    """The position of each fitted row's level. It is None for quartiles."""
    units: Floats | None = None
    """If the covariate enters as one number, such as age / 10, that number at each value."""

    @classmethod
    def of(cls, model: FittedModel[Any], covariate: Covariate, names: Renaming) -> "Setting":
        """Levels are those of the covariate's factor, such as `cut(age, ...)`, if it has one."""
        terms, name, values = model._terms, str(covariate.name), covariate.values
        if not values.size or covariate.missing.any():
            raise InputError(f"This model does not hold the values of {name!r}. Fit it again.")
        own = factors_using(model, name)
        is_sole = len(own) == 1 and columns_of(own[0], terms) == [name]
        title = title_of(own[0] if is_sole else name, terms, names)
        factor = formula_factors(terms).get(own[0]) if is_sole else None
        found = factor.values({covariate.name: covariate}) if factor else []
        has_levels = covariate.levels is not None or any(x in terms.levels for x in own)
        if factor and factor.name != name and (factor.levels or np.isin(found, (0, 1)).all()):
            codes, example, level = np.unique(found[0], return_index=True, return_inverse=True)
            shown = [(factor.levels or (False, True))[int(code)] for code in codes]
            # The reference level is the one whose columns are all 0.
            coding = factor.codings.get(True, np.eye(len(factor.levels or codes)))
            reference = int(coding[codes.astype(int)].any(axis=1).argmin())
            labels = [names.level(each, factor.name, name) for each in shown]
            return cls(covariate, title, values[example], labels, reference, level)
        distinct, level = np.unique(values, return_inverse=True)
        if has_levels or distinct.size <= 2:
            labels = [names.level(value_of(covariate, each), name) for each in distinct]
            return cls(covariate, title, distinct, labels, 0, level)
        stated, reference = _quartiles(model, values)
        units = None
        if factor and name not in spline_columns(terms):
            (units,) = factor.values({covariate.name: Covariate(covariate.column, stated)})
        labels = [f"{each:,.10g}" for each in stated]
        return cls(covariate, title, stated, labels, reference, units=units)


@dataclass(frozen=True)
class Condition:
    """One value of each of some covariates, within which an effect is shown."""

    words: str
    values: Values
    rows: Bools | bool | None
    """The fitted rows that have these levels. It is None if a value is a quartile."""

    @classmethod
    def of(cls, chosen: list[tuple[Setting, int]], names: Renaming) -> "Condition":
        """From each covariate's setting, and the position of its value."""
        words = []
        rows: Bools | bool | None = True
        for each, at in chosen:
            title = names.variable(each.covariate.name) if each.level is None else each.title
            words.append(f"{title} = {each.labels[at]}")
            rows = None if rows is None or each.level is None else rows & (each.level == at)
        values = {each.covariate.name: each.values[[at]] for each, at in chosen}
        return cls(", ".join(words), values, rows)


def conditions(settings: list[Setting], names: Renaming) -> list[Condition]:
    """Each combination of the settings' values or, if those are many, each value in turn."""
    places: Any = product(*(range(each.values.size) for each in settings))
    if math.prod(each.values.size for each in settings) > _MOST_COMBINATIONS:
        usual = [each.reference for each in settings]
        places = dict.fromkeys(
            (*usual[:j], at, *usual[j + 1 :])
            for j, each in enumerate(settings)
            for at in range(each.values.size)
        )
    return [Condition.of(list(zip(settings, each, strict=True)), names) for each in places]


def factors_using(model: FittedModel[Any], name: str) -> list[str]:
    """The factors of the model's terms that use a covariate."""
    terms = model._terms
    factors = dict.fromkeys(x for term, _ in terms.terms for x in factors_of(term, terms))
    return [each for each in factors if name in columns_of(each, terms)]


def modifiers(model: FittedModel[Any], name: str) -> list[Covariate]:
    """The other covariates that share a term with this one."""
    uses = [columns_of(term, model._terms) for term, _ in model._terms.terms]
    shared = {other for own in uses if name in own for other in own} - {name}
    return [each for each in model._covariates if str(each.name) in shared]


def value_of(covariate: Covariate, value: Any) -> Any:
    """A covariate's number or code, as the user would write it."""
    if covariate.levels is not None:
        return covariate.levels.tolist()[value]
    return bool(value) if covariate.column.series.dtype.kind == "b" else float(value)


def stated_lines(model: FittedModel[Any], lines: list[Line], names: Renaming) -> list[Line]:
    """Replace those of the coefficients' `lines` that belong to a spline or an interaction."""
    terms = model._terms
    uses = {term: columns_of(term, terms) for term, _ in terms.terms}
    restated = spline_columns(terms)
    restated.update(*(own for term, own in uses.items() if len(factors_of(term, terms)) > 1))
    while more := {x for own in uses.values() if restated & set(own) for x in own} - restated:
        restated |= more
    if not restated:
        return lines
    # A stratum has no effect of its own, though others may be shown within its levels.
    done, found = {str(each.name) for each in model._stratified_by}, []
    try:
        settings = {
            str(each.name): Setting.of(model, each, names)
            for each in model._covariates
            if str(each.name) in restated
        }
        for term, heading in {line.term: line.heading for line in lines}.items():
            if not restated & set(uses[term]):
                found += [line for line in lines if line.term == term]
                continue
            for name in (x for x in uses[term] if x not in done):
                others = [settings[str(each.name)] for each in modifiers(model, name)]
                found += _effects(model, settings[name], conditions(others, names))
            done.update(uses[term])
            found += _test_of_interaction(model, term, heading)
    except InputError:  # an old pickle has lost the values, or a term has none for new rows
        return lines
    return found


def _effects(model: FittedModel[Any], own: Setting, within: list[Condition]) -> Iterator[Line]:
    """One covariate's contrasts under each condition, after its joint test if it is a spline."""
    name, terms = own.covariate.name, model._terms
    if str(name) in spline_columns(terms):
        tested = [at for term, at in terms.terms if str(name) in columns_of(term, terms)]
        total, places = model._data_summary.total, np.r_[tuple(tested)]
        yield StatedLine(own.title, own.title, "joint test", None, tested=places, counts=total)
    for condition in within:
        heading = f"{own.title} ({condition.words})" if condition.words else own.title
        given, origin = {name: own.values}, {name: own.values[[own.reference]], **condition.values}
        x = model._profile_reader.difference(given, origin).T
        counts = _counts(model, condition.rows)
        if own.level is not None:
            for at, label in enumerate(own.labels):
                rows = None if condition.rows is None else condition.rows & (own.level == at)
                change = None if at == own.reference else x[at]
                yield StatedLine(heading, heading, label, None, change, None, _counts(model, rows))
        elif own.units is not None and own.units[-1] != own.units[0]:
            slope = (x[-1] - x[0]) / (own.units[-1] - own.units[0])
            yield StatedLine(heading, heading, "", None, slope, None, counts)
        else:
            for at in np.flatnonzero(np.arange(len(x)) != own.reference).tolist():
                label = f"{own.labels[at]} vs {own.labels[own.reference]}"
                yield StatedLine(heading, heading, label, None, x[at], None, counts)


def _test_of_interaction(model: FittedModel[Any], term: str, heading: str) -> list[Line]:
    """The joint test of an interaction and of all terms that contain it.

    It is left out if a margin of the term is absent, as `arm` is from `sex + arm:sex`. The term
    then holds that effect too, so its test would not be one of interaction.
    """
    terms = model._terms
    factors = {each: set(factors_of(each, terms)) for each, _ in terms.terms}
    strata = {str(each.name) for each in model._stratified_by}
    margins = [factors[term] - {each} for each in factors[term]]
    if len(margins) < 2 or not all(
        margin in factors.values() or all(set(columns_of(x, terms)) <= strata for x in margin)
        for margin in margins
    ):
        return []
    tested = [at for each, at in terms.terms if factors[each] >= factors[term]]
    return [StatedLine(term, heading, "test of interaction", None, tested=np.r_[tuple(tested)])]


def _quartiles(model: FittedModel[Any], values: Floats) -> tuple[Floats, int]:
    """The population's distinct quartiles, rounded, and the position of the median among them."""
    mass = np.concatenate([fit.rows.mass for fit in model._fits if fit is not None])
    found = np.quantile(values, [0.25, 0.5, 0.75], weights=mass, method="inverted_cdf")
    if found[0] == found[2]:  # most units have one value
        found[[0, 2]] = values.min(), values.max()
    found = found.round(decimals_for(float(np.ptp(found)), 2)).clip(values.min(), values.max())
    distinct = np.unique(found)
    return distinct, int(distinct.searchsorted(found[1]))


def _counts(model: FittedModel[Any], chosen: Bools | bool | None) -> Ints | None:
    """The units and events (2 × subgroups) among some fitted rows."""
    if not isinstance(chosen, np.ndarray):
        return model._data_summary.total if chosen else None
    counts = np.zeros((2, len(model._fits)), np.intp)
    for subgroup, own in model._rows_of_subgroup.items():
        fit: Any = model._fits[subgroup]
        rows = fit.rows
        unit = None if rows.units is None else rows.units.segment_index()
        counts[:, subgroup] = counts_of(chosen[own] * 1, 2, rows.event, rows.count, unit)[:, 1]
    return counts
