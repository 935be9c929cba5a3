"""A run from start to result: the loop, its scores and its recovery from faults."""
