"""Recheck a run folder from its files alone, with no solver and no code from the folder."""
