"""The public methods that the models share, beyond those of `fitted.py`.

`Regression` adds `plot` and `report`, which check their keywords and call `ratios.py` or one
of the files of figures. `SurvivalModel` adds the predictions that make no sense under competing
risks.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.aliases import Colors, Names, Reals, Time, Times
from rss_accessor.core.arguments import choice, confidence_level, flag, number
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.reading.options import as_tuple
from rss_accessor.reading.times import times_argument
from rss_accessor.reporting.figures import LineStyles, check_apply
from rss_accessor.reporting.labels import Renaming
from rss_accessor.reporting.subgroups import Favours, sides_of

from . import figures, ratios
from .covariate_figures import effect, probability
from .fitted import FittedModel, check_later
from .fitting import Fit
from .profiles import At

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ModelPlot: TypeAlias = Literal[
    "forest", "survival", "failure", "incidence", "schoenfeld", "probability", "effect"
]

_CURVES = ("survival", "failure", "incidence")
_APPLIES_TO = {
    **dict.fromkeys(["times", "end", "percent"], _CURVES),
    **dict.fromkeys(["at", "legend_title"], (*_CURVES, "probability", "effect")),
    "linestyle": (*_CURVES, "effect"),
    "terms": ("forest", "schoenfeld", "effect"),
    "favours": ("forest",),
    "interval": (*_CURVES, "schoenfeld", "effect"),
    "ylabel": (*_CURVES, "schoenfeld", "probability", "effect"),
}
"""The kinds of plot to which a keyword applies."""


class Regression(FittedModel[Fit]):
    """A fitted model with its figures, and its table for a paper."""

    _sides: ClassVar[tuple[str, str]] = "Lower hazard", "Higher hazard"
    _plots: ClassVar[tuple[str, ...]] = "forest", "survival", "failure", "schoenfeld", "effect"

    def plot(
        self,
        kind: ModelPlot | None = None,
        *,
        at: pd.DataFrame | Mapping[Hashable, object] | None = None,
        labels: Mapping[Any, str] | Sequence[str] | None = None,
        terms: Names = None,
        favours: Favours = False,
        times: Times | None = None,
        end: Time | None = None,
        interval: bool = True,
        percent: bool = False,
        level: float = 0.95,
        color: Colors | None = None,
        linestyle: LineStyles | None = None,
        xlabel: str | None = None,
        ylabel: str | None = None,
        legend_title: str | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw the ratios as a forest plot, the predicted curves, or a check of the model.

        It needs the `plot` extra. Keywords that are not listed here are those of `df.rss.plot`.

        Args:
            kind: `"forest"`; `"survival"` or `"failure"` for the predicted curves, which for
                `fine_gray` are those of `"incidence"`; `"effect"`, the ratio against one covariate
                or, for `aft`, the median life against it; for `cox`, `"schoenfeld"`; and for `aft`,
                `"probability"`, with points and a line for each of the covariates' few values. By
                default the curves if `at` is given, and else the forest plot or, with no
                covariates, the probability plot.
            at: As in `survival`. Each row gets a curve. For `"effect"`, a value of the covariate
                itself is the reference, in place of its median; for `aft`, it extends the axis.
            labels: As in `report`; or a list, with a name for each curve, or one name for a whole
                probability plot.
            terms: As in `report`. For `"effect"`, the covariate.
            favours: Say what each side of 1 means: True for lower and higher, or two texts, such as
                `("Favours surgery", "Favours waiting")`.

        Returns:
            The Axes or, with panels, the first one. `"schoenfeld"` has a panel for each
                coefficient: the scaled residuals, a natural spline through them with pointwise
                limits (but not with `cluster`), the fitted level, and the p-value of
                `proportional_hazards`.
        """
        level, has_terms = confidence_level(level), bool(self._terms.names)
        kinds = [x for x in self._plots if has_terms or x not in ("forest", "effect")]
        if kind is None:
            kind = "survival" if at is not None else "forest" if has_terms else "probability"
        if "incidence" in kinds and kind in ("survival", "failure"):
            kind = "incidence"
        choice("For this model, kind", kind, kinds)
        optional = {"at": at, "terms": terms, "times": times, "end": end, "linestyle": linestyle}
        optional |= {"ylabel": ylabel, "legend_title": legend_title}
        sides = sides_of(favours, self._sides)
        check_apply(
            kind,
            {name: [each for each in own if each in kinds] for name, own in _APPLIES_TO.items()},
            **{name: value is not None for name, value in optional.items()},
            favours=sides is not None,
            percent=flag("percent", percent),
            interval=not flag("interval", interval),
        )
        if xlabel is None and kind not in ("forest", "effect"):
            xlabel = self._data_summary.duration_name
        look: dict[str, Any] = {"color": color, "xlabel": xlabel, "ax": ax, "figsize": figsize}
        optional |= {"interval": interval, "percent": percent}
        look |= {name: value for name, value in optional.items() if kind in _APPLIES_TO[name]}
        with each_warning_once():
            if kind in _CURVES:
                return figures.predicted(self, kind, labels, level, **look)
            if kind == "probability":
                return probability(self, labels, level, **look)
            names = Renaming(labels, self._data_summary.columns)
            if kind == "forest":
                return ratios.forest(self, names, level=level, sides=sides, **look)
            if kind == "effect":
                return effect(self, names, level, **look)
            return figures.schoenfeld(self, names, level, **look)

    def report(
        self,
        *,
        labels: Mapping[Any, str] | None = None,
        terms: Names = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Format the model's table for a paper, with reference rows and counts.

        Like `df.rss.report`, it exports as text.

        Args:
            labels: Your words for columns, terms and levels, such as `{"age": "Age, years", "F":
                "Female"}`. A pair, as in `{("arm", 0): "Placebo"}`, names one column's level.
            terms: The terms or columns to show, in this order. The others are named in a note.
            level: The confidence level.

        Returns:
            A row for each level, with its unweighted units and events, its ratio with limits, and
                its p-value. A spline has its joint test, and its outer quartiles against its
                median. An interaction has each effect within each level of the other covariate, and
                its test. For `aft` with no covariates, the rows are the shape and the scale.

        Examples:
            >>> fit = rss.datasets.trial().rss.cox(["group"])
            >>> fit.report(labels={"group": "Treatment"})
                Variable    Level    n Events Hazard ratio (95% CI)       p
            0  Treatment  control  240    195             Reference
            1             treated  240    171   0.60 (0.50 to 0.71)  <0.001
        """
        return self._report(Renaming(labels, self._data_summary.columns), terms, level)

    def _report(self, names: Renaming, terms: Names, level: float) -> pd.DataFrame:
        return ratios.report(self, names, terms, level)


class SurvivalModel(Regression[Fit]):
    """A model of the time to an event, which predicts survival."""

    def survival(
        self, times: Times, *, at: At = None, given: Time | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Predict survival, with its limits.

        Args:
            times: One time or several.
            at: A frame with the covariates of the units to predict for. By default, every column of
                the model's matrix is at its mean, which is not the population's curve. The result
                then ends with those means. A row that names no subgroup or stratum gets a result
                for each.
            given: For units that have already lasted to this time. `times` still count from 0.
            level: The confidence level.

        Returns:
            The columns of `at` that the model uses, and `time, survival, std_error, lower, upper`.
        """
        asked = times_argument("times", times, self._options.unit)
        if given is not None:
            check_later(asked, self._start(given))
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
