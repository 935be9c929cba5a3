"""What the array engine asks of a method: all its users and links, playing one round at once.

An array form keeps the same state as the rules that it mirrors, under the same names, with one
flat array for each attribute. So a checkpoint of one engine can be resumed on another.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from sparseroute.coordinator.routing.network import Floats, Network


@dataclass(frozen=True, slots=True)
class ArraySettings:
    """What the agents' views hold besides the network; see `UserView` and `LinkView`."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0
    step_sizes: Floats | float = 0.0
    """Each link's `LinkView.step`."""
    since: int = 0
    until: int | None = None
    warm: bool = False
    warm_prices: bool = False
    """`LinkView.warm`."""


class ArrayForm:
    """Its state starts at zero, and the engine then writes saved values into the arrays.

    The network holds every path. A link that is down has no capacity, and a user who is away has
    no bottleneck on any path; both send zeros. A link that no path crosses keeps a price of zero.
    """

    PATH_STATE: ClassVar[tuple[str, ...]] = ("rates",)
    USER_STATE: ClassVar[tuple[str, ...]] = ()
    LINK_STATE: ClassVar[tuple[str, ...]] = ("price",)
    """A name may begin with "link_", which the rule's attribute lacks, to tell it from a user's."""

    rates: Floats
    price: Floats

    def __init__(self, network: Network, static_prices: Floats, settings: ArraySettings) -> None:
        self.network, self.static_prices, self.settings = network, static_prices, settings
        for names, like in (
            (self.PATH_STATE, network.bottleneck),
            (self.USER_STATE, network.demand),
            (self.LINK_STATE, network.capacity),
        ):
            for name in names:
                setattr(self, name, np.zeros_like(like))

    def open(self) -> None:
        """Links speak once before a launch's first round, before any change in that round."""

    def play(self, round_: int) -> None:
        """Update every user, then every link. State arrays may be changed in place or replaced."""
        raise NotImplementedError
