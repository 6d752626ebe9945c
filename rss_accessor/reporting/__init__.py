"""What goes into a paper: its tables, its methods paragraph, and what its figures show.

Estimates come from `results`, and are rounded and worded here; only Table 1 (`table_one`) computes
its own. `figures` and `annotations` gather what `plotting` draws. Tables are `TextTable`s, whose
text stays text in LaTeX, Markdown and Excel.
"""
