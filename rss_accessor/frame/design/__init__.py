"""A table as a population: drawing from it, and simulating with it."""
