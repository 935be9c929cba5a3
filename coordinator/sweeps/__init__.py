"""A grid of runs, for `sparseroute sweep`. Nothing here is part of the Python API."""
