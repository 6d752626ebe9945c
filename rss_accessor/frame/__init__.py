"""Private: the pandas layer. It reads columns into arrays and labels the results."""
