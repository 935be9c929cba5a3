"""How the built-in array forms use all cores: their users play in blocks, each on some thread.

Within a round, users depend on the links but not on each other. So every block plays by itself,
and the links add up what the blocks sent, in order. The blocks follow from the problem alone, so
the result is the same on any number of cores. A block's arrays also fit in the processor's cache.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from sparseroute.coordinator.array_forms.base import ArrayForm
from sparseroute.coordinator.routing.network import Block, Floats, Indices, Mask, Network
from sparseroute.topologies.workers import threaded_map

Result = TypeVar("Result")


class UserBlock:
    """Some consecutive users of a form. Their state is a view of the form's: change it in place."""

    rates: Floats

    def __init__(self, form: ArrayForm, block: Block) -> None:
        self.network, self.settings = form.network.of_block(block), form.settings
        self.static_prices = form.static_prices[block.paths]
        for names, own in ((form.PATH_STATE, block.paths), (form.USER_STATE, block.users)):
            for name in names:
                setattr(self, name, getattr(form, name)[own])


Users = TypeVar("Users", bound=UserBlock)


class BlockForm(ArrayForm, Generic[Users]):
    """An array form that plays the links itself, and leaves the users to blocks of this kind."""

    user_block: type[Users]

    def each_block(self, work: Callable[[Users], Result]) -> list[Result]:
        """What `work` returns for each block, in order."""
        return threaded_map(work, self._blocks)

    @cached_property
    def _blocks(self) -> list[Users]:
        """Made at their first use, when the engine has given the form its saved state."""
        return threaded_map(lambda block: self.user_block(self, block), self.network.blocks)


class OpenPaths:
    """The paths of a block that may carry a rate in this round. In a hold they are few.

    Arrays over all paths are narrowed to them by `values[open_paths.index]`.
    """

    def __init__(self, network: Network, is_open: Mask) -> None:
        [block] = network.blocks
        self.network, self._incidence, self._transposed = network, block.incidence, block.transposed
        self.index: Indices | slice = slice(None)
        if not is_open.all():
            self.index = is_open.nonzero()[0]
            self._incidence = block.incidence[:, self.index]
            self._transposed = self._incidence.T
        self.is_open = is_open
        self.owner: Indices = network.owner[self.index]

    def loads(self, rates: Floats) -> Floats:
        """Rx, for rates on the open paths."""
        loads: Floats = self._incidence @ rates
        return loads

    def path_prices(self, prices: Floats) -> Floats:
        """Rᵀp, for each open path."""
        sums: Floats = self._transposed @ prices
        return sums

    def widened(self, values: Floats) -> Floats:
        """An array over all paths, with zeros for the closed ones."""
        widened = np.zeros(len(self.network.owner))
        widened[self.index] = values
        return widened
