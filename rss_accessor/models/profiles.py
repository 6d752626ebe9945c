"""The units for which a model predicts, and the two units that a contrast compares.

A *profile* is one row of the argument `at`, in one subgroup and one baseline stratum. A row that
names neither gives a profile for each. A contrast is the difference of two rows of the matrix.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross
from rss_accessor.core.arrays.segments import Segments
from rss_accessor.errors import DataWarning, InputError, each_warning_once, warn
from rss_accessor.formula.terms import Covariate, Terms
from rss_accessor.reading.columns import Column, column, matches
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.numbers import numbers
from rss_accessor.reading.options import Options
from rss_accessor.reading.spelling import gaps_among, text
from rss_accessor.reading.times import time_argument

from .term_names import columns_of, spline_columns

At: TypeAlias = pd.DataFrame | Mapping[Hashable, object] | None
"""Values of the covariates: a frame, or what makes one, such as `{"age": [50, 70]}`."""
Values = dict[Hashable, NDArray[Any]]
"""Numbers, or codes of levels, by the name of the covariate."""


@dataclass(frozen=True)
class Profiles:
    """Each row of `at` in each subgroup and stratum that agrees with it, ordered by subgroup."""

    row: Ints
    subgroup: Ints
    baseline_stratum: Ints
    """A position among the strata of all subgroups."""
    x: Floats | None
    """The matrix of the rows; None for each subgroup's own mean."""
    labels: list[Labels]
    """With a code for each profile."""

    def by_subgroup(self) -> list[tuple[int, slice]]:
        """The subgroups that have profiles, and the positions of those."""
        parts = Segments.of(self.subgroup)
        slices = map(slice, parts.first, parts.last + 1)
        return list(zip(self.subgroup[parts.first].tolist(), slices, strict=True))

    def matrix(self, chosen: slice | Ints, mean: Floats) -> Floats:
        """The columns of some profiles of one subgroup."""
        row = self.row[chosen]
        return mean[:, None].repeat(row.size, axis=1) if self.x is None else self.x[:, row]


@dataclass(frozen=True)
class ProfileReader:
    """Reads `at` as the model's own frame was read.

    The keys have a code for each subgroup, and the strata one for each baseline stratum.
    """

    terms: Terms
    keys: Sequence[Labels]
    strata: Sequence[Labels]
    options: Options
    derived: Sequence[Hashable]
    """Keys given as a Series. `df.age > 60` is named "age", but is not the column `age`."""
    fitted: Callable[[], Sequence[Covariate]]
    """Gives the covariates with the values that the model was fitted to, which few calls need."""

    def read(self, at: At) -> Profiles:
        """The profiles of a user's `at`, with a warning if it sets what the model does not have."""
        frame = as_frame(at)
        profiles = self.every(frame)
        # A frame usually has other columns too, but each key of a dict was meant to matter.
        unused = [] if at is None else self.unused(frame)
        if unused and (isinstance(at, Mapping) or not any(has_column(frame, x) for x in self.used)):
            warn(
                f"`at` sets {unused[:5]}, which the model does not have, so the result does not "
                "depend on it. Fit it as a covariate, or with .rss.groupby(...); or leave it out.",
                DataWarning,
            )
        return profiles

    @property
    def used(self) -> list[Hashable]:
        """The names of the covariates, keys and strata."""
        named: list[Covariate | Labels] = [*self.terms.covariates, *self.keys, *self.strata]
        return list(dict.fromkeys(each.name for each in named))

    def unused(self, at: pd.DataFrame) -> list[Hashable]:
        """The columns of `at` that are none of those."""
        found = [label for name in self.used for label in matches(at, name)]
        return [name for name in at.columns if name not in found]

    def encode(self, covariates: Sequence[Covariate]) -> Floats:
        """The matrix (coefficients × rows), with a warning for a value past a spline's range."""
        x = np.array(self.terms.encode(covariates))
        given = {each.name: each.values for each in covariates}
        curved = spline_columns(self.terms)
        for fitted in [x for x in self.fitted() if str(x.name) in curved] if curved else ():
            values = given[fitted.name]
            low, high = fitted.values.min(initial=np.inf), fitted.values.max(initial=-np.inf)
            outside = values[(values < low) | (values > high)]
            if outside.size and low <= high and not fitted.column.checked:
                warn(
                    f"{fitted.name}={outside[0]:g} lies outside the fitted range of its spline or "
                    f"polynomial, {low:g} to {high:g}, so the result rests on no data. Stay within "
                    f"that range or, to extrapolate, fit with df.rss(checked={fitted.name!r}).",
                    DataWarning,
                )
                break
        return x

    def every(self, at: pd.DataFrame | None) -> Profiles:
        """A row that leaves out a key or a stratum stands for each of its levels."""
        size, x, shown = 1 if at is None else len(at), None, []
        if at is not None:
            columns = [self._needed(at, each.name) for each in self.terms.covariates]
            pairs = zip(self.terms.covariates, columns, strict=True)
            x = self.encode([own.like(given, self.options.unit) for own, given in pairs])
            shown = [Labels(each, np.arange(size), pd.Index(each.series)) for each in columns]
        row, subgroup = self.agreeing(at, self.keys, np.arange(size))
        pair, baseline_stratum = self.agreeing(at, self.strata, row)
        order = subgroup[pair].argsort(kind="stable")
        pair, baseline_stratum = pair[order], baseline_stratum[order]
        row, subgroup = row[pair], subgroup[pair]
        named: dict[Hashable, Labels] = {}
        for some, codes in [(self.keys, subgroup), (shown, row), (self.strata, baseline_stratum)]:
            named |= {each.name: each.take(codes) for each in some if each.name not in named}
        matrix = None if x is None else np.reshape(x, (-1, size))
        return Profiles(row, subgroup, baseline_stratum, matrix, list(named.values()))

    def complete(self, at: pd.DataFrame) -> Bools:
        """Which rows have every value. Each key and stratum must be a column too."""
        wanted: list[Covariate | Labels] = [*self.terms.covariates, *self.keys, *self.strata]
        complete = np.ones(len(at), bool)
        for each in wanted:
            complete &= ~_missing(self._needed(at, each.name, [x.name for x in wanted]))
        for key in self.keys:
            if key.name in self.derived and self.codes(at[complete], key) is None:
                raise InputError(
                    f"The model was grouped by values that were made from {key.name!r}, so a row "
                    "of `at` does not tell its subgroup. Give that key a column of its own, with "
                    ".assign(...), in both frames."
                )
        return complete

    def _needed(self, at: pd.DataFrame, name: Hashable, names: Sequence[Hashable] = ()) -> Column:
        if not has_column(at, name):
            needed = names or [each.name for each in self.terms.covariates]
            raise InputError(f"`at` has no column {name!r}. Give a value for each of {needed}.")
        return column(at, "in `at`", name)

    def codes(self, at: pd.DataFrame | None, known: Labels) -> Ints | None:
        """Each row's level, if `at` tells it."""
        if at is None or not has_column(at, known.name):
            return None
        is_derived = known.name in self.derived
        if is_derived and known.name in [each.name for each in self.terms.covariates]:
            return None
        levels = Covariate(known.column, known.codes, known.values)
        try:
            return levels.like(column(at, "in `at`", known.name), self.options.unit).values
        except InputError:
            if is_derived:
                return None
            raise

    def agreeing(
        self, at: pd.DataFrame | None, known: Sequence[Labels], row: Ints
    ) -> tuple[Ints, Ints]:
        """Pair each row with every known combination of labels that it does not contradict.

        It returns each pair's position in `row`, and its position among the combinations.
        """
        count = known[0].codes.size if known else 1
        given = [(x, codes) for x in known if (codes := self.codes(at, x)) is not None]
        both, kinds = cross([np.r_[x.codes, codes[row]] for x, codes in given], count + row.size)
        if not given:
            return np.arange(row.size).repeat(count), np.tile(np.arange(count), row.size)
        sizes, kind = np.bincount(both[:count], minlength=kinds), both[count:]
        if not sizes[kind].all():
            assert at is not None
            raise InputError(
                f"Row {at.index[row[[sizes[kind].argmin()]]].tolist()[0]!r} of `at` has a "
                f"combination of {[x.name for x, _ in given]} that the model has not seen. Use "
                "one that is in the data."
            )
        places = Segments.sized(sizes).positions(kind)
        return np.arange(row.size).repeat(sizes[kind]), both[:count].argsort(kind="stable")[places]

    def differences(self, at: At, reference: At) -> Profiles:
        """A profile for each row of `at` in each of its subgroups, with x less the reference's."""
        frame, base = self._unit_frame(at, "`at`"), self._unit_frame(reference, "`reference`")
        if len(base) > 1:
            raise InputError(
                f"`reference` must be one row, and has {len(base):,}. A column that only `at` "
                "names is held equal, so leave it out of `reference`; or call contrast once for "
                "each."
            )
        self._check_same_baseline(frame, base)
        given, origin = self.values_in(frame, "in `at`"), self.values_in(base, "in `reference`")
        if not given.keys() & origin.keys():
            raise InputError(
                "`at` and `reference` have no covariate in common, so there is nothing to compare. "
                f"Give both a value of one of {[each.name for each in self.terms.covariates]}."
            )
        held = {x: base[x].iloc[0] for x in base if x in self.used and not has_column(frame, x)}
        for name, value in held.items():
            frame = frame.copy(deep=False)
            frame[name] = value
        row, subgroup = self.agreeing(frame, self.keys, np.arange(len(frame)))
        order = subgroup.argsort(kind="stable")
        row, subgroup = row[order], subgroup[order]
        labels = {key.name: key.take(subgroup) for key in self.keys}
        for name in self.used:
            if name not in labels and has_column(frame, name):
                shown = column(frame, "in `at`", name)
                labels[name] = Labels(shown, row, pd.Index(shown.series))
        x = self.difference(given, origin)
        return Profiles(row, subgroup, 0 * row, x, list(labels.values()))

    def difference(self, given: Values, origin: Values) -> NDArray[Any]:
        """The matrix (coefficients × rows) at the `given` values, less that at the `origin`.

        A covariate that one side lacks takes the other's value. One that both lack cancels, so it
        may take any valid value.
        """
        size = max(each.size for each in given.values())
        differs: dict[str, Bools] = {str(x): given[x] != origin[x] for x in given if x in origin}
        unnamed = {x.name: _any_value(x) for x in self.fitted() if x.name not in given | origin}
        for term, _ in self.terms.terms:
            used = columns_of(term, self.terms)
            lacking = [name for name in unnamed if str(name) in used]
            if lacking and (moved := [x for x in used if x in differs and differs[x].any()]):
                raise InputError(
                    f"The effect of {moved[0]!r} depends on {lacking[0]!r}, through the term "
                    f"{term!r}. Give {lacking[0]!r} a value in `at`."
                )
        with each_warning_once():
            x = self.matrix_at(unnamed | origin | given)
            x = x - self.matrix_at(unnamed | given | origin)
        # Equal rows must give exactly 0, however a spline's basis was rounded.
        return x * np.any([np.broadcast_to(each, size) for each in differs.values()], axis=0)

    def values_in(self, frame: pd.DataFrame, role: str) -> Values:
        """The values of those of the model's covariates that a frame has."""
        return {
            each.name: each.like(column(frame, role, each.name), self.options.unit).values
            for each in self.terms.covariates
            if has_column(frame, each.name)
        }

    def matrix_at(self, values: Values) -> NDArray[Any]:
        """The matrix (coefficients × rows) at these values. A single value stands for all rows."""
        rows = max((each.size for each in values.values()), default=1)
        covariates = self.terms.covariates
        spread = [replace(x, values=np.broadcast_to(values[x.name], rows)) for x in covariates]
        return self.encode(spread).reshape(-1, rows)

    def _unit_frame(self, given: At, name: str) -> pd.DataFrame:
        """Refuse a column that the model lacks, except in whole rows of data, which have others."""
        frame: pd.DataFrame = as_frame(given, optional=False, name=name)
        is_whole = all(has_column(frame, each.name) for each in self.terms.covariates)
        if (unused := self.unused(frame)) and (isinstance(given, Mapping) or not is_whole):
            raise InputError(
                f"{name} names {unused[0]!r}, which the model does not have. Use {self.used}, or "
                "fit a model with that covariate."
            )
        return frame

    def _check_same_baseline(self, frame: pd.DataFrame, base: pd.DataFrame) -> None:
        """Refuse a contrast across strata or subgroups, whose baselines have no fixed ratio."""
        for known in (*self.strata, *self.keys):
            ours, theirs = self.codes(frame, known), self.codes(base, known)
            if ours is not None and theirs is not None and (ours != theirs).any():
                raise InputError(
                    f"`at` and `reference` differ in {known.name!r}, whose levels each have a "
                    "baseline of their own, so the model has no ratio across strata or subgroups. "
                    "Leave it out of `reference` to compare within each level, or fit it as a "
                    "covariate."
                )


def as_frame(at: Any, optional: bool = True, name: str = "`at`") -> Any:
    """`at` as a frame with rows; or None, where that is allowed."""
    if isinstance(at, Mapping | pd.Series):
        several = any(pd.api.types.is_list_like(value) for _, value in at.items())
        try:
            at = pd.DataFrame(dict(at) if several else [dict(at)])
        except ValueError as error:
            raise InputError(f"{name} makes no frame: {error}. Give equal lengths.") from None
    if not (at is None and optional) and not (isinstance(at, pd.DataFrame) and len(at)):
        raise InputError(
            f"{name} must be a DataFrame with a row or more, or a dict such as {{'age': 50}}; "
            f"got {'an empty one' if isinstance(at, pd.DataFrame) else type(at).__name__}."
            + " For a Dask frame, use .map_partitions(fit.predict)."
            * hasattr(at, "npartitions")
        )
    return at


def time_of_each(name: str, value: Any, at: pd.DataFrame, unit: str) -> Floats:
    """One time for all rows of `at`, or a Series with one for each. A missing one is NaN."""
    if not pd.api.types.is_list_like(value):
        return np.full(len(at), time_argument(name, value, unit))
    if not (isinstance(value, pd.Series) and value.index.equals(at.index)):
        raise InputError(
            f"{name} must be one time, or a Series on the index of `at` with one for each row. For "
            "a table of several times, use survival or cumulative_incidence."
        )
    given = Column(f"as {name}=", value)
    times = numbers(given, unit)
    if (bad := (times < 0) | np.isinf(times)).any():
        raise given.error(bad, "is negative or infinite", "Correct those rows.")
    return times


def has_column(at: pd.DataFrame, name: Hashable) -> bool:
    """Whether the name is that of a column, or of a level of the index."""
    return bool(matches(at, name)) or name in at.index.names


def _missing(given: Column) -> Bools:
    if given.series.dtype.kind in "iufbmM":
        return given.series.isna().to_numpy()
    codes, values = given.distinct()
    words = [text(value) for value in values]
    gaps = gaps_among(words)
    return np.array([word.casefold() in gaps for word in words] + [True])[codes]


def _any_value(fitted: Covariate) -> NDArray[Any]:
    """The covariate's value in the first fitted row; or a guess, if an old pickle has lost it."""
    if fitted.values.size and not replace(fitted, values=fitted.values[:1]).missing[0]:
        return fitted.values[:1]
    return np.ones(1) if fitted.levels is None else np.zeros(1, np.intp)
