"""From a user's columns to checked arrays and a risk table. It imports only `core`."""
