"""Pickles that outlive a release.

By default a pickle names the private classes behind an object, and breaks when they change. So
models, scores, populations and text tables are pickled as one call instead:

    rss_accessor.restore_pickled(kind, FORMAT_VERSION, state)

The state is plain data: dicts, lists, text, numbers, and objects of NumPy, pandas and SciPy. Its
keys are a stored format, and do not follow when a class renames a field. To change them, raise
`FORMAT_VERSION`, convert the older state in `restore_pickled`, and add a fixture with
tests/fixtures/stored_pickles.py.

`objects.py` chooses the state by kind, `models.py` and `terms.py` hold that of a fitted model, and
`unversioned.py` converts the pickles of releases up to 0.3.0.
"""
