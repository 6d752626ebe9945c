"""Compare what the public interface returns at a git revision and in the working tree.

    python -m tests.safety_net [REV] [--only AREA ...] [--show METHOD]

A call is a line of Python, such as `balanced.rss.rml(12)`, which is also its label in the report.

- `frames.py` builds the simulated data that the calls name, with NumPy and pandas alone.
- `areas/` lists the calls. To cover a new method or keyword, add a line there.
- `record.py` runs one side's calls in a process of its own, and `snapshot.py` reduces each result
  to plain numbers and text.
- `surface.py` lists the public methods and keywords, so that those never called can be reported.
- `compare.py` finds the differences, and `__main__.py` caches the records and prints the report.
"""
