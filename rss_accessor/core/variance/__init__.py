"""Influence values, and the design's variance that follows from them."""
