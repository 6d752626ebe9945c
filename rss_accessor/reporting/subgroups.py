"""Hazard ratios in the subgroups of several variables: their table, and a forest plot's rows."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Ints
from rss_accessor.core.logrank import by_rank
from rss_accessor.core.logrank.hazard_ratio import hazard_ratios
from rss_accessor.core.logrank.rank_averages import RankAverages
from rss_accessor.errors import InputError, without_warnings
from rss_accessor.reading.columns import plain
from rss_accessor.reading.study import Study
from rss_accessor.results import summary
from rss_accessor.results.contrasts import groups_to_compare, references
from rss_accessor.results.hazards import hazard_ratio

from . import formatting

Favours: TypeAlias = bool | tuple[str, str]

_MOST_LEVELS = 100


def subgroup_effects(
    whole: Study, by_variable: Iterable[tuple[Hashable, Study]], reference: Any, level: float
) -> pd.DataFrame:
    """The hazard ratios of the whole sample, and then within the levels of each variable.

    `by_variable` pairs each variable's heading with the study grouped by that variable. All rows
    use the reference of the whole sample, so that they can be compared.
    """
    group, _ = groups_to_compare(whole, "get no row")
    reference = plain(group.values[references(whole, group, reference)[1][0]])
    tables = [_rows(whole, "All", reference, level)]
    tables += [_rows(study, heading, reference, level) for heading, study in by_variable]
    return pd.concat(tables, ignore_index=True)


def _rows(study: Study, heading: Hashable, reference: Any, level: float) -> pd.DataFrame:
    """One variable's rows: a hazard ratio for each level and each group but the reference.

    `p_interaction` tests that a group's hazard ratio is the same in all levels, and is repeated in
    each of that group's rows.
    """
    design = study.table.design
    if design.subgroups.count > _MOST_LEVELS:
        raise InputError(
            f"{study.keys[0].column.title} has {design.subgroups.count:,} values, and a variable "
            f"of subgroups may have {_MOST_LEVELS}. Make bands of it, for instance with pd.cut."
        )
    ratios = hazard_ratio(study, reference, "efron", level)
    with without_warnings():  # hazard_ratio gave them
        group, alone = groups_to_compare(study, "get no row")
        against, code = references(study, group, reference)
    domain = ((group.codes != code) & ~design.subgroups.spread(alone)).nonzero()[0]
    compared = against[domain] != domain  # False where a level lacks the reference
    p_interaction = np.full(domain.size, np.nan)
    if study.keys:
        test = _interaction_test(study, against[design.subgroups.first])
        for each in np.unique(group.codes[domain]):
            own = group.codes[domain] == each
            p_interaction[own] = test(domain[own & compared])

    sizes = {name: summary.sizes(study)[name] for name in ("n", "events")}
    names = [plain(study.keys[0].at(each)) if study.keys else "All" for each in domain]
    columns = {
        "variable": pd.Series([heading] * domain.size, dtype=object),
        "subgroup": pd.Series(names, dtype=object),
        "reference": ratios["reference"],
        **{name: size[domain] for name, size in sizes.items()},
        **{f"reference_{name}": size[against[domain]] * compared for name, size in sizes.items()},
        **ratios[["hazard_ratio", "lower", "upper", "p_value"]],
        "p_interaction": p_interaction,
        **ratios.filter(["compared_until"]),
    }
    table = replace(study, keys=[]).by_domain(domain, columns)
    return table[["variable", "subgroup", *table.columns.drop(["variable", "subgroup"])]]


def _interaction_test(study: Study, reference: Ints) -> Callable[[Ints], float]:
    """Return a function that tests whether some domains have one hazard ratio."""
    table, is_plain = study.table, study.options.limits == "plain"
    if study.allows_dropout:
        return by_rank.hazard_ratios(RankAverages(table), reference, "efron", is_plain).interaction
    return hazard_ratios(table, reference, "efron", is_plain).interaction


def forest_rows(
    effects: pd.DataFrame, group: Hashable, level: float
) -> tuple[pd.DataFrame, str, str]:
    """A forest plot's rows for one group, with the names of that group and of the reference.

    The columns are those that `plotting.forest.draw` describes.
    """
    arms = effects.iloc[:, 2].astype(str)  # the column of groups has the user's name
    names = arms.unique().tolist()
    if (group is None and len(names) > 1) or (group is not None and str(group) not in names):
        raise InputError(
            "A forest plot compares one group with the reference. Name it with group=, as one of "
            f"{names}{'' if group is None else f'; got {group!r}'}."
        )
    arm = names[0] if group is None else str(group)
    effects = effects[arms == arm]
    reference = effects["reference"].iloc[0]
    own, other = counts_heading(arm), counts_heading(reference)
    ratio = f"Hazard ratio ({formatting.interval_name(level)})"
    rows: list[dict[str, Any]] = []
    for place, (heading, of_variable) in enumerate(effects.groupby("variable", sort=False)):
        if place:
            test = f"Interaction {formatting.p_clause(of_variable['p_interaction'].iloc[0])}"
            rows.append({"label": str(heading), "role": "heading", ratio: test})
        for row in of_variable.drop(columns=of_variable.columns[2]).itertuples():
            rows.append(
                {
                    "label": str(row.subgroup),
                    own: f"{row.events:,}/{row.n:,}",
                    other: f"{row.reference_events:,}/{row.reference_n:,}",
                    "estimate": row.hazard_ratio,
                    "lower": row.lower,
                    "upper": row.upper,
                    ratio: formatting.ratio(row.hazard_ratio, row.lower, row.upper),
                    "role": "member" if place else "total",
                }
            )
    table = pd.DataFrame(rows)
    texts = table.columns.drop(["estimate", "lower", "upper"])
    return table.fillna(dict.fromkeys(texts, "")), arm, str(reference)


def sides_of(favours: Any, usual: tuple[str, str]) -> tuple[str, str] | None:
    """What a forest plot says to the left of 1, and to the right."""
    if isinstance(favours, bool | np.bool_):
        return usual if favours else None
    if not (isinstance(favours, tuple | list) and [*map(type, favours)] == [str, str]):
        raise InputError(
            "favours must be True, or the texts for the left and the right side, such as "
            f"('Favours surgery', 'Favours waiting'); got {favours!r}."
        )
    return favours[0], favours[1]


def counts_heading(arm: Hashable) -> str:
    """The heading of an arm's counts."""
    return f"{arm}\n(events/n)"
