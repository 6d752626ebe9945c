"""The public methods that choose which units to follow, and the one that exports their weights."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from rss_accessor.aliases import Blocks, Names, Seed, Wholes
from rss_accessor.errors import DesignWarning, InputError, each_warning_once, warn
from rss_accessor.reading.checks.unused_columns import warn_of_refusals
from rss_accessor.reading.columns import matches
from rss_accessor.reading.options import UNSET
from rss_accessor.sampling.drawing import Request, drawn_within, refuse_other_sets
from rss_accessor.sampling.enrolment import enroll
from rss_accessor.sampling.pilot import as_one_population
from rss_accessor.sampling.rank_by import RankBy, Ranker
from rss_accessor.sampling.risk_score import RiskScore
from rss_accessor.sampling.score_fitting import fit_score, predictor_names
from rss_accessor.sampling.screening_log import flow

from .source import Source


class SamplingMethods(Source):
    """Drawing a sample"""

    def sample(
        self,
        k: int,
        m: Wholes,
        *,
        rank_by: RankBy,
        ascending: bool = True,
        group: Names = None,
        replace: bool = False,
        seed: Seed = None,
        keep: Literal["selected", "all"] = "selected",
    ) -> pd.DataFrame:
        """Draw a ranked set sample from the table, which needs no outcome columns.

        Random sets of k rows are each ranked, and one row of each set is selected: the first of one
        set, the second of the next, and so on (McIntyre 1952). Those k sets are a cycle, so m
        cycles screen k²m candidates and select km of them.

        Args:
            k: The set size.
            m: The number of cycles, or one count for each rank.
            rank_by: What to rank on: a `risk_score`, or numbers, dates, booleans or ordered
                categories. Give those as a column's name, a Series on the frame's index, or a
                function of the frame (with Dask, of each partition). Ties are broken at random.
            ascending: Whether the smallest value gets rank 1, the unit expected to fail first. A
                `risk_score` knows its own direction, and gives rank 1 to its highest.
            group: A column, or list of columns, within each value of which a sample is drawn; by
                default the one named in `df.rss(group=...)`, if any.
            replace: Whether a row may be a candidate more than once.
            seed: A whole number or a NumPy generator.
            keep: `"selected"`, or `"all"` for every candidate, with `set` and `selected`.

        Returns:
            The rows, under their own index, with `rank` and `cycle` added. If groups differ in
                size, `sampling_weight` is the number of the table's units that a selected one
                stands for: pass it as `weight=` to a result that merges the groups.

        Examples:
            >>> people = pd.DataFrame({"age": range(100)})
            >>> people.rss.sample(3, 2, rank_by="age", ascending=False, seed=1)["rank"].tolist()
            [1, 2, 3, 1, 2, 3]
        """
        within = drawn_within(self._options, group)
        refuse_other_sets(self._header, self._options, within)
        ranker = Ranker.of(self._header, rank_by, ascending)
        if ranker.is_name or not self._is_dask:
            return self._sample(Request(k, m, ranker, within, replace, seed, keep))
        # A Dask frame is ranked by a column, so add one for the draw and then drop it.
        frame, ranker = ranker.as_column(self._frame, self._options)
        with_column = type(self)(frame, self._options)
        drawn = with_column._sample(Request(k, m, ranker, within, replace, seed, keep))
        return drawn.drop(columns=ranker.given)

    def enroll(
        self,
        k: int,
        m: Wholes | Mapping[Any, Wholes],
        *,
        rank_by: RankBy,
        order: Names,
        ascending: bool = True,
        group: Names = None,
        blocks: Blocks = "fixed",
        seed: int,
    ) -> pd.DataFrame:
        """Choose whom to follow among candidates who arrive over time.

        Every k consecutive candidates are a set, and the rank to follow comes from permuted
        blocks. Add new candidates to the log that this returns, and run it again. It continues from
        the earlier choices, and refuses a late or edited row that would change one.

        With `df.rss(status=...)`, one who declined is replaced by the same rank of a later set,
        which takes over the cycle. With `df.rss(id=...)`, nobody can be screened twice.

        Args:
            k: The set size.
            m: The target: the number of cycles in each group, or one count for each rank; or a dict
                of those by group. It may be raised between runs, or lowered to what is enrolled.
            rank_by: What to rank on, as in `sample`.
            order: The column that says when each candidate came, as numbers, dates or times. If
                several can come at once, list a second column that tells them apart.
            ascending: As in `sample`.
            group: A column, or list of columns, within each value of which sets are formed and
                numbered; by default the one named in `df.rss(group=...)`, if any.
            blocks: `"random"` varies the blocks' lengths, so that the next rank cannot be foreseen.
                With `"fixed"`, the earlier ranks give away the last of each block.
            seed: A whole number, the same on every run. Keep it from those who recruit.

        Returns:
            All rows, under their own index, with `set`, `cycle`, `rank` and `selected` added. Rows
                that are not yet in a whole set, or came after the last, have no set and are not
                selected. With a status, random blocks, or targets that differ by group or were
                changed, `set_checksum` is added too, by which later runs notice an edited choice.

        Examples:
            >>> log = pd.DataFrame({"number": range(7), "age": [61, 75, 58, 80, 66, 71, 69]})
            >>> log.rss.enroll(3, 20, rank_by="age", order="number", seed=7)["rank"].tolist()
            [2, 3, 1, 3, 1, 2, <NA>]
        """
        log, within = self._screening_log("enroll"), drawn_within(self._options, group)
        refuse_other_sets(log, self._options, within)
        ranker = Ranker.of(log, rank_by, ascending)
        return enroll(log, self._options, k, m, ranker, order, within, blocks, seed)

    def flow(self, *, group: Names = None) -> pd.DataFrame:
        """Count the candidates of a log from `enroll` at each stage, for a flow diagram.

        Name the column of refusals with `df.rss(status=...)`.

        Args:
            group: A column, or list of columns, to count by; by default the group of `df.rss(...)`.

        Returns:
            A row for each group, with `screened, in_sets, selected, declined, ineligible,
                followed`. The last three add up to `selected`.

        Examples:
            >>> log = pd.DataFrame({"number": range(7), "age": [61, 75, 58, 80, 66, 71, 69]})
            >>> log.rss.enroll(3, 20, rank_by="age", order="number", seed=7).rss.flow()
               screened  in_sets  selected  declined  ineligible  followed
            0         7        6         2         0           0         2
        """
        log, options = self._screening_log("flow"), self._options
        if group is None and options.group is UNSET and matches(log, "group"):
            group = "group"
        return flow(log, options, drawn_within(options, group))

    def _screening_log(self, method: str) -> pd.DataFrame:
        if self._is_dask:
            raise InputError(
                f"{method} works on a whole screening log in memory, so it takes no Dask frame. "
                "Select the columns that it needs, and call .compute() first."
            )
        log = self._header
        warn_of_refusals(log, self._options, lambda names, step: step(log[list(names)]))
        return log

    def risk_score(
        self,
        covariates: Names,
        *,
        folds: int = 10,
        seed: Seed = None,
        penalty: float | None = None,
        progress: bool | None = None,
    ) -> RiskScore:
        """Combine several predictors into one score to rank on, with this table as the pilot.

        The score is the linear predictor of a Cox model with a ridge penalty, which is chosen by
        cross-validation (Verweij and van Houwelingen, 1993). Given this same table, plans and
        simulations rank each row by a fit that did not see it, so they are not flattered.

        Args:
            covariates: The columns, all known when a candidate is screened: numbers, text or
                categories. They may have missing values, and may outnumber the events.
            folds: The number of folds.
            seed: A whole number or a NumPy generator, for the folds.
            penalty: Fix the penalty. It is `theta` of R's `ridge`, with one term for each level.
            progress: Whether to show a bar; by default after a second, in terminals and notebooks.

        Returns:
            A `RiskScore`, to call on any frame with those columns, or to give as `rank_by`.

        Examples:
            >>> pilot = rss.datasets.trial()
            >>> score = pilot.rss.risk_score(["group", "site"], seed=1)
            >>> score(pilot).groupby(pilot.group).mean().idxmax()
            'control'
        """
        names = predictor_names(self._header, covariates)
        if self._options.adjust is not None:
            warn(
                "risk_score does not use adjust=, and takes only its own covariates. Pass "
                "adjust=None, and list every predictor among those.",
                DesignWarning,
            )
        whole = type(self)(self._frame, as_one_population(self._options))
        with each_warning_once():
            return fit_score(*whole._collected(names), names, folds, seed, penalty, progress)

    @abstractmethod
    def _sample(self, request: Request) -> pd.DataFrame:
        """Draw the sample, in the way that suits a pandas or a Dask frame."""


class WeightMethods(Source):
    """Weights"""

    def unit_weights(self) -> "pd.Series[float]":
        """Give each row's final weight, for use in other software.

        It is the design's weight, which is 1 in a balanced sample, times that of `weight`, times
        the factor of `adjust`. With a `count` it is the weight of each of the row's units. Other
        software will get the estimates right with it, but not their standard errors.

        Returns:
            A Series on the frame's index. It is 0 for a row that the analysis leaves out.

        Examples:
            >>> df = pd.DataFrame({"duration": range(6), "event": 1, "rank": [1, 1, 1, 1, 2, 2]})
            >>> df.rss(sampled_within=[]).unit_weights().tolist()
            [0.75, 0.75, 0.75, 0.75, 1.5, 1.5]
        """
        units, found, _ = self._weighted(self._collected)
        index = units.roles.duration.series.index
        weights = np.zeros(len(index))
        weights[units.rows.kept] = found
        return pd.Series(weights, index, name="weight")
