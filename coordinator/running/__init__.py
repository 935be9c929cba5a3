"""A run from start to result: checkpoints, legs, the stopping rule and recovery."""
