"""From the columns of a frame to checked arrays and a risk table."""
