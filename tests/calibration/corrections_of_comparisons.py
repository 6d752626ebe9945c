"""The studies that need the corrections of contrasts, tests and models."""

TRIALS = {}
