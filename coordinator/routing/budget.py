"""How much work polish may do. Kept apart so that the command line can show it without numpy."""

DEFAULT_POLISH_BUDGET = 1500
"""In units of about one linear refit of a small problem; larger refits cost more."""
