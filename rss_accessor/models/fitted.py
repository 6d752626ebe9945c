"""The methods by which a fitted model is checked, and compared with others.

What every fitted model has: its table, its tests, its checks and its predictions.
"""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.aliases import Reals, Time, Times
from rss_accessor.core.arguments import choice, confidence_level, number, within_memory
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.regression.concordance import concordance
from rss_accessor.core.regression.inference import Estimates
from rss_accessor.core.regression.rows import Rows
from rss_accessor.errors import InputError
from rss_accessor.formula.terms import Terms
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.options import Options, as_tuple
from rss_accessor.reading.study import labelled
from rss_accessor.reading.times import time_argument, times_argument

from .fitted_data import Origin, Outline
from .fitting import Fit, ModelData
from .presentation import Presentation
from .profiles import At, ProfileReader, Profiles, as_frame, time_of_each

Residual: TypeAlias = Literal["martingale", "deviance", "dfbeta", "schoenfeld"]


class Checks:
    """A model's statistics and residuals."""

    _residuals: ClassVar[Sequence[Residual]] = ("martingale", "deviance", "dfbeta")

    def statistics(self: Any) -> pd.DataFrame:
        """Tabulate how well the model fits, to compare it with others of its kind on the same rows.

        With the design's variance, the AIC is Lumley and Scott's (2015): it counts each parameter
        by its design effect. The concordance is Harrell's, weighted and within strata.

        Returns:
            Columns `n, events, log_likelihood, aic, concordance`. There is a row for each fit.
        """

        def values(fit: Any) -> Floats:
            rows, risk = fit.rows, fit.log_risk
            spent = np.trace(np.linalg.solve(fit.inverse_information, fit.uncertainty.covariance))
            pairs = self._ends(fit), rows.event, rows.mass, rows.baseline_stratum, rows.entry
            return np.c_[
                [
                    rows.design.size.sum(),
                    rows.events,
                    fit.log_likelihood,
                    2 * (spent - fit.log_likelihood),
                    np.nan if risk is None else concordance(risk, *pairs),
                ]
            ]

        columns = ["n", "events", "log_likelihood", "aic", "concordance"]
        table: pd.DataFrame = self._table({}, columns, values)
        counts = table[["n", "events"]]
        return (
            table.astype(dict.fromkeys(counts, int)) if (counts % 1 == 0).all(axis=None) else table
        )

    def residuals(self: Any, kind: Residual = "martingale") -> pd.Series | pd.DataFrame:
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

        def values(fit: Any) -> Floats:
            found: Floats = getattr(fit, kind)()
            if kind == "schoenfeld":
                table = np.full((len(found), fit.rows.event.size), np.nan)
                table[:, fit.rows.event] = fit.basis.root @ found
                return table
            return found * fit.rows.weight if kind == "dfbeta" else found

        found, index = [fit and values(fit) for fit in self._fits], self._origin.index.copy()
        if kind in ("martingale", "deviance"):
            return pd.Series(self._origin.placed(found, 1)[:, 0], index, name=kind)
        return pd.DataFrame(self._origin.placed(found, len(self._names)), index, self._names)

    def _ends(self, fit: Any) -> Floats:
        """Until when each row is compared with those that fail."""
        return fit.rows.time


@dataclass(frozen=True, repr=False, eq=False)
class Regression(Checks, Presentation, Generic[Fit]):
    """A model for each subgroup. It is immutable, and shows itself as its `summary()`."""

    _ratio: ClassVar[str]
    _fits: Sequence[Fit | None]
    _keys: list[Labels]
    _terms: Terms
    _names: list[str]
    _options: Options
    _origin: Origin
    _outline: Outline

    @classmethod
    def _fitted(
        cls, sample: ModelData, fit: Callable[[Ints, Rows, bool], Fit], names: list[str], *own: Any
    ) -> Self:
        """Fit each subgroup, as `ModelData.fit_each` does. `own` are a subclass's fields."""
        places: list[Ints] = []

        def noted(positions: Ints, rows: Rows, by_design: bool) -> Fit:
            places.append(positions)
            return fit(positions, rows, by_design)

        fits, options = sample.fit_each(noted, names), replace(sample.units.options, keys=())
        shared = fits, sample.keys, sample.terms, names, options
        return cls(*shared, Origin.of(sample, places), Outline.of(sample), *own)

    def __repr__(self) -> str:
        return f"{self.summary()!r}\n{self._origin.note()}".rstrip("\n")

    def _repr_html_(self) -> str | None:
        table, note = self.summary()._repr_html_(), html.escape(self._origin.note())
        return f"{table}<p>{note}</p>" if table and note else table

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the coefficients.

        Returns:
            Columns `term, coef, std_error, hazard_ratio` (for `aft`, `time_ratio`)`, lower, upper,
                p_value`. The ratio is exp(coef), and the limits are the ratio's. `std_error` is
                the plain one, as in R's survey; limits and p-values allow for small samples.
        """
        level = confidence_level(level)

        def rows(fit: Fit) -> Floats:
            found: Estimates = fit.coefficients()
            with np.errstate(over="ignore"):
                ratios: Floats = np.exp([found.value, *found.limits(level)])
            return np.array([found.value, found.std_error, *ratios, found.p_value()])

        columns = ["coef", "std_error", self._ratio, "lower", "upper", "p_value"]
        return self._table({"term": self._names}, columns, rows)

    def tests(self) -> pd.DataFrame:
        """Test each whole term, such as all levels of an interaction, and then all terms together.

        Returns:
            Columns `term, statistic, df, p_value, df_denominator`, with `"global"` last. These are
                Wald tests, which are referred to F or chi-square as `logrank` is.
        """
        return self._term_tests(lambda fit, terms: [fit.wald(term) for term in terms])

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
        frame, reader = as_frame(at, optional=False), self._reader
        if time is None and given is not None:
            raise InputError("given= needs time=, the later time to which survival is predicted.")
        complete, values = reader.complete(frame), np.full(len(frame), np.nan)
        if time is not None:
            until = time_of_each("time", time, frame, self._options.unit)
            since = np.full(len(frame), self._landmark)
            if given is not None:
                since = time_of_each("given", given, frame, self._options.unit)
                self._start(np.nanmin(since, initial=self._landmark))  # it may refuse
                _check_later(until, since)
            complete &= ~np.isnan(until + since)
        if complete.any():
            profiles = reader.every(frame if complete.all() else frame[complete])
            row = complete.nonzero()[0][profiles.row]
            if time is None:
                (values[row],) = self._each(profiles, 1, lambda fit, x, _: fit.linear_predictor(x))
            else:
                (values[row],) = self._cumulative_hazards(profiles, until[row], since[row])
        if time is None:
            return pd.Series(values, frame.index, name="linear_predictor")
        return self._chances(pd.Series(values, frame.index))

    @property
    def _landmark(self) -> float:
        given = self._options.landmark
        return 0.0 if given is None else time_argument("landmark", given, self._options.unit)

    @property
    def _reader(self) -> ProfileReader:
        return ProfileReader(self._terms, self._keys, (), self._options, self._origin.derived_keys)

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

    def _chances(self, cumulative_hazard: pd.Series) -> pd.Series:
        return np.exp(-cumulative_hazard).rename("survival")

    def _cumulative_hazards(self, profiles: Profiles, time: Floats, start: Floats) -> Floats:
        """From each profile's own start to its own time."""

        def values(fit: Any, x: Floats, own: slice) -> Floats:
            late, early = (fit.cumulative_hazard(x, t[own], self._landmark) for t in (time, start))
            return np.where(time[own] > start[own], np.where(late < np.inf, late - early, late), 0)

        return self._each(profiles, 1, values)

    def _predicted(
        self, what: str, width: int, profiles: Profiles, asked: Floats, start: float, level: float
    ) -> Floats:
        """A method's columns, for each profile and each value asked."""

        def values(fit: Fit, x: Floats, _: slice) -> Floats:
            pairs = x.repeat(asked.size, axis=1), np.tile(asked, x.shape[1])
            return getattr(fit, what)(*pairs, start, level).reshape(width, -1, asked.size)

        return self._each(profiles, width, values, asked.size)

    def _each(
        self,
        profiles: Profiles,
        width: int,
        values: Callable[[Any, Floats, slice], Floats],
        *more: int,
    ) -> Floats:
        """Columns × profiles, from each subgroup's fit, matrix and place; NaN where none is."""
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
        """A row for each profile and each value asked, which is shown if it has a `name`."""
        profiles, level = self._reader.every(as_frame(at)), confidence_level(level)
        units = profiles.row.size
        size = units * asked.size * (len(columns) + len(self._names))
        within_memory("This prediction", size, "Ask for fewer values, or fewer rows of `at`.")
        found = self._predicted(what, len(columns), profiles, asked, self._start(given), level)
        table = {} if name is None else {name: np.tile(asked, units)}
        table |= dict(zip(columns, found.reshape(len(columns), -1), strict=True))
        each = np.arange(units).repeat(asked.size)
        return labelled([labels.take(each) for labels in profiles.labels], table)

    def _term_tests(self, test: Callable[[Fit, list[slice]], Any]) -> pd.DataFrame:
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
        """Each fit's values (columns × rows) below one another, with the same `index` for each."""
        length = max(map(len, index.values()), default=1)
        blank = np.full((len(columns), length), np.nan)
        stacked = np.hstack([blank if fit is None else rows(fit) for fit in self._fits])
        subgroup, row = np.divmod(np.arange(stacked.shape[1]), length)
        table = {name: np.asarray(values)[row] for name, values in index.items()}
        table |= dict(zip(columns, stacked, strict=True))
        return labelled([key.take(subgroup) for key in self._keys], table)


class Model(Regression[Fit]):
    """A model of the time to an event, which predicts survival."""

    def survival(
        self, times: Times, *, at: At = None, given: Time | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict survival, with its limits.

        Args:
            times: One time or several.
            at: A frame with the covariates of the units to predict for. By default, every column of
                the model's matrix is at its mean, which is not the population's curve. A row that
                names no subgroup or stratum gets a result for each.
            given: For units that have already lasted to this time. `times` still count from 0.
            level: The confidence level.

        Returns:
            The columns of `at` that the model uses, and `time, survival, std_error, lower, upper`.
        """
        asked = times_argument("times", times, self._options.unit)
        if given is not None:
            _check_later(asked, self._start(given))
        columns = ["survival", "std_error", "lower", "upper"]
        return self._predictions("survival", "time", asked, columns, at, level, given)

    def quantile(
        self, q: Reals = 0.5, *, at: At = None, given: Time | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict the time by which a share q have failed: `quantile(0.1)` is the B10 life.

        `at`, `given` and `level` are those of `survival`. Subtract `given` for the remaining life.

        Returns:
            The columns of `at` that the model uses, and `q, time, lower, upper`. A time that the
                curve of a Cox model does not reach is NaN.
        """
        asked = np.sort([number("q", each, 0, 1) for each in as_tuple(q)])
        if not asked.size:
            raise InputError("q is empty. Give at least one fraction.")
        columns = ["time", "lower", "upper"]
        return self._predictions("quantile", "q", asked, columns, at, level, given)


def _check_later(times: Floats, given: Floats | float) -> None:
    if (times <= given).any() and not (times > given).any():
        raise InputError(
            "No time is later than given=, so survival is certain. Times count from 0, and not "
            "from given: for t more of life, ask for given + t."
        )
