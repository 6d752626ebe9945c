"""The columns of weights and clusters, and what they do to the design."""

from dataclasses import replace

import numpy as np

from rss_accessor.core.arrays.basics import Bools, Floats, Ints, sum_by
from rss_accessor.core.arrays.runs import examples_of
from rss_accessor.core.table.design import Design
from rss_accessor.core.table.unit_design import CrossedClusters, SurveyColumns
from rss_accessor.errors import DataWarning, warn

from .columns import Column
from .numbers import numbers


def weights(column: Column) -> Floats:
    """Sampling weights, with NaN for a missing one."""
    values = numbers(column)
    for bad, cause in [(values < 0, "is negative"), (np.isinf(values), "is infinite")]:
        if bad.any():
            remedy = (
                "A weight says how much of the population a row stands for. Correct those rows."
            )
            raise column.error(bad, cause, remedy)
    zeros = column.rows(values == 0)
    if zeros and not column.checked:
        warn(
            f"{column.title} is 0 in {zeros:,} of the rows, which are left out, and do not count "
            f"in their ranks. If that is meant, pass checked={column.name!r}.",
            DataWarning,
        )
    return values


class Clusters:
    """Those of the rows of an analysis, numbered without gaps."""

    def __init__(self, code: Ints) -> None:
        self.code = code
        self.example = examples_of(code, int(code.max()) + 1)
        """A row of each."""

    def share(self, values: Ints) -> bool:
        """Whether the rows of every cluster have one value."""
        return bool((values.take(self.example).take(self.code) == values).all())


def counting_clusters(
    design: Design, substratum: Ints, whole: Design, whole_substratum: Ints
) -> Design:
    """The design in which a rank's size is that of `whole`, whose units are the clusters."""
    own = whole_substratum[examples_of(substratum, design.size.size)]
    return replace(
        design, stratum_size=whole.stratum_size[own], stratum_mass=whole.stratum_mass[own]
    )


def survey_columns(
    weight: Floats | None, clusters: Clusters | None, stratum: Ints, count: Floats | None
) -> SurveyColumns:
    """From each row's weight, cluster, stratum and number of units."""
    weight = np.ones(stratum.size) if weight is None else weight
    if clusters is None:
        return SurveyColumns(weight)
    crossing = (
        None if clusters.share(stratum) else CrossedClusters.of(clusters.code, stratum, count)
    )
    return SurveyColumns(weight, clusters.code, crossing)


def in_one_cluster(cluster: Ints, domain: Ints) -> Bools:
    """Which domains have all their rows in one cluster."""
    domains = int(domain.max()) + 1
    return (
        sum_by(domain, 1.0 * (cluster != cluster[examples_of(domain, domains)][domain]), domains)
        == 0
    )
