"""Sweeps: a run for each cell of a grid of options and seeds, then tables and plots of them."""
