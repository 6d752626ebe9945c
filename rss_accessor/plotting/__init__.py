"""Drawing with matplotlib, which is imported on first use. Nothing here estimates anything.

There is a module for each kind of figure: `curves` (with `inspected` for Turnbull's), `forest`,
`effects`, `probability`, `residuals` and `grids`. They share `style`, `ticks` and `panels`.

Matplotlib's layout engines size and place the axes. We add what they lack: numbers at risk under
the ticks (`at_risk`), a legend and notes that never cover a curve (`captions`, `legends`), and the
columns of a forest plot (`forest_text`). `page` measures text and room for these.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Plots need matplotlib. Install it, or install rss-accessor with its 'plot' extra."
    ) from error
