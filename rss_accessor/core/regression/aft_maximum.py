"""The maximum of an accelerated failure time model's likelihood, or why there is none."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats

from .aft_likelihood import AftData, AftLikelihood
from .basis import Basis
from .distributions import Distribution
from .newton import Unfit, maximise
from .rows import Rows

LEADING = 2
"""The rows of the matrix that come before the covariates: y and 1."""
_FIX = "Fix the shape from earlier data with shape=, or use distribution='exponential'."


def check_times(
    rows: Rows, since: Floats | None, covariates: int, distribution: Distribution
) -> None:
    """Refuse times that give the likelihood no maximum, whatever the covariates are."""
    left, time, event = rows.time if since is None else since, rows.time, rows.event
    if covariates and rows.events <= covariates:
        raise Unfit("events")
    if not rows.events and (distribution.has_scale or not time.any()):
        raise Unfit(
            "events",
            why="with 0 events, the shape cannot be estimated. Give a Weibull shape from earlier "
            "data with shape=, for a lower limit of life (Weibayes); kaplan_meier gives limits "
            "with no model.",
        )
    if not rows.events and rows.sampling.cluster is not None:
        raise Unfit(
            "events",
            why="with 0 events, nothing tells how alike the units of a cluster are. Keep one unit "
            "of each, or leave cluster= out if they are independent.",
        )
    if since is None:
        return
    if not left.any():
        raise Unfit(
            "infinite",
            why="no unit was ever seen working, so the likelihood has no maximum: the lives may be "
            "as short as you like. It takes an earlier inspection.",
        )
    if distribution.has_scale and left.max() <= time[event].min():
        first, last = left.max(), time[event].min()
        when = f"at {first:g}" if first == last else f"at one time between {first:g} and {last:g}"
        raise Unfit(
            "infinite",
            why=f"every failure may have come {when}, and no unit was seen working later, as when "
            f"all are inspected once. The likelihood then has no single maximum. {_FIX}",
        )


def maximum(data: AftData, basis: Basis) -> tuple[Floats, AftLikelihood, Floats]:
    """The free parameters, the likelihood there and the inverse information."""
    rows, start = data.rows, np.zeros(len(data.x))
    start[:2] = 1.0, np.log(rows.mass @ rows.event / (rows.mass @ data.exposure()))
    try:
        found = maximise(lambda at: AftLikelihood(data, at), start[data.free])
    except Unfit as error:
        direction = np.append(np.zeros(data.free.start), error.blame)
        blame = np.r_[0.0, basis.blame(direction[LEADING:]), abs(direction[0])]
        if len(data.x) > LEADING or not data.intervals.at.size:
            raise Unfit(error.cause, blame) from None
    else:
        if data.whole(found[0])[0] > 1e-7:
            return found
    raise Unfit(
        "infinite",
        why="the share of units found failed does not rise with the time of inspection, so the "
        f"likelihood has no maximum. {_FIX}",
    )
