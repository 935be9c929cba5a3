"""A run from start to result: checkpoints, stretches, the stopping rule and recovery."""
