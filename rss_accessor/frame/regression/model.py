"""What every fitted model has: its table, its tests and its predictions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.aliases import Colors, Reals, Times
from rss_accessor.core.arguments import confidence_level, number, within_memory
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.regression.inference import Estimates
from rss_accessor.errors import InputError
from rss_accessor.frame.reading.columns import Column, column, matches
from rss_accessor.frame.reading.labels import Labels
from rss_accessor.frame.reading.options import Options, as_tuple
from rss_accessor.frame.reading.study import labelled
from rss_accessor.frame.reading.times import time_argument, times_argument

from . import figures
from .fitting import Fit
from .terms import Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

At: TypeAlias = pd.DataFrame | Mapping[Hashable, object] | None
"""Values of the covariates: a frame, or what makes one, such as `{"age": [50, 70]}`."""


@dataclass(frozen=True)
class Profiles:
    """The units for which to predict."""

    labels: list[Labels]
    x: Floats | None
    """The matrix; None for each subgroup's own mean."""
    strata: list[tuple[int, ...]]
    """For each unit, its codes in the columns of `strata`."""


@dataclass(frozen=True, repr=False, eq=False)
class Model(ABC, Generic[Fit]):
    """A model for each subgroup. It is immutable, and shows itself as its `summary()`."""

    _ratio: ClassVar[str]
    _fits: Sequence[Fit | None]
    _keys: list[Labels]
    _terms: Terms
    _names: list[str]
    _options: Options

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str | None:
        return self.summary()._repr_html_()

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

    def survival(self, times: Times, *, at: At = None, level: float = 0.95) -> pd.DataFrame:
        """Predict survival.

        Args:
            times: One time or several.
            at: A frame with the covariates of the units to predict for. By default, every column of
                the model's matrix is at its mean, which is not the population's curve. Without
                the columns of `strata`, there is a result for each stratum.
            level: The confidence level.

        Returns:
            The columns of `at` that the model uses, and `time, survival, std_error, lower, upper`.
        """
        asked = times_argument("times", times, self._options.unit)
        columns = ["survival", "std_error", "lower", "upper"]
        return self._predictions("survival", "time", asked, columns, at, level)

    def quantile(self, q: Reals = 0.5, *, at: At = None, level: float = 0.95) -> pd.DataFrame:
        """Predict the time by which a share q have failed: `quantile(0.1)` is the B10 life.

        `at` and `level` are those of `survival`.

        Returns:
            The columns of `at` that the model uses, and `q, time, lower, upper`. A time that the
                curve of a Cox model does not reach is NaN.
        """
        asked = np.sort([number("q", each, 0, 1) for each in as_tuple(q)])
        if not asked.size:
            raise InputError("q is empty. Give at least one fraction.")
        return self._predictions("quantile", "q", asked, ["time", "lower", "upper"], at, level)

    def plot(
        self,
        *,
        level: float = 0.95,
        color: Colors | None = None,
        xlabel: str | None = None,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw a forest plot of the ratios; for `aft` with no covariates, a probability plot."""
        table = self.summary(level=level)
        first = self._names.index("Intercept") + 1 if self._ratio == "time_ratio" else 0
        place = np.arange(len(table)) % len(self._names) - first
        shown = table[(place >= 0) & (place < len(self._terms.names))]
        look = {"color": color, "xlabel": xlabel, "ax": ax, "figsize": figsize}
        return figures.forest(shown, self._terms, self._keys, self._ratio, level, **look)

    @property
    def _landmark(self) -> float:
        given = self._options.landmark
        return 0.0 if given is None else time_argument("landmark", given, self._options.unit)

    @abstractmethod
    def _predict(self, what: str, profiles: Profiles, asked: Floats, level: float) -> list[Any]:
        """For each subgroup, a method's columns for each unit and value asked; None if unfitted."""

    def _profiles(self, at: pd.DataFrame | None) -> Profiles:
        if at is None:
            return Profiles([], None, [()])
        columns = [self._column(at, each.name) for each in self._terms.covariates]
        pairs = zip(self._terms.covariates, columns, strict=True)
        x = self._terms.encode([own.like(given, self._options.unit) for own, given in pairs])
        shown = [Labels(each, np.arange(len(at)), pd.Index(each.series)) for each in columns]
        return Profiles(shown, np.reshape(x, (-1, len(at))), [()] * len(at))

    def _column(self, at: pd.DataFrame, name: Hashable) -> Column:
        if not matches(at, name) and name not in at.index.names:
            needed = [each.name for each in self._terms.covariates]
            raise InputError(f"`at` has no column {name!r}. Give a value for each of {needed}.")
        return column(at, "in `at`", name)

    def _predictions(
        self, what: str, name: str, asked: Floats, columns: list[str], at: At, level: float
    ) -> pd.DataFrame:
        profiles = self._profiles(_as_frame(at))
        units = len(profiles.strata)
        size = len(self._fits) * units * asked.size * (len(columns) + len(self._names))
        within_memory("This prediction", size, f"Ask for fewer values of {name} or rows of `at`.")
        found = self._predict(what, profiles, asked, confidence_level(level))
        labels = [each.take(np.arange(units).repeat(asked.size)) for each in profiles.labels]
        return self._stacked({name: np.tile(asked, units)}, columns, found, labels)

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
        """A result from each fit's values (columns × rows)."""
        return self._stacked(index, columns, [fit and rows(fit) for fit in self._fits])

    def _stacked(
        self,
        index: dict[str, Any],
        columns: list[str],
        found: list[Any],
        labels: Sequence[Labels] = (),
    ) -> pd.DataFrame:
        """The subgroups' values below one another. `index` and `labels` are the same for each."""
        ((name, values),) = index.items()
        blank = np.full((len(columns), len(values)), np.nan)
        stacked = np.hstack([blank if each is None else each for each in found])
        subgroup, row = np.divmod(np.arange(stacked.shape[1]), len(values))
        keys = [key.take(subgroup) for key in self._keys]
        keys += [each.take(row) for each in labels if each.name not in [x.name for x in keys]]
        return labelled(
            keys, {name: np.asarray(values)[row], **dict(zip(columns, stacked, strict=True))}
        )


def _as_frame(at: Any) -> pd.DataFrame | None:
    if isinstance(at, Mapping | pd.Series):
        several = any(pd.api.types.is_list_like(value) for _, value in at.items())
        try:
            at = pd.DataFrame(dict(at) if several else [dict(at)])
        except ValueError as error:
            raise InputError(f"`at` does not make a frame: {error}. Give equal lengths.") from None
    if at is not None and not (isinstance(at, pd.DataFrame) and len(at)):
        raise InputError(
            "`at` must be a DataFrame with a row or more, or a dict such as {'age': [50, 70]}; "
            f"got {'an empty one' if isinstance(at, pd.DataFrame) else type(at).__name__}."
        )
    return at
