"""The Monte Carlo engine.

`run` splits the replicates into blocks and adds up what a job returns for each, and `checkpoint`
stores those sums. `moments` is the job for survival curves, and `kernel` is its fast estimator.
`datasets` labels the results.
"""
