"""`--max-moves`: a good routing in which few users leave the paths that they started on.

A user has *moved* if it has a rate on a path on which it had none at the start. Its rates on its
starting paths may change freely. Choosing whom to move is a hard problem, so each objective has a
search of its own. Its work is counted and its draws are seeded, so its routing is always the same.
"""

from collections.abc import Callable

import numpy as np

from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.routing.network import Floats, moved_users
from sparseroute.coordinator.routing.solvers.programs import Deadline


def limit_moves(
    objective: Objective,
    start: Floats,
    final: Floats,
    max_moves: int,
    stop: Callable[[], bool] = lambda: False,
) -> Floats:
    """A feasible routing, no worse than `start`, in which at most `max_moves` users have moved.

    `start` has at most W paths a user, and need not fit. `final` is the routing found without the
    limit. After a `stop`, the best routing so far is returned.

    If the objective must carry a user that has no starting path, that user moves in any case. It
    counts, and only such users can take the count above the limit.
    """
    network, best = objective.network, objective.fit(start)
    if not len(start):
        return best
    max_moves = max(max_moves, int(np.count_nonzero(moved_users(network, start, best))))
    if np.count_nonzero(moved_users(network, start, final)) > max_moves:
        final = objective.programs().with_few_moves(start, final, max_moves, Deadline(stop=stop))
    return max(best, final, key=objective.value)
