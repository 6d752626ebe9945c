"""Guesses about the user's data. A check only warns, and never changes a result.

    event_codes        a status that was counted as censored, but may be an event
    missing_codes      numbers such as 9999, which may stand for "unknown"
    misread_numbers    amounts taken for levels, and times of inspection taken for exact ones
    misspellings       two labels that may be one
    rank_counts        counts of ranks that leave the design unclear
    unused_columns     counts, entry times, subjects or sets that the analysis ignores
    unused_status      a status that contradicts the two ends of `between=`
    repeated_subjects  the search for related rows, which `unused_columns` starts

The checks import only the plain decoders (`columns`, `events`, `numbers`, `roles` and the like),
and the rest of `reading` calls them. A check of one column should warn through
`Column.warn_unless_checked`, so that `checked=` silences it. docs/warnings.md quotes each warning.
"""
