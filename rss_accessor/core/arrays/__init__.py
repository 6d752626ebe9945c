"""Array types, runs, segments and sorting. Nothing here knows of survival."""
