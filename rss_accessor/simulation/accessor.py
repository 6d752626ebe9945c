"""`Dataset.rss`."""

from typing import TYPE_CHECKING

import xarray as xr

from rss_accessor.core.arguments import choice
from rss_accessor.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINES = ("re_mc", "re_true", "rejection_rate", "n")


@xr.register_dataset_accessor("rss")
class DatasetAccessor:
    """Figures of a simulation or a plan, as `ds.rss`."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def plot(self, variable: str | None = None, *, x: str | None = None) -> "Figure":
        """Draw k across, a line for each rho, censoring in rows and time in columns.

        Ranking variables take the place of rho, and hazard ratios that of time. Any other
        dimension, such as m, gets line styles. Needs the `plot` extra.

        Args:
            variable: What to draw; by default `re_mc`, or the result's own main variable.
            x: The dimension across; by default k or, in a slice at one k, the next that varies.
        """
        from rss_accessor.plotting.grids import draw

        dataset = self._dataset
        names = [str(name) for name in dataset.data_vars]
        if variable is None:
            variable = next((name for name in (*_HEADLINES, *names) if name in names), "")
        values = dataset[choice("variable", variable, names)]
        if not values.ndim or not values.size:
            raise InputError("The selection has no dimension to draw along. Select less narrowly.")
        if x is not None:
            choice("x", x, [str(name) for name in values.dims])
        reference = {
            "re": None if variable == "re_mc_se" else 1.0,
            "bias": 0.0,
            "coverage": dataset.attrs.get("level"),
            "rejection": dataset.attrs.get("alpha") if variable == "rejection_rate" else None,
        }.get(variable.split("_")[0])
        return draw(values, x, reference)
