"""The steps that make a problem of a topology: capacities, links, users and their paths."""

from collections.abc import Callable, Iterable
from typing import Any

ProgressBar = Callable[[Iterable[Any], str], Iterable[Any]]
"""Wraps the items of a long stage, which it shows under a label."""

Admit = Callable[[int, int], object]
"""Is told the numbers of users and links before the costly stages, and may raise to refuse them."""
