"""Models with covariates, fitted to one subgroup at a time. Each file imports only those after it:

`proportional` and `baseline`, `cox`, `risk_sets`; `aft`, `aft_likelihood`; then what both share:
`inference`, `leverage`, `distributions`, `basis`, `newton`, `rows`. A matrix has a row for each
covariate, and a column for each row of the data.
"""
