"""`df.rss`: its keywords and its public methods.

`base.Accessor` holds the keywords, and inherits the methods from one class for each task. A method
has the user's documentation, reads the data through `source.Source`, and passes them to the folder
that does the work, such as `results`. A class's docstring is its heading on the API page, and the
first paragraph of a method's docstring is its line there.
"""
