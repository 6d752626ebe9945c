"""What `repr` and `help` say of an accessor."""

import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd

from rss_accessor.errors import without_warnings

from .methods.source import Source
from .reading.options import Options
from .reading.roles import Roles
from .reading.study import Study

_SHOWN = 6


def description(header: pd.DataFrame, options: Options, read: Callable[[], Study] | None) -> str:
    """The columns in use and, if the frame can be read without computing it, the sample."""
    lines: dict[str, str] = {}
    try:
        with without_warnings():  # the methods give them
            if read is None:
                lines["sample"] = "a Dask frame, not computed"
            roles = Roles.of(header, options.without_series_keys())
            lines["columns"] = ", ".join(f"{each.role}={each.name!r}" for each in roles.columns)
            if read is not None:
                lines |= _sample(read(), options)
    except Exception as error:  # a repr must not raise, whatever the frame holds
        lines["not ready"] = str(error)
    return "\n".join(["<rss accessor>", *(f"  {name}: {words}" for name, words in lines.items())])


def methods_by_task(accessor: type) -> str:
    """A line for each class of methods that an accessor has."""
    lines = ["Naming and reshaping: calling the accessor, groupby, lifetimes"]
    for task in accessor.__mro__:
        if issubclass(task, Source) and task.__name__.endswith("Methods"):
            names = [name for name in vars(task) if not name.startswith("_")]
            lines.append(f"{task.__doc__}: {', '.join(names)}")
    return "\n".join(
        textwrap.fill(line, 88, initial_indent="    ", subsequent_indent="        ")
        for line in lines
    )


def _sample(study: Study, options: Options) -> dict[str, str]:
    design = study.table.design
    sizes = ", ".join(map(str, np.unique(design.set_size)))
    lines = {
        "sample": f"n = {design.size.sum():,.0f}, {study.table.events.sum():,.0f} events, "
        f"k = {sizes}"
    }
    if study.group is not None:
        groups = [repr(name) for name in study.group.array().unique().tolist()]
        more = f" and {len(groups) - _SHOWN:,} more" if len(groups) > _SHOWN else ""
        lines["groups"] = ", ".join(groups[:_SHOWN]) + more
    if study.adjusted_for:
        target = "" if options.candidates is None else " (to the candidates' means)"
        lines["adjusted for"] = ", ".join(study.adjusted_for) + target
    if study.keys:
        lines["subgroups"] = f"{design.subgroups.count:,}, by {[key.name for key in study.keys]}"
    if not design.is_ranked.any():
        return lines | {"design": "unranked" if design.by_unit else "a simple random sample"}
    balance = "balanced" if (design.unit_weight == 1).all() else "unbalanced"
    source = "inferred" if options.sampled_within is None else "stated"
    return lines | {"design": f"{balance}, sampled_within={study.sampled_within} ({source})"}
