"""Methods that present results."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import pandas as pd

from rss_accessor.aliases import (
    Color,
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
from rss_accessor.frame.reading.study import Study
from rss_accessor.frame.reading.times import time_argument, times_argument
from rss_accessor.frame.results import annotations, figures, report, subgroups
from rss_accessor.frame.results.hazards import stratified
from rss_accessor.frame.results.naming import cause_label, landmark_of

from .subgroups import SubgroupMethods, Variables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind: TypeAlias = Literal["survival", "failure", "cumulative_hazard", "ranks", "incidence"]
Dashes: TypeAlias = str | tuple[float, Sequence[float]]

_ALL_BUT = {
    "band": ("cumulative_hazard", "ranks", "incidence"),
    "median": ("cumulative_hazard", "incidence"),
    "hazard_ratio": ("incidence",),
    "percent": ("cumulative_hazard",),
    "variance": ("cumulative_hazard", "incidence"),
    "ci": ("cumulative_hazard",),
    "cause": ("survival", "failure", "cumulative_hazard", "ranks"),
}
"""The kinds of plot to which a keyword does not apply."""
_UNDER_AXIS = 24
"""The most letters of a comparison's name that fit under a forest plot's axis."""


class FigureMethods(SubgroupMethods):
    """Figures and tables for a paper"""

    __slots__ = ()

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
        panels: bool = False,
        percent: bool = False,
        color: Colors | None = None,
        linestyle: Dashes | Sequence[Dashes] | Mapping[Any, Dashes] | None = None,
        label: str = "",
        xlabel: str | None = None,
        ylabel: str | None = None,
        legend_title: str | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
        figsize: tuple[float, float] | None = None,
        estimator: Estimator | HazardEstimator | None = None,
        variance: Variance | None = None,
        ci: Transform | None = None,
        level: float = 0.95,
        seed: Seed = None,
    ) -> "Axes":
        """Draw the curves, with intervals and the numbers at risk. Needs the `plot` extra.

        The legend, the notes and the counts follow later changes of size, limits and ticks. Where
        the `unresolved` mass is over two standard errors, a curve is dotted and has no interval.

        Args:
            kind: `"survival"`; `"failure"` for 1 − S; `"cumulative_hazard"`; `"incidence"` for each
                cause's; or `"ranks"` for each rank's curve, with the findings of `diagnose`.
            times: The ticks of the time axis, under which the counts stand.
            end: The time at which to cut the curves off. Tests still use all of the follow-up.
            at_risk: Print the numbers at risk.
            events: Print the events so far.
            censored: Print the censorings so far.
            censor_marks: Mark censorings; by default unless a curve has 2,000 marks or more, or
                several causes are drawn.
            interval: Shade the pointwise interval.
            band: The `(start, end)` of a simultaneous band to draw.
            median: Draw lines to the medians.
            p_value: Print the p-value of `logrank` or, for incidence, of `gray`.
            hazard_ratio: Print the result of `hazard_ratio`.
            reference: The hazard ratio's reference group.
            strata: The strata of the test and the hazard ratio.
            cause: The one cause whose incidence to draw; by default all.
            panels: Give each subgroup of `groupby` a panel, with shared axes and colours.
            percent: Label the vertical axis in percent.
            color: One colour, a list, or a dict by group; by default from the style's cycle.
            linestyle: Likewise. By default three or more groups differ in their dashes.
            label: Text before each curve's name, to tell several calls on one Axes apart.
            xlabel: The time axis' label.
            ylabel: The vertical axis' label.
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
        _check_apply(
            kind,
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
        request = figures.Request(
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
            panels=flag("panels", panels),
        )
        with each_warning_once():
            by_cause = kind == "incidence"
            study = self._study(kind == "ranks", by_cause=by_cause)
            figures.check_size(study, panels)
            whole = self._study() if kind == "ranks" else study
            compared = self._compared(whole, strata)
            test = (
                partial(annotations.gray_test, cause=cause)
                if by_cause
                else annotations.logrank_test
            )
            notes = annotations.merged(
                annotations.ranking(whole, level) if kind == "ranks" else {},
                annotations.hazard_ratios(compared, reference, level) if hazard_ratio else {},
                test(compared) if p_value else {},
            )
            drawn = figures.panels(study, request, notes)
        if censor_marks is None and by_cause and cause is None and len(study.causes) > 1:
            censor_marks = False
        if legend_title is None:
            legend_title = figures.legend_title(study, panels)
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
        )
        return curves.draw(drawn, look, ax, figsize)

    def forest(
        self,
        by: Variables = None,
        *,
        group: Hashable = None,
        reference: Hashable = None,
        strata: Names = None,
        cause: Hashable = None,
        level: float = 0.95,
        color: Color | None = None,
        xlabel: str | None = None,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw `subgroup_effects` as a forest plot, with the counts. Needs the `plot` extra.

        A square's area is in proportion to the subgroup's precision, and the dotted line is the
        ratio of the whole sample. `group` is the one to compare with the reference, if there are
        more than two. The other keywords are those of `subgroup_effects` and `plot`.
        """
        from rss_accessor.plotting import forest

        effects = self.subgroup_effects(
            by, reference=reference, strata=strata, cause=cause, level=level
        )
        rows, arm, other = subgroups.forest_rows(effects, group, level)
        pair = f"{arm} vs {other}"
        is_long = len(pair) > _UNDER_AXIS
        if xlabel is None:
            xlabel = "Hazard ratio" if strata is None else "Stratified HR"
            xlabel += "" if cause is None else f" of {cause_label(str(cause))}"
            xlabel += "" if is_long else f"\n{pair}"
        heading = subgroups.counts_heading
        short = {heading(arm): heading("Group"), heading(other): heading("Reference")}
        return forest.draw(
            rows,
            xlabel,
            label_heading="Subgroup",
            short_headings=short if is_long else None,
            note=f"{pair} (reference)" if is_long else "",
            color=color,
            ax=ax,
            figsize=figsize,
        )

    def report(
        self,
        times: Times | None = None,
        tau: Times | None = None,
        *,
        reference: Hashable = None,
        strata: Names = None,
        transpose: bool = False,
        estimator: Estimator | None = None,
        variance: Variance = "greenwood",
        level: float = 0.95,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Format the usual table of results, with a row for each group.

        Its `to_latex`, `to_html`, `to_excel` and `style` keep every label as text.

        Args:
            times: When to give survival, in percent.
            tau: The horizons of restricted mean life.
            reference: The group to compare with; by default the first of each subgroup.
            strata: The strata of the hazard ratio and the log-rank test.
            transpose: Give each group a column instead, which suits a narrow page.
            estimator: As in `kaplan_meier`.
            variance: As in `kaplan_meier`.
            level: The confidence level.
            seed: The seed of the multiplier variance.

        Returns:
            The units, the events, the median, survival and mean life; and, for two or more groups,
                the difference in mean life, the hazard ratio with its p-value, and the log-rank
                p-value. NR is a median or limit that is not reached, and NE is not estimable.

        Examples:
            >>> rss.datasets.trial().rss.report(times=24, transpose=True).head(4)
            group                                   control              treated
            n                                           240                  240
            Events                                      195                  171
            Median (95% CI)             14.0 (12.4 to 15.7)  19.2 (16.8 to 23.1)
            Survival at 24, % (95% CI)  23.7 (18.3 to 29.4)  42.5 (36.7 to 48.1)
        """
        flag("transpose", transpose)
        with each_warning_once():
            study = self._study()
            method = study.method(estimator, variance, seed=seed)
            compared = self._compared(study, strata)
            table = report.report(study, compared, times, tau, reference, method, level)
        return report.transposed(table, study) if transpose else table

    def _compared(self, study: Study, strata: Names) -> Study:
        """The study in which to compare hazards. Without strata the data are not read again."""
        if strata is None:
            return study
        return stratified(self._study, strata, by_cause=study.options.by_cause)


def _check_apply(kind: str, **given: bool) -> None:
    for name in given:
        if given[name] and kind in _ALL_BUT[name]:
            kinds = [each for each in get_args(Kind) if each not in _ALL_BUT[name]]
            raise InputError(
                f"{name} does not apply to kind={kind!r}, only to {kinds}. Leave it out."
            )
