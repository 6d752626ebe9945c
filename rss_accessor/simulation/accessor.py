"""The accessor `Dataset.rss`, which draws and re-indexes the results of simulations and plans."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from rss_accessor.aliases import Colors
from rss_accessor.core.arguments import choice, flag
from rss_accessor.core.intervals.scales import critical_value
from rss_accessor.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEADLINES = ("re_mc", "re_true", "rejection_rate", "rejection_rss", "n")


@xr.register_dataset_accessor("rss")
class DatasetAccessor:
    """Figures and views of a simulation or a plan, as `ds.rss`."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset

    def by_survival(self) -> xr.Dataset:
        """Index the results by `survival` in place of `time`, so that two populations line up."""
        dataset = self._dataset
        if "survival" not in dataset.coords:
            raise InputError(
                "The Dataset has no levels of survival. They come with simulate and "
                "relative_efficiency, and are lost by drop=True."
            )
        if dataset["survival"].dims != ("time",):
            return dataset
        time, survival = dataset["time"], dataset["survival"]
        # swap_dims would leave the second index on the old dimension.
        bare = dataset.drop_vars(["time", "survival"]).rename_dims(time="survival")
        return bare.assign_coords(
            survival=("survival", survival.values, survival.attrs),
            time=("survival", time.values, time.attrs),
        )

    def plot(
        self,
        variable: str | Sequence[str] | None = None,
        *,
        x: str | None = None,
        error_bars: bool = False,
        color: Colors | None = None,
        ax: "Axes | Iterable[Axes] | None" = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw k across, a line for each rho, censoring in rows and time in columns.

        Ranking variables take the place of rho, and hazard ratios that of time. Any other
        dimension, such as m, gets line styles. Needs the `plot` extra.

        Args:
            variable: What to draw; by default `re_mc`, or the result's own main variable. Several
                of one kind, such as `re_true` and `re_mc`, share panels; others get a row each.
            x: The dimension across, or `"survival"`; by default k or, in a slice at one k, the
                next that varies.
            error_bars: Draw the 95% limits of the Monte Carlo error, for `re_mc`, rejection rates,
                coverage, bias, and any variable with a twin that ends in `_se`.
            color: One colour, a list, or a dict by the value of rho or what takes its place.
            ax: An Axes for each panel; or one, on which line styles take the place of panels.
            figsize: The new figure's width and height, in inches.
        """
        from rss_accessor.plotting import grids

        dataset = self._dataset
        known = [str(name) for name in dataset.data_vars]
        if variable is None:
            variable = next((name for name in (*_HEADLINES, *known) if name in known), "")
        asked = list(variable) if pd.api.types.is_list_like(variable) else [variable]
        names = list(dict.fromkeys(choice("variable", each, known) for each in asked or [asked]))
        if x == "survival" and "time" in dataset.dims and "survival" in dataset.coords:
            dataset = self.by_survival()
        titles = [str(dataset[name].attrs.get("long_name", name)) for name in names]
        values = dataset[names].to_dataarray(grids.VARIABLE).assign_coords({grids.VARIABLE: titles})
        if values.ndim < 2 or not values.size:
            raise InputError("The selection has no dimension to draw along. Select less narrowly.")
        if x is not None:
            choice("x", x, [str(name) for name in values.dims[1:]])

        errors = None
        if flag("error_bars", error_bars):
            errors = xr.full_like(values, np.nan, float)
            for place, name in enumerate(names):
                errors[place] = (
                    critical_value(0.95) * _standard_error(dataset, name) + 0 * values[place]
                )
            if errors.isnull().all():
                raise InputError(
                    f"No Monte Carlo error is known for {names}. Leave error_bars out, or draw "
                    "re_mc, a rejection rate, a coverage or a bias."
                )
        scales = {title.split(" (")[0] for title in titles}
        ylabel = titles[0] if len(names) == 1 else scales.pop() if len(scales) == 1 else None
        if ylabel and len(names) > 1:  # the axis names the scale, and the legend only what differs
            kinds = [title.removeprefix(ylabel).strip(" ()") or title for title in titles]
            values = values.assign_coords({grids.VARIABLE: kinds})
        references = [_reference(dataset, name) for name in names]
        return grids.draw(grids.Grid(values, errors, references, ylabel), x, color, ax, figsize)


def _reference(dataset: xr.Dataset, name: str) -> float | None:
    """The value that means no gain, no bias, or the level that was promised."""
    return {
        "re": 1.0,
        "bias": 0.0,
        "coverage": dataset.attrs.get("level"),
        "rejection": dataset.attrs.get("alpha"),
    }.get("" if name.endswith("_se") else name.split("_")[0])


def _standard_error(dataset: xr.Dataset, name: str) -> xr.DataArray | float:
    """The Monte Carlo standard error of a variable, or NaN if none is known.

    A stored error is used if there is one. Otherwise, with R replicates, a coverage p has the error
    √(p (1 − p) / R), and a bias has √(variance / R).
    """
    if f"{name}_se" in dataset:
        return dataset[f"{name}_se"]
    kind, _, arm = name.partition("_")
    replicates = dataset.attrs.get("replicates", np.nan) - dataset.get(f"missing_{arm}", 0)
    if kind == "coverage":
        counted = replicates - dataset.get(f"unsupported_{arm}", 0)
        return (dataset[name] * (1 - dataset[name]) / counted) ** 0.5
    if kind == "bias":
        return (dataset.get(f"var_{arm}", np.nan) / replicates) ** 0.5
    return np.nan
