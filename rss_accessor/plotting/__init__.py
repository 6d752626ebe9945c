"""Private: matplotlib, imported on first use. It draws results and computes nothing."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Plots need matplotlib. Install it, or install rss-accessor with its 'plot' extra."
    ) from error
