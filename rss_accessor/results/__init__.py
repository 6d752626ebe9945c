"""The result tables of the public methods, and the warnings that go with them.

A function here takes a `Study`, which is a risk table with the user's labels. It checks its
arguments and the method's assumptions, calls `core` for the numbers, and labels them as a
DataFrame. The columns are described in the public methods' docstrings, in `accessor`.
"""
