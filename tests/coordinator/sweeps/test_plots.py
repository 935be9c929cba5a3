from math import inf, nan

import numpy as np
import pytest
from matplotlib.figure import Figure

from sparseroute.coordinator.sweeps.drawing import place_labels, spread


def test_the_spread_passes_over_failed_and_infinite_values():
    found = spread([[3, 1, 10], [nan, 2, -inf], [nan, nan, nan]])
    np.testing.assert_equal(found, ([1, 2, nan], [3, 2, nan], [10, 2, nan]))


@pytest.mark.parametrize(
    ("labels", "places", "joined"),
    [
        (["1", "2", "4"], [1, 2, 4], True),
        (["0", "500ms", "2s"], [0, 0.5, 2], True),
        (["1", "0.001", "0.01"], [2, 0, 1], True),
        (["5ms", "topology"], [0, 1], False),
        (["nan", "1"], [0, 1], False),
    ],
)
def test_quantities_stand_to_scale_unless_crowded(labels, places, joined):
    found, quantities = place_labels(Figure().subplots(), labels)
    assert (list(found), quantities) == (places, joined)
