"""Regression models, fitted to one subgroup at a time by weighted likelihood.

Each model gives its score by row. The shared files turn that into influence values, and those into
the design's variance, so a new model needs only a likelihood.

    shared   rows           one subgroup's rows, weights and design
             basis          standardised covariates
             newton         maximisation, and why it can fail
             inference      standard errors, limits and Wald tests
             concordance    Harrell's C
    Cox      risk_sums      sums over risk sets
             cox            the partial likelihood and the fit
             baseline       predicted curves and quantiles
             proportional_hazards, fine_gray, ridge
    AFT      distributions  the error distributions
             aft_likelihood the likelihood
             aft_targets    coefficients and predictions as functions of the parameters
             aft_limits     likelihood-ratio limits
             aft            the fit

A matrix of covariates is covariates × rows, the transpose of the textbook's, so that each covariate
is contiguous in memory. The small-sample corrections are in `core/intervals/`.
"""
