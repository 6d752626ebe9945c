"""The design, the risk table, and reading curves off it. It imports only `arrays`."""
