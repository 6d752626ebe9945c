"""Blocks of replicates, executors, checkpoints and Datasets. It imports only `core`."""
