"""From a list of covariates, or a formula, to the matrix of a model."""
