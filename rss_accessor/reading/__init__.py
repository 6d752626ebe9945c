"""From the columns of a frame to checked arrays and a risk table. Start with `reader`.

    options, roles                    the keywords of `df.rss(...)`, and the columns that they name
    columns, spelling                 finding a column, its distinct values, and missing values
    numbers, times, dates, events,    one decoder for each kind of column or argument
    labels, weights
    follow_up, inspections, spells    when each row is at risk
    outcomes                          the decoded rows, without the incomplete ones
    status                            those who were selected, and declined or were ineligible
    sampled_within, cycles            which units were ranked against each other
    units, study                      the results: rows in their design, and a labelled risk table
    candidates                        the second frame, whose means are the target of `adjust=`
    logs                              from daily logs to lifetimes
    partitions                        the work on one partition of a Dask frame
    checks/                           guesses about the data, which only warn

Input that has no safe reading is refused by its decoder, with an `InputError`. Input that has one,
but looks like a mistake, is read by the rules and left to `checks`.
"""
