"""The method that draws curves."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

from rss_accessor.aliases import (
    Colors,
    Estimator,
    HazardEstimator,
    Names,
    Seed,
    Time,
    Times,
    Transform,
    Variance,
)
from rss_accessor.core.arguments import choice, flag
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.reading.study import Study
from rss_accessor.reading.times import time_argument, times_argument
from rss_accessor.reporting import annotations, figures
from rss_accessor.reporting.formatting import analysis_of, footnote
from rss_accessor.reporting.labels import Renaming
from rss_accessor.results.hazards import read_with_strata
from rss_accessor.results.names import landmark_of

from .source import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal["survival", "failure", "cumulative_hazard", "ranks", "incidence"]

_ONLY = {
    "band": ("survival", "failure"),
    "median": ("survival", "failure", "ranks"),
    "hazard_ratio": ("survival", "failure", "cumulative_hazard", "ranks"),
    "percent": ("survival", "failure", "ranks", "incidence"),
    "variance": ("survival", "failure", "ranks"),
    "ci": ("survival", "failure", "ranks", "incidence"),
    "cause": ("incidence",),
}
"""The kinds of plot to which a keyword applies."""


class FigureMethods(Source):
    """Figures"""

    def plot(
        self,
        kind: Kind = "survival",
        *,
        times: Times | None = None,
        end: Time | None = None,
        at_risk: bool = True,
        events: bool = False,
        censored: bool = False,
        censor_marks: bool | None = None,
        interval: bool = True,
        band: tuple[Time, Time] | None = None,
        median: bool = False,
        p_value: bool = False,
        hazard_ratio: bool = False,
        reference: Hashable = None,
        strata: Names = None,
        cause: Hashable = None,
        panels: bool | Literal["subgroup", "cause"] = False,
        percent: bool = False,
        color: Colors | None = None,
        linestyle: figures.LineStyles | None = None,
        label: str = "",
        xlabel: str | None = None,
        ylabel: str | None = None,
        legend_title: str | None = None,
        labels: Mapping[Any, str] | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
        figsize: tuple[float, float] | None = None,
        estimator: Estimator | HazardEstimator | None = None,
        variance: Variance | None = None,
        ci: Transform | None = None,
        level: float = 0.95,
        seed: Seed = None,
    ) -> "Axes":
        """Draw the curves, with intervals and the numbers at risk. Needs the `plot` extra.

        A curve with very many steps is drawn with fewer, to within 0.1% of its range.
        The legend, the notes and the counts follow later changes of size, limits and ticks. Where
        the `unresolved` mass is over two standard errors, a curve is dotted and has no interval.
        With `between`, the curve is Turnbull's: a box marks each stretch in which it falls at
        unknown times, any limits are bars, and there are no numbers at risk.

        Args:
            kind: `"survival"`; `"failure"` for 1 − S; `"cumulative_hazard"`; `"incidence"` for each
                cause's; or `"ranks"` for each rank's curve, with the findings of `diagnose`.
            times: The ticks of the time axis, under which the counts stand. A unit that leaves
                exactly at a tick counts as at risk there, and among its events or censorings.
            end: The time at which to cut the curves off. Tests still use all of the follow-up.
            at_risk: Print the numbers at risk.
            events: Print the events so far.
            censored: Print the censorings so far.
            censor_marks: Mark censorings; by default unless a curve has 2,000 marks or more, or
                several causes share a panel.
            interval: Shade the pointwise interval.
            band: The `(start, end)` of a simultaneous band to draw.
            median: Draw lines to the medians.
            p_value: Print the p-value of `logrank` or, for incidence, of `gray`.
            hazard_ratio: Print the result of `hazard_ratio`.
            reference: The hazard ratio's reference group.
            strata: The strata of the test and the hazard ratio.
            cause: The one cause whose incidence to draw; by default all.
            panels: Give each subgroup of `groupby` a panel, with shared axes and colours; or,
                without `groupby` or with `"cause"`, each cause of `"incidence"`.
            percent: Label the vertical axis in percent.
            color: One colour, a list, or a dict by group; by default from the style's cycle.
            linestyle: Likewise. By default three or more groups differ in their dashes.
            label: Text before each curve's name, to tell several calls on one Axes apart.
            xlabel: The time axis' label.
            ylabel: The vertical axis' label.
            labels: Your words for the columns of `adjust`, `weight` and `cluster`.
            legend_title: By default the name of the group's column, unless that is "group".
            ax: Where to draw, or an Axes for each panel; by default a new figure. A figure that
                has no layout engine is given the tight one.
            figsize: The new figure's width and height, in inches.
            estimator: As in `kaplan_meier` or `nelson_aalen`.
            variance: As in `kaplan_meier`.
            ci: As in `kaplan_meier`.
            level: The confidence level.
            seed: The seed of the band, and of the multiplier variance.

        Returns:
            The Axes or, with panels, the first one. Its `figure` has `savefig`, and all `axes`.
        """
        from rss_accessor.plotting import curves

        choice("kind", kind, get_args(Kind))
        figures.check_apply(
            kind,
            _ONLY,
            band=band is not None,
            median=flag("median", median),
            hazard_ratio=flag("hazard_ratio", hazard_ratio),
            percent=flag("percent", percent),
            variance=variance is not None,
            ci=ci is not None,
            cause=cause is not None,
        )
        tested = flag("p_value", p_value) or hazard_ratio
        if (reference is not None and not hazard_ratio) or (strata is not None and not tested):
            raise InputError(
                "reference needs hazard_ratio=True, and strata needs that or p_value=True."
            )
        rows = {
            "At risk": flag("at_risk", at_risk),
            "Events": flag("events", events),
            "Censored": flag("censored", censored),
        }
        with each_warning_once():
            inspected = None
            if self._options.between is None:
                study = self._study(kind == "ranks", by_cause=kind == "incidence")
            else:
                asked = {"events": events, "censored": censored, "censor_marks": censor_marks}
                asked |= {"band": band is not None, "median": median, "p_value": p_value}
                _check_inspected(kind, asked | {"hazard_ratio": hazard_ratio})
                inspected = self._inspected(kind == "ranks")
                study = inspected.study
            request = figures.CurvesAsked(
                kind=kind,
                estimator=estimator,
                variance=variance or "greenwood",
                ci=ci or "log-log",
                level=level,
                band=band,
                seed=seed,
                median=median,
                cause=cause,
                rows=[name for name, wanted in rows.items() if wanted],
                label=str(label),
                panels=figures.panels_by(panels, study),
            )
            causes_apart, subgroups_apart = (request.panels == x for x in ("cause", "subgroup"))
            figures.check_size(study, subgroups_apart)
            if inspected is None:
                notes = self._plot_notes(study, request, p_value, hazard_ratio, reference, strata)
                drawn = figures.panels(study, request, notes)
            else:
                drawn = figures.inspected_panels(inspected, request)
        # Several causes in one panel would each repeat the same marks.
        if censor_marks is None and cause is None and len(study.causes) > 1 and not causes_apart:
            censor_marks = False
        if legend_title is None:
            legend_title = figures.legend_title(study, subgroups_apart)
        look = curves.Appearance(
            xlabel=study.duration_name if xlabel is None else xlabel,
            ylabel=figures.ylabel(study, request) if ylabel is None else ylabel,
            legend_title=str(legend_title),
            level=level,
            interval=flag("interval", interval) and kind != "ranks",
            marks=None if censor_marks is None else flag("censor_marks", censor_marks),
            percent=percent,
            ticks=None if times is None else times_argument("times", times, study.unit),
            end=None if end is None else time_argument("end", end, study.unit, positive=True),
            landmark=landmark_of(study),
            ordered_hues=study.rank is not None,
            color=color,
            linestyle=linestyle,
            footnote=footnote(
                analysis_of(
                    study.options,
                    study.table.design.is_balanced or study.rank is not None,
                    study.adjusted_for,
                    Renaming(labels, self._header.columns),
                )
            ),
        )
        return curves.draw(drawn, look, ax, figsize)

    def _plot_notes(
        self,
        study: Study,
        request: figures.CurvesAsked,
        p_value: bool,
        hazard_ratio: bool,
        reference: Hashable,
        strata: Names,
    ) -> annotations.Notes:
        """The results to print in the panels: the ranking's quality, hazard ratios and a test."""
        by_cause, notes = request.kind == "incidence", []
        if request.kind == "ranks":
            study = self._study()  # these results are about whole groups, and not single ranks
            notes.append(annotations.ranking(study, request.level))
        if strata is not None:
            study = read_with_strata(self._study, strata, None, by_cause)
        if hazard_ratio:
            notes.append(annotations.hazard_ratios(study, reference, request.level))
        if p_value and by_cause:
            apart = request.panels == "cause"
            notes.append(annotations.gray_test(study, cause=request.cause, apart=apart))
        elif p_value:
            notes.append(annotations.logrank_test(study))
        return annotations.merged(*notes)


def _check_inspected(kind: str, asked: dict[str, bool | None]) -> None:
    """Refuse the parts of a plot that interval-censored data cannot give."""
    refused = [f"kind={kind!r}"] if kind in ("cumulative_hazard", "incidence") else []
    refused += [f"{name}=" for name, wanted in asked.items() if wanted]
    if refused:
        raise InputError(
            f"With between=, the plot is Turnbull's curve, which has no {refused[0]}: the times of "
            "the events are not known. Leave it out; aft compares groups, and gives quantiles."
        )
