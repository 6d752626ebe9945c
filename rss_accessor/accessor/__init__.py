"""`df.rss`: its keywords, and the public methods with one class for each task."""
