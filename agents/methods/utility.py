"""The α-fair family of utilities."""

import math
from dataclasses import dataclass
from typing import Self

_NAMED = {"throughput": 0.0, "log": 1.0}
MAX_ALPHA = 10.0
"""Beyond this, rate^(1-α) spans more orders of magnitude than a solver can tell apart."""


@dataclass(frozen=True, slots=True)
class Utility:
    """U(s) = s^(1-α)/(1-α), and ln s for α = 1. Throughput is α = 0."""

    alpha: float = 0.0

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `throughput`, `log` or `alpha:A`; raise ValueError for anything else."""
        if text in _NAMED:
            return cls(_NAMED[text])
        family, _, number = text.partition(":")
        try:
            alpha = float(number)
        except ValueError:
            alpha = math.nan
        if family != "alpha" or not 0 <= alpha <= MAX_ALPHA:
            raise ValueError(
                f"{text!r} is not a utility; use throughput, log, "
                f"or alpha:A with A from 0 to {MAX_ALPHA:g}"
            )
        return cls(alpha)

    def __str__(self) -> str:
        for name, alpha in _NAMED.items():
            if alpha == self.alpha:
                return name
        return f"alpha:{self.alpha!r}".removesuffix(".0")

    @property
    def is_linear(self) -> bool:
        return self.alpha == 0

    def marginal(self, rate: float) -> float:
        """U'(rate), for a positive rate."""
        return math.pow(rate, -self.alpha)
