"""The numbers that every fitted model gives: coefficients, tests, residuals and predictions.

`FittedModel` holds one fit of `core.regression` for each subgroup, and labels their arrays as
tables. The statistics themselves are in the core. `presentation.py` adds the figures and the
printed table.
"""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.aliases import Time
from rss_accessor.core.arguments import choice, confidence_level, flag, within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.regression.concordance import concordance
from rss_accessor.core.regression.inference import Estimates
from rss_accessor.core.regression.rows import Rows
from rss_accessor.errors import InputError
from rss_accessor.formula.terms import Covariate, Terms
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.options import Options
from rss_accessor.reading.study import labelled
from rss_accessor.reading.times import time_argument
from rss_accessor.reporting.labels import Renaming

from .fitted_data import DataSummary, FrameRows, listed_values, matrix_of
from .fitting import Fit, ModelData, ModelVariance
from .profiles import At, ProfileReader, Profiles, as_frame, time_of_each
from .term_names import Line, lines_of

Residual: TypeAlias = Literal["martingale", "deviance", "dfbeta", "schoenfeld"]


@dataclass(frozen=True, repr=False, eq=False)
class FittedModel(Generic[Fit]):
    """A model for each subgroup. It is immutable, and shows itself as its `summary()`."""

    _ratio: ClassVar[str]
    """The name of the column of exp(coef)."""
    _effect: ClassVar[str] = "Hazard ratio"
    """What a table or a figure calls exp(coef)."""
    _residuals: ClassVar[Sequence[Residual]] = ("martingale", "deviance", "dfbeta")

    _fits: Sequence[Fit | None]
    """One for each subgroup; None where the model could not be fitted."""
    _keys: list[Labels]
    """The keys of `groupby`, each with one code for each subgroup."""
    _terms: Terms
    _names: list[str]
    """The names of all coefficients, with any intercept and log(scale)."""
    _options: Options
    _variance: ModelVariance | None
    _frame_rows: FrameRows
    _data_summary: DataSummary

    @classmethod
    def _fit_subgroups(
        cls,
        data: ModelData,
        fit: Callable[[Ints, Rows, bool], Fit],
        names: list[str],
        **more_fields: Any,
    ) -> Self:
        """Call `fit` for each subgroup, as `ModelData.fit_each` does, and gather the model."""
        fits, positions = data.fit_each(fit, names)
        fitted = [own for own, each in zip(positions, fits, strict=True) if each is not None]
        return cls(
            _fits=fits,
            _keys=data.keys,
            _terms=data.terms,
            _names=names,
            _options=replace(data.units.options, keys=()),
            _variance=data.variance,
            _frame_rows=FrameRows.of(data, positions),
            _data_summary=DataSummary.of(data, fitted),
            **more_fields,
        )

    # A model is immutable, so it is its own copy. A copy by way of pickle would fit it again.
    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __repr__(self) -> str:
        return f"{self.summary()!r}\n{self._frame_rows.note()}".rstrip("\n")

    def _repr_html_(self) -> str | None:
        table, note = self.summary()._repr_html_(), html.escape(self._frame_rows.note())
        return f"{table}<p>{note}</p>" if table and note else table

    def summary(self, *, level: float = 0.95, exponentiate: bool = True) -> pd.DataFrame:
        """Tabulate the coefficients.

        Args:
            level: The confidence level.
            exponentiate: False leaves out the ratio, and gives the limits of `coef` itself.

        Returns:
            Columns `term, coef, std_error, hazard_ratio` (for `aft`, `time_ratio`)`, lower, upper,
                p_value`. The ratio is exp(coef), and the limits are the ratio's. `std_error` is
                the plain one, as in R's survey; limits and p-values allow for small samples.
        """
        level, index = confidence_level(level), {"term": self._names}
        if flag("exponentiate", exponentiate):
            return self._table(index, self._columns, lambda fit: _ratios(fit.coefficients(), level))

        def rows(fit: Fit) -> Floats:
            found: Estimates = fit.coefficients()
            return np.array([found.value, found.std_error, *found.limits(level), found.p_value()])

        return self._table(index, ["coef", "std_error", "lower", "upper", "p_value"], rows)

    def covariance(self) -> pd.DataFrame:
        """Give the covariance matrix of the coefficients, as R's `vcov` does.

        Its diagonal is `std_error` squared. It has none of the corrections for small samples, so
        take the limits of a ratio from `contrast`.

        Returns:
            A frame with the terms as its index and its columns. Under `groupby` the index begins
                with the keys, and `.loc[key]` is one subgroup's matrix.
        """
        subgroup = np.arange(len(self._fits)).repeat(len(self._names))
        index = [key.take(subgroup).array().rename(key.name) for key in self._keys]
        index.append(pd.Index(self._names * len(self._fits), name="term"))
        blank = np.full((len(self._names),) * 2, np.nan)
        return pd.DataFrame(
            np.vstack([blank if fit is None else fit.covariance() for fit in self._fits]),
            pd.MultiIndex.from_arrays(index) if self._keys else index[0],
            pd.Index(self._names, name="term"),
        )

    def contrast(self, at: At, reference: At, *, level: float = 0.95) -> pd.DataFrame:
        """Estimate the ratio between units with the covariates `at` and one `reference` unit.

        The log ratio is β'd, where d is the difference between their rows of the model's matrix.
        Its limits and p-value are made as those of `summary` are. For `aft` the ratio is the
        acceleration factor: how many times longer a unit lives at `at` than at `reference`.

        Args:
            at: A frame, or a dict such as `{"age": [70, 80]}`. Each row gets a result, in each
                subgroup unless it names one.
            reference: One row, such as `{"age": 60}`. A covariate that only one of the two names is
                held equal. So is one that neither names, unless it interacts with one that differs.
            level: The confidence level.

        Returns:
            The columns of `at` that the model uses, and those of `summary` from `coef` on. A row
                that equals the reference has the ratio 1, and no p-value.

        Examples:
            >>> fit = rss.datasets.trial().rss.cox("group * site")
            >>> fit.contrast({"group": "treated", "site": "west"}, {"group": "control"}).shape
            (1, 8)
        """
        level = confidence_level(level)
        profiles = self._profile_reader.differences(at, reference)
        found = self._for_each_subgroup(
            profiles, len(self._columns), lambda fit, x, _: self._contrast(fit, x, level)
        )
        return labelled(profiles.labels, dict(zip(self._columns, found, strict=True)))

    def tests(self) -> pd.DataFrame:
        """Test each whole term, such as all levels of an interaction, and then all terms together.

        Returns:
            Columns `term, statistic, df, p_value, df_denominator`, with `"global"` last. These are
                Wald tests, which are referred to F or chi-square as `logrank` is.
        """
        return self._term_tests(lambda fit, terms: [fit.wald(term) for term in terms])

    def statistics(self) -> pd.DataFrame:
        """Tabulate how well the model fits, to compare it with others of its kind on the same rows.

        With the design's variance, the AIC is Lumley and Scott's (2015): it counts each parameter
        by its design effect. The concordance is Harrell's, weighted and within strata.

        Returns:
            Columns `n, events, log_likelihood, aic, concordance`. There is a row for each fit.
        """

        def values(fit: Fit) -> Floats:
            if np.isnan(fit.log_likelihood):
                raise InputError(
                    "Release 0.2.0 did not store the covariates of an aft model, so this one has "
                    "no statistics. Fit it again."
                )
            rows, risk = fit.rows, fit.log_risk
            # tr(I V) is the number of parameters if the covariance V is the inverse information.
            design_effects = np.linalg.solve(fit.inverse_information, fit.uncertainty.covariance)
            aic = 2 * (np.trace(design_effects) - fit.log_likelihood)
            c = np.nan
            if risk is not None:
                outcomes = self._compared_until(fit), rows.event
                c = concordance(risk, *outcomes, rows.mass, rows.baseline_stratum, rows.entry)
            return np.c_[[rows.design.size.sum(), rows.events, fit.log_likelihood, aic, c]]

        columns = ["n", "events", "log_likelihood", "aic", "concordance"]
        table = self._table({}, columns, values)
        # The fit knows only rows, which may be the intervals of fewer subjects.
        table["n"] = table["n"].clip(upper=self._data_summary.total[0])
        are_whole = (table[["n", "events"]] % 1 == 0).all(axis=None)
        return table.astype({"n": int, "events": int}) if are_whole else table

    def residuals(self, kind: Residual = "martingale") -> pd.Series | pd.DataFrame:
        """Give each row's residual, on the index of the frame and in its order.

        They are those of R's `coxph` and `survreg`, and of one unit where a row has a `count`.

        Args:
            kind: `"martingale"`, the events observed less those expected; `"deviance"`, which is
                more symmetric; `"dfbeta"`, about how far the row moves each coefficient; or
                `"schoenfeld"`, an event's covariates less the mean of those at risk. `aft` has no
                Schoenfeld residuals, and `fine_gray` no deviance ones.

        Returns:
            A Series; for `"dfbeta"` and `"schoenfeld"`, a frame with a column for each
                coefficient. It is NaN where a row was not used, or has no event for Schoenfeld's.
        """
        choice("For this model, kind", kind, self._residuals)
        if self._frame_rows.positions is None:
            raise InputError(
                "Release 0.2.0 did not store the order of a model's rows, so this one has no "
                "residuals. Fit it again."
            )

        def values(fit: Fit) -> Floats:
            found: Floats = getattr(fit, kind)()
            if kind == "schoenfeld":
                table = np.full((len(found), fit.rows.event.size), np.nan)
                table[:, fit.rows.event] = fit.basis.root @ found
                return table
            return found * fit.rows.weight if kind == "dfbeta" else found

        found = [None if fit is None else values(fit) for fit in self._fits]
        index = self._frame_rows.index.copy()
        if kind in ("martingale", "deviance"):
            return pd.Series(self._frame_rows.in_frame_order(found, 1)[:, 0], index, name=kind)
        return pd.DataFrame(
            self._frame_rows.in_frame_order(found, len(self._names)), index, self._names
        )

    def predict(
        self, at: At, *, time: Time | pd.Series | None = None, given: Time | pd.Series | None = None
    ) -> pd.Series:
        """Predict one number for each row, on its index: `df.assign(risk=fit.predict)`.

        Args:
            at: A frame with the covariates and any keys and strata. Each row is predicted by the
                fit of its own subgroup, and is NaN if it lacks a value.
            time: Predict the survival to this time; for `fine_gray`, the incidence by it. A Series
                on the index of `at` gives each row its own.
            given: With `time`, for units that are known to have lasted to this earlier time, or
                each to its own.

        Returns:
            Without `time`, the linear predictor: the covariates times `coef`, not centred. For
                `aft` it includes the intercept, and a high value means a long life.
        """
        frame, reader = as_frame(at, optional=False), self._profile_reader
        if time is None and given is not None:
            raise InputError("given= needs time=, the later time to which survival is predicted.")
        complete, values = reader.complete(frame), np.full(len(frame), np.nan)
        if time is not None:
            until = time_of_each("time", time, frame, self._options.unit)
            since = np.full(len(frame), self._landmark)
            if given is not None:
                since = time_of_each("given", given, frame, self._options.unit)
                self._start(np.nanmin(since, initial=self._landmark))  # it may refuse
                check_later(until, since)
            complete &= ~np.isnan(until + since)
        if complete.any():
            profiles = reader.every(frame if complete.all() else frame[complete])
            row = complete.nonzero()[0][profiles.row]
            if time is None:
                (values[row],) = self._for_each_subgroup(
                    profiles, 1, lambda fit, x, _: fit.linear_predictor(x)
                )
            else:
                (values[row],) = self._cumulative_hazards(profiles, until[row], since[row])
        if time is None:
            return pd.Series(values, frame.index, name="linear_predictor")
        return self._probability(pd.Series(values, frame.index))

    @property
    def _columns(self) -> list[str]:
        return ["coef", "std_error", self._ratio, "lower", "upper", "p_value"]

    def _contrast(self, fit: Fit, x: Floats, level: float) -> Floats:
        """The `_columns` for each difference between two units, which is a column of x."""
        table = np.tile([[0.0], [0.0], [1.0], [1.0], [1.0], [np.nan]], x.shape[1])
        if (differs := x.any(axis=0)).any():
            table[:, differs] = _ratios(fit.contrast(x[:, differs]), level)
        return table

    @cached_property
    def _rows_of_subgroup(self) -> dict[int, slice]:
        """The place of each fitted subgroup's rows among those of `_covariates`."""
        sizes: dict[int, int] = {at: x.rows.time.size for at, x in enumerate(self._fits) if x}
        ends = np.cumsum([0, *sizes.values()])
        return dict(zip(sizes, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def _covariates(self) -> list[Covariate]:
        """The covariates with their values in the rows of the fits, end to end."""
        terms, values = self._terms, self._data_summary.values
        values = values or listed_values(terms, matrix_of(self._fits, terms))
        return [replace(x, values=own) for x, own in zip(terms.covariates, values, strict=True)]

    @property
    def _landmark(self) -> float:
        """The time from which the model follows its units: that of `landmark=`, or else 0."""
        given = self._options.landmark
        return 0.0 if given is None else time_argument("landmark", given, self._options.unit)

    @property
    def _profile_reader(self) -> ProfileReader:
        derived, strata = self._frame_rows.derived_keys, self._stratified_by
        return ProfileReader(
            self._terms, self._keys, strata, self._options, derived, lambda: self._covariates
        )

    def _start(self, given: Time | None) -> float:
        """The time on which a prediction is conditional."""
        if given is None:
            return self._landmark
        start = time_argument("given", given, self._options.unit)
        if start < self._landmark:
            raise InputError(
                f"given={start:g} is before landmark={self._landmark:g}, and the model knows "
                "nothing of that time. Give a later one, or fit without the landmark."
            )
        return start

    def _probability(self, cumulative_hazard: pd.Series) -> pd.Series:
        """What `predict` reports for a cumulative hazard H: the survival exp(−H)."""
        return np.exp(-cumulative_hazard).rename("survival")

    def _cumulative_hazards(self, profiles: Profiles, time: Floats, start: Floats) -> Floats:
        """H(time) − H(start) for each profile, which has its own two times; 0 if time ≤ start."""

        def values(fit: Any, x: Floats, own: slice) -> Floats:
            late, early = (fit.cumulative_hazard(x, t[own], self._landmark) for t in (time, start))
            return np.where(time[own] > start[own], np.where(late < np.inf, late - early, late), 0)

        return self._for_each_subgroup(profiles, 1, values)

    def _predicted(
        self, what: str, width: int, profiles: Profiles, asked: Floats, start: float, level: float
    ) -> Floats:
        """Call the fit's method `what`, such as "survival", for every profile and asked value.

        The values `asked` are times or fractions q, and the prediction is conditional on survival
        to `start`. The result is `width` columns × profiles × asked values.
        """

        def values(fit: Fit, x: Floats, _: slice) -> Floats:
            pairs = x.repeat(asked.size, axis=1), np.tile(asked, x.shape[1])
            return getattr(fit, what)(*pairs, start, level).reshape(width, -1, asked.size)

        return self._for_each_subgroup(profiles, width, values, asked.size)

    def _for_each_subgroup(
        self,
        profiles: Profiles,
        width: int,
        values: Callable[[Any, Floats, slice], Floats],
        *more: int,
    ) -> Floats:
        """Gather `values(fit, x, positions)` over the subgroups that have profiles.

        x is the matrix (coefficients × profiles) of the profiles at those positions. The result is
        `width` columns × profiles × `more`, and is NaN for a subgroup that has no fit.
        """
        table = np.full((width, profiles.row.size, *more), np.nan)
        for subgroup, own in profiles.by_subgroup():
            if (fit := self._fits[subgroup]) is not None:
                with np.errstate(over="ignore", invalid="ignore"):  # far outside the data
                    table[:, own] = values(fit, profiles.matrix(own, fit.basis.mean), own)
        return table

    def _predictions(
        self,
        what: str,
        name: str | None,
        asked: Floats,
        columns: list[str],
        at: At,
        level: float,
        given: Time | None = None,
    ) -> pd.DataFrame:
        """A labelled table of `_predicted`, with a row for each profile and each asked value.

        The asked values form a column if they are given a `name`.
        """
        profiles: Profiles = self._profile_reader.read(at)
        level = confidence_level(level)
        units = profiles.row.size
        size = units * asked.size * (len(columns) + len(self._names))
        within_memory("This prediction", size, "Ask for fewer values, or fewer rows of `at`.")
        found = self._predicted(what, len(columns), profiles, asked, self._start(given), level)
        table: dict[str, Any] = {} if name is None else {name: np.tile(asked, units)}
        table |= dict(zip(columns, found.reshape(len(columns), -1), strict=True))
        each = np.arange(units).repeat(asked.size)
        if at is None:  # show the means for which the prediction is made
            means = self._for_each_subgroup(profiles, len(self._terms.names), lambda _, x, __: x)
            taken = [*table, *(labels.name for labels in profiles.labels)]
            shown = zip(self._terms.names, means[:, each], strict=True)
            table |= {term: values for term, values in shown if term not in taken}
        return labelled([labels.take(each) for labels in profiles.labels], table)

    def _compared_until(self, fit: Fit) -> Floats:
        """The time until which the concordance counts each row as at risk."""
        return fit.rows.time

    def _lines(self, names: Renaming, chosen: Any = None) -> list[Line]:
        """The lines of the model's printed table: those of all terms, or of the `chosen` ones."""
        return lines_of(self._terms, self._data_summary.by_level, names, chosen)

    @property
    def _stratified_by(self) -> Sequence[Labels]:
        """The columns of `strata=`, which only a model with a baseline hazard has."""
        return ()

    def _term_tests(self, test: Callable[[Fit, list[slice]], Any]) -> pd.DataFrame:
        """Tabulate a test of each term and of all together. `test` gives (statistic, p, df)."""
        if not self._terms.names:
            raise InputError("The model has no covariates to test. parameters() gives its limits.")
        names, terms = zip(
            *self._terms.terms, ("global", slice(len(self._terms.names))), strict=True
        )
        table = self._table(
            {"term": list(names)},
            ["statistic", "p_value", "df_denominator"],
            lambda fit: np.transpose(test(fit, list(terms))),
        )
        df = [len(self._terms.names[term]) for term in terms]
        table.insert(table.shape[1] - 2, "df", df * len(self._fits))
        return table

    def _table(
        self, index: dict[str, Any], columns: list[str], rows: Callable[[Fit], Floats]
    ) -> pd.DataFrame:
        """Stack the subgroups' results in one table, after their keys.

        `rows(fit)` is columns × rows, and `index` labels those rows. A subgroup with no fit is NaN.
        """
        length = max(map(len, index.values()), default=1)
        blank = np.full((len(columns), length), np.nan)
        stacked = np.hstack([blank if fit is None else rows(fit) for fit in self._fits])
        subgroup, row = np.divmod(np.arange(stacked.shape[1]), length)
        table = {name: np.asarray(values)[row] for name, values in index.items()}
        table |= dict(zip(columns, stacked, strict=True))
        return labelled([key.take(subgroup) for key in self._keys], table)


def _ratios(found: Estimates, level: float) -> Floats:
    """Log ratios and their standard errors, then the ratios, their limits and their p-values."""
    p_value = found.p_value()  # first, since it may refuse
    with np.errstate(over="ignore"):
        ratios: Floats = np.exp([found.value, *found.limits(level)])
    return np.array([found.value, found.std_error, *ratios, p_value])


def check_later(times: Floats, given: Floats | float) -> None:
    """Refuse times that all precede `given`: the user has probably counted them from there."""
    if (times <= given).any() and not (times > given).any():
        raise InputError(
            "No time is later than given=, so survival is certain. Times count from 0, and not "
            "from given: for t more of life, ask for given + t."
        )
