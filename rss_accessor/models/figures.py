"""A model's plots against time: predicted curves and residuals."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.core.regression.proportional_hazards import varying_coefficients
from rss_accessor.errors import InputError, without_warnings
from rss_accessor.reading.columns import plain
from rss_accessor.reading.times import time_argument, times_argument
from rss_accessor.reporting import figures, formatting
from rss_accessor.reporting.formatting import footnote
from rss_accessor.reporting.labels import Renaming
from rss_accessor.results.names import cause_label, joined

from .fitted import FittedModel
from .fitting import Fit
from .ratios import analysis, keys_title, of_cause, subgroup_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 36
_TIMES = 600
_QUANTITIES = {
    "survival": "survival",
    "failure": "probability of the event",
    "incidence": "incidence",
}


def predicted(
    model: FittedModel[Fit],
    kind: str,
    labels: Any,
    level: float,
    *,
    at: Any,
    times: Any,
    end: Any,
    ylabel: str | None,
    legend_title: str | None,
    ax: Any,
    figsize: Any,
    **look: Any,
) -> "Axes":
    """A curve for each row of `at`, in each subgroup and stratum."""
    from rss_accessor.plotting import curves

    column = "incidence" if kind == "incidence" else "survival"

    def predict(times: Floats) -> pd.DataFrame:
        columns = [column, "std_error", "lower", "upper"]
        return model._predictions(column, "time", times, columns, at, level)

    unit, is_smooth = model._options.unit, any(isinstance(fit, AftFit) for fit in model._fits)
    end = None if end is None else time_argument("end", end, unit, positive=True)
    start = model._landmark
    first = predict(np.array([start]))  # this call gives the warnings
    if len(first) > figures.MOST_CURVES:
        raise InputError(
            f"The plot would have {len(first):,} curves, and the limit is {figures.MOST_CURVES}. "
            "Give `at` fewer rows, and name the stratum in it if the model has many."
        )
    is_list = pd.api.types.is_list_like(labels) and not isinstance(labels, Mapping)
    names = Renaming(None if is_list else labels, model._data_summary.columns)
    profiles = first.iloc[:, : first.columns.get_loc("time")]
    title, named, constant = _profile_names(profiles, names)
    if ax is not None and len(named) == 1 and (own := own_name(model, names)):
        named = [(own, own, "")]  # it may share its Axes with another model's curve
    if is_list:
        title, named = "", [(str(each), str(each), "") for each in labels]
        if len(named) != len(first):
            raise InputError(f"labels must name the {len(first)} curves; got {len(named)} names.")
    if at is None and model._terms.names:
        constant = joined("the covariates' means", constant, by="; ")
    note = footnote(analysis(model, names), constant and f"At {constant}.")
    model._lines(names)  # the forest plot's labels are welcome too
    names.check()

    grid = _times(model._fits, start, end, is_smooth)
    with without_warnings():  # a stratum's curve just stops where its follow-up does
        table = predict(np.sort(grid))
    table = table.iloc[:, profiles.shape[1] :].assign(value=table[column], censored=False)
    panel = curves.Panel("", [])
    for number, name in enumerate(named):
        rows = table.iloc[number * grid.size : (number + 1) * grid.size].dropna(subset="value")
        if len(rows):
            steps = figures.oriented(rows, kind)
            panel.curves.append(curves.Curve(*name, steps, is_smooth=is_smooth))
    quantity = _QUANTITIES[kind] + of_cause(model, "\n")
    appearance = curves.Appearance(
        ylabel=f"Predicted {quantity}" if ylabel is None else ylabel,
        legend_title=title if legend_title is None else str(legend_title),
        level=level,
        marks=False,
        ticks=None if times is None else times_argument("times", times, unit),
        end=end,
        landmark=start,
        ordered_hues=False,
        footnote=note,
        **look,
    )
    return curves.draw([panel], appearance, ax, figsize)


def _times(fits: Sequence[Any], start: float, end: float | None, is_smooth: bool) -> Floats:
    """The times at which to draw predicted curves.

    A smooth curve gets 100, which are closer near the start, where it bends most. A step curve gets
    every time at which it moves or ends or, if those are many, enough of them for the eye.
    """
    rows = [fit.rows for fit in fits if fit is not None]
    if not rows:
        raise InputError("No subgroup has a fitted model to draw. Use fewer, larger subgroups.")
    last = max(each.time[np.isfinite(each.time)].max() for each in rows)
    if is_smooth:
        return start + ((last if end is None else end) - start) * np.linspace(0, 1, 100) ** 2
    ends = [fit.ends for fit in fits if fit is not None]
    times = np.unique(np.concatenate([[start], *ends, *(each.time[each.event] for each in rows)]))
    if times.size <= 2 * _TIMES:
        return times
    shown = times[: times.searchsorted(np.inf if end is None else end) + 1]
    by_count = np.linspace(0, shown.size - 1, _TIMES).astype(np.intp)
    by_time = shown.searchsorted(np.linspace(shown[0], shown[-1], _TIMES))
    return shown[np.union1d(by_count, by_time)]


def _profile_names(
    profiles: pd.DataFrame, names: Renaming
) -> tuple[str, list[tuple[str, str, str]], str]:
    """Name the curves by the columns in which their profiles differ.

    It returns the legend's title; each curve's label, with the words that choose its colour and its
    line style; and the values that all profiles share, for the footnote.
    """
    levels = {x: [names.level(rounded(value), x) for value in profiles[x]] for x in profiles}
    varied = [name for name, own in levels.items() if len(set(own)) > 1]
    clauses = {x: [f"{names.variable(x)} = {value}" for value in levels[x]] for x in levels}
    constant = "; ".join(own[0] for name, own in clauses.items() if name not in varied)
    if len(varied) < 2:
        title = names.variable(varied[0]) if varied else ""
        own = levels[varied[0]] if varied else [""] * len(profiles)
        return title * (title != "group"), [(each, each, "") for each in own], constant
    # A word speaks for itself in a legend, and a number does not.
    words = [
        levels[x] if all(each[:1].isalpha() for each in levels[x]) else clauses[x] for x in varied
    ]
    parts = [(joined(*each), each[0], joined(*each[1:])) for each in zip(*words, strict=True)]
    _, hues, variants = map(set, zip(*parts, strict=True))
    is_crossed = len(hues) * len(variants) == len(set(parts))
    return "", parts if is_crossed else [(label, label, "") for label, _, _ in parts], constant


def schoenfeld(
    model: FittedModel[Any], names: Renaming, level: float, terms: Any, ylabel: Any, **look: Any
) -> "Axes":
    """Plot the scaled Schoenfeld residuals against time, with a panel for each coefficient.

    A smooth curve through them estimates β(t) (Grambsch and Therneau, 1994). The panels quote the
    p-values of `proportional_hazards`, if the model has that test.
    """
    from rss_accessor.plotting.residuals import Scatter, draw

    every = model._lines(names, terms)
    references = {line.term: f" vs {line.level}" for line in every if line.place is None}
    lines = [line for line in every if line.place is not None]
    fits = fitted_subgroups(model, "A plot of residuals", _MOST_PANELS)
    if len(fits) * len(lines) > _MOST_PANELS:
        raise InputError(
            f"The plot would have {len(fits) * len(lines):,} panels, and the limit is "
            f"{_MOST_PANELS}. Choose some with terms=."
        )
    p_values = None
    if hasattr(model, "proportional_hazards"):
        p_values = model.proportional_hazards()["p_value"].to_numpy().reshape(len(model._fits), -1)
    number = {term: place for place, (term, _) in enumerate(model._terms.terms)}
    scatters = []
    for subgroup, fit in fits.items():
        found = varying_coefficients(fit, [x.place for x in lines if x.place is not None])
        for line, own in zip(lines, found, strict=True):
            title = joined(line.heading, line.level + references.get(line.term, ""), by=": ")
            title = joined(subgroup_name(model._keys, subgroup, names), title, by="\n")
            notes = []
            if p_values is not None:
                several = sum(each.term == line.term for each in lines) > 1
                clause = formatting.p_clause(p_values[subgroup, number[line.term]])
                notes = [f"Proportional hazards{', whole term' * several}: {clause}"]
            lower, upper = own.smooth.limits(level)
            smooth = {"time": own.grid, "value": own.smooth.value, "lower": lower, "upper": upper}
            scatters.append(
                Scatter(title, notes, own.time, own.residual, pd.DataFrame(smooth), own.fitted)
            )
    keys_title(model._keys, names)
    note = footnote(analysis(model, names, terms))
    names.check()
    ylabel = f"Log {model._effect.lower()}" + of_cause(model, "\n") if ylabel is None else ylabel
    look["interval"] &= model._options.cluster is None  # the limits take events as independent
    return draw(scatters, ylabel=ylabel, level=level, footnote=note, **look)


def own_name(model: FittedModel[Any], names: Renaming) -> str:
    """The failure mode and the group that a model is of, which tell overlaid plots apart."""
    cause, group = model._data_summary.cause, model._data_summary.only_group
    mode = "" if cause is None else names.get(cause) or cause_label(str(cause))
    return joined(mode, "" if group is None else names.level(group[1], group[0]))


def rounded(value: Any) -> Any:
    """A covariate's value for a label, with decimals cut to six digits."""
    value = plain(value)
    return f"{value:.6g}" if isinstance(value, float) and not value.is_integer() else value


def fitted_subgroups(model: FittedModel[Fit], what: str, most: int) -> dict[int, Fit]:
    """The fits that exist, by subgroup. A figure takes one at least, and `most` at most."""
    fits = {subgroup: fit for subgroup, fit in enumerate(model._fits) if fit is not None}
    if not 0 < len(fits) <= most:
        raise InputError(
            f"{what} takes 1 to {most} fitted models, and there are {len(fits):,}. Use fewer, "
            "larger subgroups."
        )
    return fits
