"""The columns of weights and clusters, and what they do to the design."""

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.table.unit_design import CrossedClusters, SurveyColumns
from rss_accessor.errors import DataWarning, DesignWarning, warn

from .columns import Column
from .labels import Labels
from .numbers import numbers

_FEW_CLUSTERS = 12
_EXTREME = 1e100


def weights(column: Column) -> Floats:
    """Sampling weights, with NaN for a missing one."""
    values = numbers(column)
    remedy = "A weight says how much of the population a row stands for. Correct those rows."
    column.refuse(values < 0, "is negative", remedy)
    column.refuse(np.isinf(values), "is infinite", remedy)
    positive = values[values > 0]
    if positive.size and not 1 / _EXTREME < positive.max() < _EXTREME:
        # The scale of weights has no effect, but their sums and products would overflow.
        values = values / positive.max()
        lost = (values < np.finfo(float).tiny) & (numbers(column) > 0)
        column.refuse(lost, "is under 1e-308 of its largest value", "Trim the weights.")
    zeros = column.rows(values == 0)
    if zeros and not column.checked:
        warn(
            f"{column.title} is 0 in {zeros:,} of the rows, which are left out, and do not count "
            f"in their ranks. If that is meant, pass checked={column.name!r}.",
            DataWarning,
        )
    return values


class Clusters:
    """The cluster of each row of an analysis, numbered from 0 without gaps."""

    def __init__(self, code: Ints) -> None:
        self.code = code
        self.example = examples_of(code, int(code.max()) + 1)
        """A row of each."""

    def share(self, values: Ints) -> bool:
        """Whether the rows of every cluster have one value."""
        return bool((values.take(self.example).take(self.code) == values).all())


def warn_of_renumbered_clusters(
    column: Column, clusters: Clusters, strata: list[Labels], kept: Bools | slice
) -> None:
    """Warn if each stratum seems to number its clusters afresh, as survey files do.

    `strata` are the columns of `sampled_within` across which cluster labels recur. Joining clusters
    that are in fact distinct costs only degrees of freedom, so it matters only if few are left. The
    sign is fewer labels than strata, or a few labels that are numbers. This rule is ours.
    """
    if not strata or column.checked:
        return
    labels = clusters.example.size
    n_strata = cross([each.codes[kept] for each in strata], clusters.code.size)[1]
    are_numbers = all(str(x).isdigit() or isinstance(x, float) for x in column.series[kept][:100])
    if labels <= n_strata or (are_numbers and labels <= _FEW_CLUSTERS):
        names = [each.name for each in strata]
        warn(
            f"{column.title} has the same {labels} labels in different strata of {names}, so they "
            f"were read as {labels} clusters in all. If each stratum numbers its own clusters, as "
            "surveys do, name a column that tells them apart: "
            f"df.groupby({[*names, column.name]}).ngroup(). If a cluster does span strata, pass "
            f"checked={column.name!r}.",
            DesignWarning,
        )


def survey_columns(
    weight: Floats | None, clusters: Clusters | None, stratum: Ints, count: Floats | None
) -> SurveyColumns:
    """Bundle the rows' weights (1 by default) and clusters for the design variance.

    `stratum` and `count`, one for each row, are needed if some cluster spans several strata.
    """
    weight = np.ones(stratum.size) if weight is None else weight
    if clusters is None:
        return SurveyColumns(weight)
    if clusters.share(stratum):
        return SurveyColumns(weight, clusters.code)
    return SurveyColumns(weight, clusters.code, CrossedClusters.of(clusters.code, stratum, count))
