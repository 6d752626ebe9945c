"""The populations that samples are drawn from, and their large-sample theory.

A model (`models`) combines a `lifetime` distribution with one of the `ranking_models`, and `theory`
integrates over it. A `pilot` is a real table. Both yield `expected_counts`, and so variances.
A `custom` population is the user's function, whose `candidates` are ranked one set at a time.
"""
