"""Confidence limits, and every correction that moves a limit or a p-value."""
