"""Polish: a local search that changes paths and refits, starting from the agents' routing."""
