"""Array tools that know nothing of survival.

Work for speed on large data belongs here, so that the statistical code can stay plain. `Segments`
is the one class that a reader of that code needs to know.
"""
