"""What goes into a paper: its tables, its methods paragraph, and what its figures show."""
