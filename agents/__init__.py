"""Who solves it: update rules, the round protocol, and the processes that run them."""

from sparseroute.agents.methods.rules import (
    LinkRule,
    LinkView,
    Method,
    Parameter,
    UserRule,
    UserView,
)

__all__ = ["LinkRule", "LinkView", "Method", "Parameter", "UserRule", "UserView"]
