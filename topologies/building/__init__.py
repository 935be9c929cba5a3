"""The stages that make a problem of a topology: capacities, links, users and their paths."""

from collections.abc import Callable

Admit = Callable[[int, int], object]
"""Is told the numbers of users and links before the costly stages, and may raise to refuse them."""
