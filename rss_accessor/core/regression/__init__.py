"""Models with covariates, fitted to one subgroup at a time. Each file imports only those after it:

`proportional` and `baseline`, `cox`, `risk_sets`; `aft`, `distributions`; then what both share:
`inference`, `basis`, `newton`, `rows`. A matrix has a row for each covariate, and a column for each
row of the data.
"""
