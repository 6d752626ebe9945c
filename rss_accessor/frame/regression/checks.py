"""The methods by which a fitted model is checked, and compared with others."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
import pandas as pd

from rss_accessor.core.arguments import choice
from rss_accessor.core.arrays.basics import Floats
from rss_accessor.core.regression.concordance import concordance

Residual: TypeAlias = Literal["martingale", "deviance", "dfbeta", "schoenfeld"]


class Checks:
    """A model's statistics and residuals."""

    _residuals: ClassVar[Sequence[Residual]] = ("martingale", "deviance", "dfbeta")

    def statistics(self: Any) -> pd.DataFrame:
        """Tabulate how well the model fits, to compare it with others of its kind on the same rows.

        With the design's variance, the AIC is Lumley and Scott's (2015): it counts each parameter
        by its design effect. The concordance is Harrell's, weighted and within strata.

        Returns:
            Columns `n, events, log_likelihood, aic, concordance`. There is a row for each fit.
        """

        def values(fit: Any) -> Floats:
            rows, risk = fit.rows, fit.log_risk
            spent = np.trace(np.linalg.solve(fit.inverse_information, fit.uncertainty.covariance))
            pairs = self._ends(fit), rows.event, rows.mass, rows.stratum, rows.entry
            return np.c_[
                [
                    rows.design.size.sum(),
                    rows.events,
                    fit.log_likelihood,
                    2 * (spent - fit.log_likelihood),
                    np.nan if risk is None else concordance(risk, *pairs),
                ]
            ]

        columns = ["n", "events", "log_likelihood", "aic", "concordance"]
        table: pd.DataFrame = self._table({}, columns, values)
        counts = table[["n", "events"]]
        return (
            table.astype(dict.fromkeys(counts, int)) if (counts % 1 == 0).all(axis=None) else table
        )

    def residuals(self: Any, kind: Residual = "martingale") -> pd.Series | pd.DataFrame:
        """Give each row's residual, on the index of the frame and in its order.

        They are those of R's `coxph` and `survreg`, and of one unit where a row has a `count`.

        Args:
            kind: `"martingale"`, the events observed less those expected; `"deviance"`, which is
                more symmetric; `"dfbeta"`, about how far the row moves each coefficient; or
                `"schoenfeld"`, an event's covariates less the mean of those at risk. `aft` has no
                Schoenfeld residuals, and `fine_gray` no deviance ones.

        Returns:
            A Series; for `"dfbeta"` and `"schoenfeld"`, a frame with a column for each
                coefficient. It is NaN where a row was not used, or has no event for Schoenfeld's.
        """
        choice("For this model, kind", kind, self._residuals)

        def values(fit: Any) -> Floats:
            found: Floats = getattr(fit, kind)()
            if kind == "schoenfeld":
                table = np.full((len(found), fit.rows.event.size), np.nan)
                table[:, fit.rows.event] = fit.basis.root @ found
                return table
            return found * fit.rows.weight if kind == "dfbeta" else found

        found, index = [fit and values(fit) for fit in self._fits], self._origin.index.copy()
        if kind in ("martingale", "deviance"):
            return pd.Series(self._origin.placed(found, 1)[:, 0], index, name=kind)
        return pd.DataFrame(self._origin.placed(found, len(self._names)), index, self._names)

    def _ends(self, fit: Any) -> Floats:
        """Until when each row is compared with those that fail."""
        return fit.rows.time
