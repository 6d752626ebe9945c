"""From a frame to a risk table: the one place where input is decoded and checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats
from rss_accessor.core.arrays.runs import cross
from rss_accessor.errors import InputError, each_warning_once

from .columns import Column
from .follow_up import APART
from .inspections import no_valid_form
from .intervals import Histories, once_each
from .labels import identifiers, labels, ranks
from .options import Options
from .outcomes import outcomes
from .placing import Placing
from .recorded import Clusters
from .roles import Roles
from .study import Study
from .times import time_argument
from .units import Units


def read(
    frame: pd.DataFrame, options: Options, by_rank: bool = False, repeats: Floats | None = None
) -> Study:
    """Read a frame, or a tally in which each row stands for `repeats` rows of a larger one."""
    return read_units(frame, options, repeats).study(by_rank)


@each_warning_once()
def read_units(
    frame: pd.DataFrame,
    options: Options,
    repeats: Floats | None = None,
    gaps: Sequence[tuple[Column, Bools]] = (),
    group_may_change: bool = False,
    takes_between: bool = False,
    adjusts: bool = False,
) -> Units:
    """Decode and check the rows. `gaps` are the missing values of a method's further columns.

    A group that changes between the rows of an id is an error, or else no part of the design.
    """
    if options.between is not None and not takes_between:
        raise no_valid_form()
    if options.adjust is not None and not adjusts:
        raise InputError(
            "adjust= reweights curves, contrasts, tests and hazard_ratio, and has no valid form "
            "here. A model takes covariates as terms: pass adjust=None, and name them there."
        )
    roles = Roles.of(frame, options, repeats)
    named = [labels(each) for each in roles.keys + roles.group + roles.others]
    ranked = None if roles.rank is None else ranks(roles.rank)
    coded = named + ([] if ranked is None else [ranked.labels])
    own = [(each.column, each.codes < 0) for each in coded]
    ids = None if roles.id is None else identifiers(roles.id)[0]
    cluster = None if roles.cluster is None else identifiers(roles.cluster)[0]
    for each, codes in [(roles.id, ids), (roles.cluster, cluster)]:
        if each is not None and codes is not None:
            own.append((each, codes < 0))
    rows = outcomes(frame, roles, options, [*own, *gaps])
    clusters = None if cluster is None else Clusters(cross([cluster[rows.kept]], rows.time.size)[0])
    keys, group = len(roles.keys), len(roles.group)
    if ids is not None:
        whose = [each[rows.kept] for each in (*(key.codes for key in named[:keys]), ids)]
        histories = Histories(roles, rows, whose)
        if (
            group_may_change
            and group
            and named[keys].name not in (roles.sampled_within or ())
            and histories.varies(named[keys].codes[rows.kept]).any()
        ):
            del named[keys], coded[keys]
            group = 0
        constant = [(each.column, each.codes[rows.kept]) for each in coded]
        others = [(roles.count, rows.count), (roles.weight, rows.weight)]
        for each, values in [
            *constant,
            *others,
            (roles.cluster, None if clusters is None else clusters.code),
        ]:
            if each is not None and values is not None:
                histories.check_constant(each, values)
        rows = replace(rows, unit=histories.unit if histories.later.size else None)

    placing = Placing(
        frame, roles, options, named[:keys], named[keys : keys + group], named, ranked
    )
    if options.by_unit:
        units = placing.by_unit(rows, clusters)
    else:
        units = placing.units(rows, roles.sampled_within)
    return units if options.landmark is None else _from_landmark(units, len(frame))


def _from_landmark(units: Units, length: int) -> Units:
    """Keep what is observed after the landmark. Units that left earlier still count in a rank."""
    landmark = time_argument("landmark", units.options.landmark, units.options.unit)
    later = (units.rows.time * APART > landmark).nonzero()[0]
    if not later.size:
        raise InputError(
            f"No unit is followed past landmark={landmark:g}; the longest duration is "
            f"{units.rows.time.max():g}. Choose an earlier one."
        )
    rows, strand = units.rows.take(later, length), units.strand[later]
    entry = np.full(later.size, landmark) if rows.entry is None else rows.entry.clip(landmark)
    size = np.bincount(strand, once_each(rows), units.design.size.size).astype(float)
    left = size > 0
    return replace(
        units,
        rows=replace(rows, entry=entry),
        strand=(left.cumsum() - 1)[strand],
        design=units.design.narrowed(size),
        keys=[each.take(left) for each in units.keys],
        group=[each.take(left) for each in units.group],
        ranks=units.ranks and replace(units.ranks, labels=units.ranks.labels.take(left)),
    )
