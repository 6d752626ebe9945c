"""Every guess about the data. A check only warns, and never changes a result."""
