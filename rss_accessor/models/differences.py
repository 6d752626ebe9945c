"""The two units that a contrast compares, read as the difference of their rows of the matrix."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.formula.terms import Covariate
from rss_accessor.reading.columns import column
from rss_accessor.reading.labels import Labels

from .profiles import At, ProfileReader, Profiles, as_frame, has_column
from .term_names import columns_of

Values = dict[Hashable, NDArray[Any]]
"""Numbers, or codes of levels, by the name of the covariate."""


def differences(
    reader: ProfileReader, fitted: Sequence[Covariate], at: At, reference: At
) -> Profiles:
    """A profile for each row of `at` in each of its subgroups, with x less the reference's x.

    `fitted` has the covariates with the values that the model was fitted to.
    """
    frame, base = _frame(reader, at, "`at`"), _frame(reader, reference, "`reference`")
    if len(base) > 1:
        raise InputError(
            f"`reference` must be one row, and has {len(base):,}. A column that only `at` names is "
            "held equal, so leave it out of `reference`; or call contrast once for each."
        )
    _check_same_baseline(reader, frame, base)
    given, origin = values_in(reader, frame, "in `at`"), values_in(reader, base, "in `reference`")
    if not given.keys() & origin.keys():
        raise InputError(
            "`at` and `reference` have no covariate in common, so there is nothing to compare. "
            f"Give both a value of one of {[each.name for each in fitted]}."
        )
    held = {x: base[x].iloc[0] for x in base if x in reader.used and not has_column(frame, x)}
    for name, value in held.items():
        frame = frame.copy(deep=False)
        frame[name] = value
    row, subgroup = reader.agreeing(frame, reader.keys, np.arange(len(frame)))
    order = subgroup.argsort(kind="stable")
    row, subgroup = row[order], subgroup[order]
    labels = {key.name: key.take(subgroup) for key in reader.keys}
    for name in reader.used:
        if name not in labels and has_column(frame, name):
            shown = column(frame, "in `at`", name)
            labels[name] = Labels(shown, row, pd.Index(shown.series))
    x = difference(reader, fitted, given, origin)
    return Profiles(row, subgroup, 0 * row, x, list(labels.values()))


def difference(
    reader: ProfileReader, fitted: Sequence[Covariate], given: Values, origin: Values
) -> NDArray[Any]:
    """The matrix (coefficients × rows) at the `given` values, less that at the `origin`.

    A covariate that one side lacks takes the other's value. One that both lack cancels, so it may
    take any valid value.
    """
    size = max(each.size for each in given.values())
    differs: dict[str, Bools] = {str(x): given[x] != origin[x] for x in given if x in origin}
    unnamed = {x.name: _any_value(x) for x in fitted if x.name not in given | origin}
    for term, _ in reader.terms.terms:
        used = columns_of(term, reader.terms)
        lacking = [name for name in unnamed if str(name) in used]
        if lacking and (moved := [x for x in used if x in differs and differs[x].any()]):
            raise InputError(
                f"The effect of {moved[0]!r} depends on {lacking[0]!r}, through the term {term!r}. "
                f"Give {lacking[0]!r} a value in `at`."
            )
    with each_warning_once():
        x = matrix_at(reader, fitted, unnamed | origin | given)
        x = x - matrix_at(reader, fitted, unnamed | given | origin)
    # Equal rows must give exactly 0, however a spline's basis was rounded.
    return x * np.any([np.broadcast_to(each, size) for each in differs.values()], axis=0)


def values_in(reader: ProfileReader, frame: pd.DataFrame, role: str) -> Values:
    """The values of those of the model's covariates that a frame has."""
    return {
        each.name: each.like(column(frame, role, each.name), reader.options.unit).values
        for each in reader.terms.covariates
        if has_column(frame, each.name)
    }


def matrix_at(reader: ProfileReader, fitted: Sequence[Covariate], values: Values) -> NDArray[Any]:
    """The matrix (coefficients × rows) at these values. A single value stands for all rows."""
    rows = max((each.size for each in values.values()), default=1)
    spread = [replace(x, values=np.broadcast_to(values[x.name], rows)) for x in fitted]
    return reader.encode(spread).reshape(-1, rows)


def _any_value(fitted: Covariate) -> NDArray[Any]:
    """The covariate's value in the first fitted row; or a guess, if an old pickle has lost it."""
    if fitted.values.size and not replace(fitted, values=fitted.values[:1]).missing[0]:
        return fitted.values[:1]
    return np.ones(1) if fitted.levels is None else np.zeros(1, np.intp)


def _frame(reader: ProfileReader, given: At, name: str) -> pd.DataFrame:
    """Refuse a column that the model lacks, except in whole rows of data, which have others."""
    frame: pd.DataFrame = as_frame(given, optional=False, name=name)
    is_whole = all(has_column(frame, each.name) for each in reader.terms.covariates)
    if (unused := reader.unused(frame)) and (isinstance(given, Mapping) or not is_whole):
        raise InputError(
            f"{name} names {unused[0]!r}, which the model does not have. Use {reader.used}, or "
            "fit a model with that covariate."
        )
    return frame


def _check_same_baseline(reader: ProfileReader, frame: pd.DataFrame, base: pd.DataFrame) -> None:
    """Refuse a contrast across strata or subgroups, whose baselines have no fixed ratio."""
    for known in (*reader.strata, *reader.keys):
        ours, theirs = reader.codes(frame, known), reader.codes(base, known)
        if ours is not None and theirs is not None and (ours != theirs).any():
            raise InputError(
                f"`at` and `reference` differ in {known.name!r}, whose levels each have a baseline "
                "of their own, so the model has no ratio across strata or subgroups. Leave it out "
                "of `reference` to compare within each level, or fit it as a covariate."
            )
