"""Methods that ask whether an effect differs between subgroups."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from rss_accessor.aliases import Color, Names
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.reading.study import Study
from rss_accessor.reporting import subgroups
from rss_accessor.reporting.formatting import analysis_of, footnote
from rss_accessor.results import hazards
from rss_accessor.results.names import cause_label

from .source import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Key: TypeAlias = "Hashable | pd.Series[Any]"
Variables: TypeAlias = "Key | Iterable[Key] | Mapping[str, Key]"

_UNDER_AXIS = 24
"""The most letters of a comparison's name that fit under a forest plot's axis."""


class SubgroupMethods(Source):
    """Effects by subgroup"""

    def subgroup_effects(
        self,
        by: Variables = None,
        *,
        reference: Hashable = None,
        strata: Names = None,
        cause: Hashable = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Estimate the hazard ratio overall and within subgroups, and test the interactions.

        Each variable in turn divides the sample, and `hazard_ratio` is fitted in each subgroup. The
        interaction is tested by Wald's test that a variable's log hazard ratios are equal, which
        for a ranked sample is referred to Welch's F.

        Args:
            by: A column or a Series, a list of them, or a dict from headings to them. By default
                the keys of `groupby`, each on its own.
            reference: The group to compare with; by default the first.
            strata: As in `hazard_ratio`.
            cause: As in `hazard_ratio`.
            level: The confidence level.

        Returns:
            Columns `variable, subgroup`, the group, and `reference, n, events, reference_n,
                reference_events, hazard_ratio, lower, upper, p_value, p_interaction`. The last is
                that of Wald's test that the variable's subgroups have one hazard ratio.

        Examples:
            >>> effects = rss.datasets.trial().rss.subgroup_effects("site")
            >>> effects[["subgroup", "hazard_ratio", "p_interaction"]].round(2)
              subgroup  hazard_ratio  p_interaction
            0      All          0.60            NaN
            1    north          0.58           0.92
            2    south          0.62           0.92
            3     west          0.57           0.92
        """
        return self._effects(by, reference, strata, cause, level)[1]

    def forest(
        self,
        by: Variables = None,
        *,
        group: Hashable = None,
        reference: Hashable = None,
        strata: Names = None,
        cause: Hashable = None,
        favours: subgroups.Favours = False,
        level: float = 0.95,
        color: Color | None = None,
        xlabel: str | None = None,
        ax: "Axes | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw `subgroup_effects` as a forest plot, with the counts. Needs the `plot` extra.

        A square's area is in proportion to the subgroup's precision, and the dotted line is the
        ratio of the whole sample. `group` is the one to compare with the reference, if there are
        more than two. `favours=True` says which side favours which group, if the event is unwanted;
        or give the two texts. The other keywords are those of `subgroup_effects` and `plot`.
        """
        from rss_accessor.plotting import forest

        whole, effects = self._effects(by, reference, strata, cause, level)
        analysis = analysis_of(whole.options, whole.table.design.is_balanced, whole.adjusted_for)
        rows, arm, other = subgroups.forest_rows(effects, group, level)
        pair = f"{arm} vs {other}"
        is_long = len(pair) > _UNDER_AXIS
        if xlabel is None:
            xlabel = "Hazard ratio" if strata is None else "Stratified HR"
            xlabel += "" if cause is None else f" of {cause_label(str(cause))}"
            xlabel += "" if is_long else f"\n{pair}"
        heading = subgroups.counts_heading
        short = {heading(arm): heading("Group"), heading(other): heading("Reference")}
        usual = f"Favours {arm}", f"Favours {other}"
        short |= dict(zip(usual, ("Favours group", "Favours reference"), strict=True))
        return forest.draw(
            rows,
            xlabel,
            label_heading="Subgroup",
            short_headings=short if is_long else None,
            note=footnote(analysis, f"{pair} (reference)" if is_long else ""),
            sides=subgroups.sides_of(favours, usual),
            color=color,
            ax=ax,
            figsize=figsize,
        )

    def _effects(
        self, by: Any, reference: Hashable, strata: Names, cause: Hashable, level: float
    ) -> tuple[Study, pd.DataFrame]:
        """The whole sample's study, and the table of `subgroup_effects`."""
        variables = self._variables(by)

        def read(*keys: Any) -> Study:
            return hazards.read_with_strata(partial(self._study, keys=keys), strata, cause)

        with each_warning_once():
            whole = read()
            by_variable = ((heading, read(key)) for heading, key in variables.items())
            return whole, subgroups.subgroup_effects(whole, by_variable, reference, level)

    def _variables(self, by: Any) -> dict[Hashable, Any]:
        """Check the variables of `by`, and return them as groupby keys under their headings."""
        if by is not None and self._options.keys:
            raise InputError(
                "by= and groupby both name subgroups. Use one; to cross two variables, make a "
                "column of their combinations."
            )
        if isinstance(by, Mapping):
            named = [(heading, self._key(key)) for heading, key in by.items()]
        else:
            given = by if isinstance(by, list | tuple | pd.Index) else [by]
            keys = self._options.keys if by is None else map(self._key, given)
            named = [(getattr(key, "name", key), key) for key in keys]
        headings = [heading for heading, _ in named]
        if not all(map(pd.api.types.is_hashable, headings)):
            raise InputError(
                "by takes the names of columns, in a list, or Series. Add an array of values to "
                "the frame with .assign(...), and name it."
            )
        if not named:
            raise InputError(
                "Name the variables that make the subgroups, as in by=['sex', 'site']."
            )
        if len({"All", *headings}) <= len(headings):
            raise InputError(
                f"The variables {headings} need headings that differ, and 'All' is taken. Give "
                "them in a dict, as in by={'Over 65': df.age > 65, 'Over 80': df.age > 80}."
            )
        return dict(named)
