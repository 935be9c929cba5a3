"""The random τ that makes the optimum of (14) a single vertex."""

import random


def draw_static_prices(
    seed: int, user_id: str, count: int, perturbation: float
) -> tuple[float, ...]:
    """One τ a path, uniform over [0, b]: step 1 of Algorithm 1's source initialisation.

    The draw depends on the seed and the id alone, so it is the same in any process.
    """
    generator = random.Random(f"{seed}/user/{user_id}")
    return tuple(perturbation * generator.random() for _ in range(count))
