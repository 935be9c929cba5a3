"""How the built-in array forms use all cores: their users play in blocks, each on some thread.

Within a round, users depend on the links but not on each other. So every block plays by itself,
and the links add up what the blocks sent, in order. The blocks follow from the problem alone, so
the result is the same on any number of cores. A block's arrays also fit in the processor's cache.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

from sparseroute.coordinator.array_forms.base import ArrayForm
from sparseroute.coordinator.array_forms.products import Paths
from sparseroute.coordinator.routing.network import Block, Floats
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
        self._is_one_of_many = len(form.network.blocks) > 1

    @cached_property
    def all_paths(self) -> Paths:
        """Only a large problem repays the work of finding segments."""
        return Paths.all_of(self.network, in_segments=self._is_one_of_many)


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
