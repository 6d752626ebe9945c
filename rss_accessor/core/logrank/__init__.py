"""Tests that compare groups over time. It imports `variance`, `table` and `arrays`."""
