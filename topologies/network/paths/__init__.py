"""Candidate paths, found with SciPy's graph routines."""
