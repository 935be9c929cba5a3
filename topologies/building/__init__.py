"""The steps that make a problem of a topology: capacities, links, users and their paths."""
