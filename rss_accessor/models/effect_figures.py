"""A model's plot against one covariate: the ratio or, for `aft`, the life–stress plot."""

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.errors import InputError
from rss_accessor.formula.terms import Covariate
from rss_accessor.reading.options import as_tuple
from rss_accessor.reporting.formatting import footnote
from rss_accessor.reporting.labels import Renaming
from rss_accessor.results.names import joined

from .differences import Values, difference, matrix_at, values_in
from .figures import MOST_LINES, fitted_subgroups, words_for
from .fitted import FittedModel
from .profiles import At, as_frame
from .ratios import analysis, keys_title, of_cause, subgroup_name
from .stated_effects import Condition, Setting, conditions, factors_using, modifiers
from .term_names import columns_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 80


def effect(
    model: FittedModel[Any],
    names: Renaming,
    level: float,
    terms: Any,
    at: At,
    *,
    xlabel: str | None,
    ylabel: str | None,
    legend_title: str | None,
    **look: Any,
) -> "Axes":
    """Draw a curve for each subgroup, and each level of the covariates that change the effect."""
    from rss_accessor.plotting.effects import draw

    fits = fitted_subgroups(model, "A plot of an effect", MOST_LINES)
    is_life = any(isinstance(fit, AftFit) for fit in fits.values())
    focus = _chosen_covariate(model, terms)
    setting, stated = Setting.of(model, focus, names), _stated_values(model, at)
    marked = np.unique(stated.pop(focus.name, [] if is_life else setting.values[setting.reference]))
    if marked.size > 1 and not is_life:
        raise InputError(f"Give `at` one value of {focus.name!r}, which is the reference.")
    ends = np.r_[focus.values.min(), focus.values.max(), marked]
    grid = np.union1d(np.linspace(ends.min(), ends.max(), _POINTS), marked)

    # A ratio depends only on the covariates that interact. A life depends on all.
    interacting = [each.name for each in modifiers(model, str(focus.name))]
    free = [x for x in model._covariates if x is not focus and x.name not in stated]
    varied = conditions([Setting.of(model, x, names) for x in free if x.name in interacting], names)
    usual = [Setting.of(model, x, names) for x in free if is_life and x.name not in interacting]
    held = Condition.of([(each, each.reference) for each in usual], names)
    table = pd.DataFrame(stated).drop_duplicates() if stated else pd.DataFrame(index=[0])
    if (count := len(fits) * len(varied) * len(table)) > MOST_LINES:
        raise InputError(
            f"The plot would have {count:,} curves, and the limit is {MOST_LINES}. Choose the "
            "values of the other covariates with `at`."
        )
    curves = {}
    for subgroup, fit in fits.items():
        for row in range(len(table)):
            own = {name: table[name].to_numpy()[[row]] for name in table}
            for condition in varied:
                words = words_for(model, own, names), condition.words
                label = joined(subgroup_name(model._keys, subgroup, names), *words)
                given = {focus.name: grid, **own, **condition.values, **held.values}
                origin = None if is_life else {focus.name: marked}
                curves[label] = _curve(model, fit, given, origin, level)

    title = names.variable(focus.name)
    if is_life:
        duration = re.sub(r"^Time\b", "time", model._data_summary.duration_name)
        quantity = f"Median {duration}" + of_cause(model, "\n")
    else:
        quantity = f"{model._effect}{of_cause(model)}\nagainst {title} = {marked[0]:,.6g}"
    drawn = {str(name) for name in (focus.name, *interacting)}
    shown = [x for x, _ in model._terms.terms if is_life or drawn & {*columns_of(x, model._terms)}]
    note = footnote(analysis(model, names, shown), held.words and f"At {held.words}.")
    legend_title = keys_title(model._keys, names) if legend_title is None else str(legend_title)
    names.check()
    shows_lives = is_life and len(model._covariates) == len(fits) == 1
    return draw(
        grid,
        curves,
        marked,
        focus.values,
        _lives(next(iter(fits.values())), focus) if shows_lives else {},
        is_ratio=not is_life,
        xlabel=title if xlabel is None else xlabel,
        ylabel=quantity if ylabel is None else ylabel,
        level=level,
        title=legend_title,
        footnote=note,
        **look,
    )


def _curve(
    model: FittedModel[Any], fit: Any, given: Values, origin: Values | None, level: float
) -> Floats:
    """The ratio against the `origin` or, with none, the median life; then its limits (3 × grid)."""
    reader, covariates = model._profile_reader, model._covariates
    if origin is None:
        x = matrix_at(reader, covariates, given)
        return fit.quantile(x, np.full(x.shape[1], 0.5), model._landmark, level)
    return model._contrast(fit, difference(reader, covariates, given, origin), level)[2:5]


def _lives(fit: AftFit, stress: Covariate) -> dict[str, tuple[Floats, Floats]]:
    """The stress and the time of each unit that failed, and of each that did not."""
    rows = fit.rows
    is_last = np.ones(rows.time.size, bool)
    if rows.units is not None:
        is_last = np.isin(np.arange(is_last.size), rows.units.last)
    kinds = {
        "failed" if fit.since is None else "found failed": rows.event,
        "censored": ~rows.event & is_last & (rows.time > 0),
    }
    return {kind: (stress.values[own], rows.time[own]) for kind, own in kinds.items() if own.any()}


def _chosen_covariate(model: FittedModel[Any], terms: Any) -> Covariate:
    """The covariate of numbers that `terms` names, by itself or by its term; or the only one."""
    numeric = {
        str(each.name): each
        for each in model._covariates
        if each.levels is None
        and not any(x in model._terms.levels for x in factors_using(model, str(each.name)))
    }
    chosen = list(numeric) if terms is None else list(map(str, as_tuple(terms)))
    if len(chosen) == 1 and chosen[0] in dict(model._terms.terms):
        chosen = columns_of(chosen[0], model._terms)
    if len(chosen) != 1 or chosen[0] not in numeric:
        raise InputError(
            f"For plot('effect'), terms must name one covariate of numbers, among {list(numeric)}; "
            f"got {terms!r}. The forest plot shows the effects of levels."
        )
    return numeric[chosen[0]]


def _stated_values(model: FittedModel[Any], at: At) -> dict[Hashable, Any]:
    if at is None:
        return {}
    frame = as_frame(at)
    found = values_in(model._profile_reader, frame, "in `at`")
    if len(found) < frame.shape[1]:
        raise InputError(
            "For plot('effect'), `at` may name only the model's covariates, "
            f"{[each.name for each in model._covariates]}; got {list(frame)}."
        )
    return found
