"""Methods that present results."""

from typing import TYPE_CHECKING, Literal

from rss_accessor.aliases import (
    Estimator,
    HazardEstimator,
    Seed,
    Time,
    Times,
)
from rss_accessor.core.arguments import choice, flag
from rss_accessor.frame.results import figures

from .source import Source

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FigureMethods(Source):
    """Figures"""

    __slots__ = ()

    def plot(
        self,
        kind: Literal["survival", "cumulative_hazard", "ranks"] = "survival",
        *,
        at_risk: bool = True,
        ax: "Axes | None" = None,
        interval: bool = True,
        band: tuple[Time, Time] | None = None,
        times: Times | None = None,
        estimator: Estimator | HazardEstimator | None = None,
        level: float = 0.95,
        seed: Seed = None,
    ) -> "Axes":
        """Draw the curves, with censoring marks and the unresolved tail. Needs the `plot` extra.

        Args:
            kind: `"survival"`, `"cumulative_hazard"`, or `"ranks"` for each rank's own curve
                under the findings of `diagnose`.
            at_risk: Print the numbers at risk under the axis.
            ax: Where to draw; by default a new figure. A figure that has no layout engine is
                given the tight one.
            interval: Shade the pointwise interval.
            band: The `(start, end)` of a simultaneous band to draw.
            times: The ticks of the time axis, at which the numbers at risk are given.
            estimator: As in `kaplan_meier` or `nelson_aalen`.
            level: The confidence level.
            seed: The band's seed.
        """
        by_rank = choice("kind", kind, figures.KINDS) == "ranks"
        return figures.plot(
            self._study(by_rank),
            kind,
            notes=figures.ranking_notes(self._study(), level) if by_rank else [],
            estimator=estimator,
            level=level,
            interval=flag("interval", interval),
            band=band,
            seed=seed,
            at_risk=flag("at_risk", at_risk),
            times=times,
            ax=ax,
        )
