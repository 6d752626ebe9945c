"""A model's plots by the values of its covariates.

`effect` draws the ratio against one covariate or, for `aft`, the life–stress plot. `probability`
draws an `aft` model's distribution at each stress.
"""

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.errors import InputError
from rss_accessor.formula.terms import Covariate
from rss_accessor.reading.options import as_tuple
from rss_accessor.reporting import formatting
from rss_accessor.reporting.formatting import footnote
from rss_accessor.reporting.labels import Renaming
from rss_accessor.results.names import joined

from .figures import fitted_subgroups, own_name, rounded
from .fitted import FittedModel
from .profiles import At, Values, as_frame
from .ratios import analysis, keys_title, of_cause, subgroup_name
from .stated_effects import Condition, Setting, conditions, factors_using, modifiers, value_of
from .term_names import columns_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 12
_POINTS = 80
_MOST_QUOTED = 4
"""The parameters of more subgroups than this would crowd out the plot."""


def effect(
    model: FittedModel[Any],
    names: Renaming,
    level: float,
    *,
    terms: Any,
    at: At,
    xlabel: str | None,
    ylabel: str | None,
    legend_title: str | None,
    **look: Any,
) -> "Axes":
    """Draw a curve for each subgroup, and each level of the covariates that change the effect."""
    from rss_accessor.plotting.effects import draw

    fits = fitted_subgroups(model, "A plot of an effect", _MOST_LINES)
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
    if (count := len(fits) * len(varied) * len(table)) > _MOST_LINES:
        raise InputError(
            f"The plot would have {count:,} curves, and the limit is {_MOST_LINES}. Choose the "
            "values of the other covariates with `at`."
        )
    curves = {}
    for subgroup, fit in fits.items():
        for row in range(len(table)):
            own = {name: table[name].to_numpy()[[row]] for name in table}
            for condition in varied:
                words = _words_for(model, own, names), condition.words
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
    reader = model._profile_reader
    if origin is None:
        x = reader.matrix_at(given)
        return fit.quantile(x, np.full(x.shape[1], 0.5), model._landmark, level)
    return model._contrast(fit, reader.difference(given, origin), level)[2:5]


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
    found = model._profile_reader.values_in(frame, "in `at`")
    if len(found) < frame.shape[1]:
        raise InputError(
            "For plot('effect'), `at` may name only the model's covariates, "
            f"{[each.name for each in model._covariates]}; got {list(frame)}."
        )
    return found


def probability(
    model: Any, labels: Any, level: float, *, at: At, legend_title: str | None, **look: Any
) -> "Axes":
    """Plot nonparametric curves as points, and the fitted distributions as lines.

    There is a set of points for each subgroup and each combination of the covariates, and a further
    line for each row of `at`. The axes are scaled so that the distribution of the `AftModel` is
    straight. `labels` is a dict of words, or a list with one name for the whole model.
    """
    from rss_accessor.plotting.probability import Points, draw

    is_named = isinstance(labels, list | tuple) and len(labels) == 1
    names = Renaming(None if is_named else labels, model._data_summary.columns)
    label = str(labels[0]) if is_named else own_name(model, names)
    fits, keys = fitted_subgroups(model, "A probability plot", _MOST_LINES), model._keys
    if not any(fit.rows.events for fit in fits.values()):
        raise InputError("A probability plot needs a failure. survival() still gives lower limits.")
    reader, lines = model._profile_reader, _stresses(model)
    if at is not None:
        profiles, stated = reader.read(at), reader.values_in(as_frame(at), "in `at`")
        lines += [
            (subgroup, {name: own[[row]] for name, own in stated.items()}, None)
            for subgroup, row in zip(profiles.subgroup.tolist(), profiles.row, strict=True)
            if subgroup in fits
        ]
    if len(lines) > _MOST_LINES:
        raise InputError(
            f"The probability plot would have {len(lines):,} lines, and the limit is "
            f"{_MOST_LINES}. Give `at` fewer rows."
        )
    # Every line runs past both ends of the axis, which the lives of all lines set.
    matrices = [reader.matrix_at(values) for _, values, _ in lines]
    lives = [fit.rows.time[fit.rows.time > 0] for fit in fits.values()] + [
        np.exp(fits[subgroup].linear_predictor(x))
        for (subgroup, _, chosen), x in zip(lines, matrices, strict=True)
        if chosen is None
    ]
    every = np.concatenate(lives)
    beyond = 1.5 * (every.max() / every.min()) ** 0.05
    times = np.geomspace(every.min() / beyond, every.max() * beyond, 60)
    samples: dict[str, Points] = {}
    for (subgroup, values, chosen), x in zip(lines, matrices, strict=True):
        name = joined(label, subgroup_name(keys, subgroup, names), _words_for(model, values, names))
        fit = fits[subgroup]
        found = _points_and_line(fit, x, chosen, times, model._landmark, level)
        samples.setdefault(name, Points(name, *found, is_inspected=fit.since is not None))

    notes = _parameter_notes(model, label, names, level) if len(fits) <= _MOST_QUOTED else []
    title, note = keys_title(keys, names), footnote(analysis(model, names))
    model._lines(names)  # the forest plot's labels are welcome too
    names.check()
    look |= {"title": title if legend_title is None else str(legend_title), "footnote": note}
    return draw(list(samples.values()), model._distribution, level=level, notes=notes, **look)


def _parameter_notes(model: Any, label: str, names: Renaming, level: float) -> list[str]:
    """Each subgroup's shape and scale, after its name. With covariates, only the shape is fixed."""
    some = {x.name: [value_of(x, x.values[0])] for x in model._covariates}
    table = model.parameters(at=pd.DataFrame(some) if some else None, level=level)
    notes, each = [], len(table) // len(model._fits)
    for subgroup in model._rows_of_subgroup:
        own = table.iloc[subgroup * each : (subgroup + 1) * each, -5:].to_numpy()
        whose = joined(label, subgroup_name(model._keys, subgroup, names))
        clauses = [
            f"{names.variable(name)} "
            + formatting.with_limits(x, lower, upper, formatting.decimals_for(x, 3)).replace(
                "(", f"({formatting.interval_name(level)} "
            )
            for name, x, _, lower, upper in own
            if name == "shape" or not some
        ]
        notes += [f"{whose}: {', '.join(clauses)}"] if whose and clauses else clauses
    return notes


def _stresses(model: FittedModel[AftFit]) -> list[tuple[int, Values, Bools | None]]:
    """Each subgroup's combinations of the covariates, with the rows of its fit that have them."""
    found: list[tuple[int, Values, Bools | None]] = []
    if any(each.missing.any() for each in model._covariates):
        raise InputError("This model does not hold the values of its covariates. Fit it again.")
    for subgroup, own in model._rows_of_subgroup.items():
        values = {each.name: each.values[own] for each in model._covariates}
        codes: list[Ints] = [np.unique(each, return_inverse=True)[1] for each in values.values()]
        code, count = cross(codes, own.stop - own.start)
        if len(found) + count > _MOST_LINES:
            raise InputError(
                f"A probability plot takes at most {_MOST_LINES} combinations of the covariates, "
                f"and there are {len(found) + count:,} or more. Check the model with "
                "residuals(), or draw plot('effect')."
            )
        found += [
            (subgroup, {name: each[[row]] for name, each in values.items()}, code == number)
            for number, row in enumerate(examples_of(code, count))
        ]
    return found


def _points_and_line(
    fit: AftFit, x: Floats, chosen: Bools | None, times: Floats, landmark: float, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The curve of the `chosen` rows, if any, and the fitted line at their covariates x.

    With late entry, the points start from the fitted survival at the first entry.
    """
    fallen: Floats = np.zeros(0)
    survival, start = fallen, 0.0
    if chosen is not None:
        fallen, survival = fit.points(chosen)
        start = 0.0 if fit.rows.entry is None else max(fit.rows.entry[chosen].min(), 0.0)
    time = np.append(start, times)
    value, _, lower, upper = fit.survival(x.repeat(time.size, axis=1), time, landmark, level)
    line = pd.DataFrame({"time": time, "survival": value, "lower": lower, "upper": upper})[1:]
    points = pd.DataFrame({"time": fallen, "survival": value[0] * survival})
    return points, line[line["time"] > landmark]


def _words_for(model: FittedModel[Any], values: Values, names: Renaming) -> str:
    """One value of each of some covariates, such as "temperature = 80, volts = 5"."""
    return ", ".join(
        f"{names.variable(x.name)} = {names.level(rounded(value_of(x, values[x.name][0])), x.name)}"
        for x in model._terms.covariates
        if x.name in values
    )
