"""Lifetimes, ranking models and their exact theory. It imports only `core`."""
