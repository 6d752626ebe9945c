"""The probability plot of an `aft` model, by subgroup and by stress."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rss_accessor.core.arrays.basics import Bools, Floats, Ints
from rss_accessor.core.arrays.runs import cross, examples_of
from rss_accessor.core.regression.aft import AftFit
from rss_accessor.errors import InputError
from rss_accessor.reporting import formatting
from rss_accessor.reporting.formatting import footnote
from rss_accessor.reporting.labels import Renaming
from rss_accessor.results.names import joined

from .differences import Values, matrix_at, values_in
from .figures import MOST_LINES, fitted_subgroups, words_for
from .fitted import FittedModel
from .profiles import At, as_frame
from .ratios import analysis, keys_title, subgroup_name
from .stated_effects import value_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_QUOTED = 4
"""The parameters of more subgroups than this would crowd out the plot."""


def probability(
    model: FittedModel[AftFit],
    distribution: str,
    parameters: Callable[..., pd.DataFrame],
    names: Renaming,
    level: float,
    at: At,
    label: str,
    legend_title: str | None,
    **look: Any,
) -> "Axes":
    """Plot nonparametric curves as points, and the fitted distributions as lines.

    There is a set of points for each subgroup and each combination of the covariates, and a further
    line for each row of `at`. The axes are scaled so that the `distribution` is straight. `label`
    names the whole model, and `parameters` is its method of that name.
    """
    from rss_accessor.plotting.probability import Points, draw

    fits, keys = fitted_subgroups(model, "A probability plot", MOST_LINES), model._keys
    if not any(fit.rows.events for fit in fits.values()):
        raise InputError("A probability plot needs a failure. survival() still gives lower limits.")
    reader, covariates = model._profile_reader, model._covariates
    lines = _stresses(model)
    if at is not None:
        profiles, stated = reader.read(at), values_in(reader, as_frame(at), "in `at`")
        lines += [
            (subgroup, {name: own[[row]] for name, own in stated.items()}, None)
            for subgroup, row in zip(profiles.subgroup.tolist(), profiles.row, strict=True)
            if subgroup in fits
        ]
    if len(lines) > MOST_LINES:
        raise InputError(
            f"The probability plot would have {len(lines):,} lines, and the limit is {MOST_LINES}. "
            "Give `at` fewer rows."
        )
    # Every line runs past both ends of the axis, which the lives of all lines set.
    matrices = [matrix_at(reader, covariates, values) for _, values, _ in lines]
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
        name = joined(label, subgroup_name(keys, subgroup, names), words_for(model, values, names))
        fit = fits[subgroup]
        found = _points_and_line(fit, x, chosen, times, model._landmark, level)
        samples.setdefault(name, Points(name, *found, is_inspected=fit.since is not None))

    is_quoted = len(fits) <= _MOST_QUOTED
    notes = _parameter_notes(model, parameters, label, names, level) if is_quoted else []
    title, note = keys_title(keys, names), footnote(analysis(model, names))
    model._lines(names)  # the forest plot's labels are welcome too
    names.check()
    look |= {"title": title if legend_title is None else str(legend_title), "footnote": note}
    return draw(list(samples.values()), distribution, level=level, notes=notes, **look)


def _parameter_notes(
    model: FittedModel[AftFit],
    parameters: Callable[..., pd.DataFrame],
    label: str,
    names: Renaming,
    level: float,
) -> list[str]:
    """Each subgroup's shape and scale, after its name. With covariates, only the shape is fixed."""
    some = {x.name: [value_of(x, x.values[0])] for x in model._covariates}
    table = parameters(at=pd.DataFrame(some) if some else None, level=level)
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
        if len(found) + count > MOST_LINES:
            raise InputError(
                f"A probability plot takes at most {MOST_LINES} combinations of the covariates, "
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
