"""Labelled tables of estimates and tests, with the warnings that go with them."""
