"""Methods that format tables for a paper."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rss_accessor.aliases import Estimator, Names, Seed, Times, Variance
from rss_accessor.core.arguments import flag
from rss_accessor.core.arrays.basics import Floats, Ints
from rss_accessor.core.arrays.runs import renumber
from rss_accessor.errors import InputError, each_warning_once
from rss_accessor.formula.terms import Covariate
from rss_accessor.reading.columns import column, find
from rss_accessor.reading.labels import Labels
from rss_accessor.reading.options import Options, as_tuple
from rss_accessor.reading.units import Units
from rss_accessor.reporting import results_table
from rss_accessor.reporting.formatting import analysis_of
from rss_accessor.reporting.labels import Renaming
from rss_accessor.reporting.table_one import Members, Variable, characteristics
from rss_accessor.results.hazards import read_with_strata

from .source import Source


class TableMethods(Source):
    """Tables for a paper"""

    def report(
        self,
        times: Times | None = None,
        tau: Times | None = None,
        *,
        reference: Hashable = None,
        strata: Names = None,
        cause: Hashable = None,
        transpose: bool = False,
        labels: Mapping[Any, str] | None = None,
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
            cause: One of the competing causes in `event_value`. The table then has its incidence
                at `times`, the time lost to it by `tau`, the cause-specific hazard ratio and
                log-rank test, and, but for late entry, Gray's test.
            transpose: Give each group a column instead, which suits a narrow page.
            labels: Your words for the columns of `adjust`, `weight` and `cluster`, and for "mean
                life", as in `{"mean life": "RMST"}`.
            estimator: As in `kaplan_meier`.
            variance: As in `kaplan_meier`.
            level: The confidence level.
            seed: The seed of the multiplier variance.

        Returns:
            The units, the events, the median, survival and mean life; and, for two or more groups,
                the difference in mean life, the hazard ratio with its p-value, and the log-rank
                p-value. NR is a median or limit that is not reached, and NE is not estimable.
                With `between`: the kinds of row, the median and survival.

        Examples:
            >>> rss.datasets.trial().rss.report(times=24, transpose=True).head(4)
            group                                   control              treated
            n                                           240                  240
            Events                                      195                  171
            Median (95% CI)             14.0 (12.4 to 15.7)  19.2 (16.8 to 23.1)
            Survival at 24, % (95% CI)  23.7 (18.3 to 29.4)  42.5 (36.7 to 48.1)
        """
        flag("transpose", transpose)
        words = Renaming(labels, self._header.columns)
        by_cause = cause is not None
        if self._options.between is not None:
            if any(each is not None for each in (tau, reference, strata, cause)):
                raise InputError(
                    "With between=, the table has no tau, reference, strata or cause. Leave them "
                    "out; aft compares groups, and gives the mean life."
                )
            with each_warning_once():
                data = self._inspected()
                method = data.method(estimator, variance, seed=seed)
                table = results_table.report_of_inspections(data, times, method, level)
            return results_table.finished(table, data.study, words, transpose)
        if by_cause and variance != "greenwood":
            raise InputError("A cause's incidence has one variance. Leave variance= out.")
        with each_warning_once():
            study = self._study(by_cause=by_cause)
            method = study.method(estimator, variance, seed=seed)
            compared = (
                study if strata is None else read_with_strata(self._study, strata, None, by_cause)
            )
            asked = times, tau, reference, method, level
            if by_cause:
                table = results_table.report_of_cause(study, compared, cause, *asked)
            else:
                table = results_table.report(study, compared, *asked)
        return results_table.finished(table, study, words, transpose)

    def characteristics(
        self,
        columns: Names,
        *,
        median: Names = None,
        labels: Mapping[Any, str] | None = None,
        reference: Hashable = None,
    ) -> pd.DataFrame:
        """Format a paper's Table 1: the units' baseline characteristics, by group.

        Means and shares have the weights of `unit_weights`, and so describe the population, which
        the raw ones of an unbalanced sample do not. Counts are unweighted. A unit with several rows
        under `id` is described by its first. Like `report`, the table exports as text.

        Args:
            columns: Numbers get their mean and standard deviation. Text, categories, and columns of
                true and false or of 0 and 1 get each level's count, and its share of the known
                values. Missing values are counted in a row of their own.
            median: Those of the columns that get their median and quartiles instead.
            labels: Your words for columns and levels, as in a model's `report`.
            reference: The group from which differences are taken; by default the first.

        Returns:
            A column for each group and one for all, and the standardised differences: those of the
                means or shares, over the root of the mean of the two groups' variances.

        Examples:
            >>> df = rss.datasets.trial()
            >>> df.rss.characteristics("site", labels={"site": "Site"}).iloc[:2, :5]
              Characteristic  Level    control    treated         All
            0              n               240        240         480
            1    Site, n (%)  north  80 (33.3)  80 (33.3)  160 (33.3)
        """
        with each_warning_once():
            names = _listed(self._header, "columns", columns)
            by_median = _listed(self._header, "median", () if median is None else median)
            if not names or not set(by_median) <= set(names):
                raise InputError(
                    "Name the columns to describe, as in characteristics(['age', 'sex']). Those "
                    "of median= must be among them."
                )
            read: list[pd.DataFrame] = []

            def collect(more: Sequence[Hashable]) -> tuple[pd.DataFrame, Options]:
                frame, options = self._collected([*names, *more])
                read.append(frame)
                return frame, options

            units, weight, adjusted_for = self._weighted(collect)
            units.refuse_recurrent("characteristics")
            first, members = _members(units, weight)
            variables = [_variable(read[0], x, units, first, x in by_median) for x in names]
        design, words = units.design, Renaming(labels, self._header.columns)
        keys = [key.take(design.domains.first[design.subgroups.first]) for key in units.keys]
        group = _present(units.group[0]) if units.group else None
        # The rows of Table 1 say themselves that unequal ranks are weighted.
        notes = analysis_of(units.options, True, adjusted_for, words)
        notes.pop("Allowing for", None)  # baseline values do not depend on who drops out
        return characteristics(members, variables, keys, group, reference, words, notes)


def _listed(header: pd.DataFrame, role: str, names: Any) -> list[Hashable]:
    """Look up one column or several, and drop repeated names."""
    return list(dict.fromkeys(find(header, role, name) for name in as_tuple(names)))


def _present(group: Labels) -> Labels:
    """The group's labels, without those whose rows were all left out."""
    codes, used = renumber(group.codes, group.values.size)
    return Labels(group.column, codes, group.values.take(used))


def _members(units: Units, weight: Floats) -> tuple[Ints, Members]:
    """Return the first row of each unit, and the units' subgroups, groups, counts and weights."""
    rows, design = units.rows, units.design
    first = np.arange(rows.time.size)
    if rows.unit is not None:
        order = rows.time.argsort(kind="stable")
        first = order[np.unique(rows.unit[order], return_index=True)[1]]
    substratum = units.substratum[first]
    count = np.ones(first.size) if rows.count is None else rows.count[first]
    group = _present(units.group[0]).codes[substratum] if units.group else 0 * substratum
    shape = design.subgroups.count, int(group.max()) + 1
    mass = count * weight[first]
    return first, Members(design.subgroup[substratum], group, count, mass, shape)


def _variable(
    frame: pd.DataFrame, name: Hashable, units: Units, first: Ints, by_median: bool
) -> Variable:
    """Read one characteristic at each unit's `first` row. A column of 0 and 1 counts as levels."""
    given = column(frame, "characteristic", name, checked=units.options.checked)
    found = Covariate.read(given, units.options.unit)
    values = found.values[units.rows.kept][first]
    if found.levels is not None:
        if by_median:
            raise InputError(f"{given.title} holds levels, which have no median. Leave it out.")
        used = np.unique(values[values >= 0])
        codes = np.where(values < 0, -1, used.searchsorted(values))
        return Variable(name, codes, found.levels.take(used).tolist(), False)
    known = values[~np.isnan(values)]
    if by_median or not (known.size and ((known == 0) | (known == 1)).all()):
        return Variable(name, values, None, by_median)
    levels = [False, True] if pd.api.types.infer_dtype(given.series) == "boolean" else [0, 1]
    return Variable(name, np.nan_to_num(values, nan=-1), levels, False)
