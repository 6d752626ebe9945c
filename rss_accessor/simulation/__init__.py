"""Private: populations, exact theory, the Monte Carlo engine and study planning, on xarray."""
