"""What a job must offer, for it to be run, checkpointed, submitted and watched."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from dask.delayed import Delayed
from distributed import Client

from streamgaps.clusters.connection import Connection
from streamgaps.files.revisions import Revisions
from streamgaps.physics.numerics.units import Floats
from streamgaps.running.ledger import Block, Ledger
from streamgaps.running.tally import Sums, Tally


class Work(ABC):
    """Sums over a block of (tree, rotation), made a chunk at a time and in any order."""

    kind: str  # the command that does it, by which a batch driver makes it again
    outputs: tuple[str, ...]  # its results in a folder, which only a checkpoint lets it replace
    block: Block  # what was asked for
    open_ended: bool  # `next_target` may ask for more

    @property
    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """All that must be the same for two runs' sums to be added: see `identity_of`."""

    @property
    @abstractmethod
    def revisions(self) -> Revisions:
        """The revision of each part of the physics that its sums rest on."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Its whole recipe, as JSON."""

    @property
    @abstractmethod
    def summary(self) -> str:
        """One line that says what is about to be computed."""

    def files(self, folder: Path) -> list[str]:
        """Every name that it may write or remove there. None of them may be the user's."""
        return list(self.outputs)

    @abstractmethod
    def check(self, folder: Path | None) -> None:
        """Refuse bad input now, before any cluster starts."""

    @abstractmethod
    def chunks(self, client: Client, block: Block) -> Iterator[tuple[Delayed, Block]]:
        """Tasks that cover `block`, each built only when it is asked for."""

    def receive(self, block: Block, outcome: Any, folder: Path | None) -> Tally:
        """A chunk's sums. Whatever else it gave is stored here, before it counts as done."""
        return outcome

    @abstractmethod
    def next_target(self, sums: Sums) -> Block | None:
        """The next block to complete, or None if there is enough."""

    @property
    @abstractmethod
    def labels(self) -> dict[str, Any]:
        """The title of `glance`, and its profiles, colours, measures and thresholds."""

    @abstractmethod
    def glance(self, sums: Sums) -> tuple[Floats, Floats]:
        """Counts so far and their errors, by profile, measure and threshold."""

    def second_pass(self, connect: Callable[[], Connection], done: Ledger, folder: Path) -> None:  # noqa: B027
        """Write what is too large for a checkpoint, once the sums are complete."""

    @abstractmethod
    def results(self, sums: Sums, folder: Path | None) -> xr.Dataset:
        """The results, which are saved in `folder` if there is one."""
