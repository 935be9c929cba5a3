"""Ballots: how agents hold a routing that a network could carry, beside their search for one."""
