"""A run from start to result: checkpoints, the stopping rule, recovery."""
