"""Choosing whom to follow, before any outcome is known.

`drawing` samples a whole table at once, `enrolment` a log that grows, and `field_sheet` prepares
sets to be ranked by eye. `rank_by` reads what to rank on, which may be a `risk_score` from
`score_fitting`. `pilot` reads a table as the population of a plan or a simulation. Enrolment reads
the log's order with `arrival`, and its earlier choices with `screening_log`.
"""
