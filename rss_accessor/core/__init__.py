"""Private: the statistics, on NumPy arrays. Nothing here knows a label or imports pandas."""
