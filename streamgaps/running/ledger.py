"""Which (tree, rotation) pairs are done, kept as a few rectangles however many there are."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from streamgaps.physics.numerics.units import Floats


class Block(NamedTuple):
    trees: range
    rotations: range

    @property
    def area(self) -> int:
        return len(self.trees) * len(self.rotations)

    def without(self, other: "Block") -> list["Block"]:
        trees, rotations = (
            _overlap(self.trees, other.trees),
            _overlap(self.rotations, other.rotations),
        )
        if not (trees and rotations):
            return [self]
        rest = [
            Block(range(self.trees.start, trees.start), self.rotations),
            Block(trees, range(self.rotations.start, rotations.start)),
            Block(trees, range(rotations.stop, self.rotations.stop)),
            Block(range(trees.stop, self.trees.stop), self.rotations),
        ]
        return [block for block in rest if block.area]


class Ledger:
    def __init__(self, blocks: Iterable[Block] = ()) -> None:
        self._blocks: list[Block] = []
        for block in blocks:
            self.add(block)

    def __iter__(self) -> Iterator[Block]:
        return iter(self._blocks)

    @property
    def area(self) -> int:
        return sum(block.area for block in self._blocks)

    @property
    def extent(self) -> Block:
        return self.covering(self._blocks)

    @staticmethod
    def covering(blocks: list[Block]) -> Block:
        """The least block from (0, 0) that holds them all."""
        trees = max((block.trees.stop for block in blocks), default=0)
        return Block(
            range(trees), range(max((block.rotations.stop for block in blocks), default=0))
        )

    def add(self, block: Block) -> None:
        """Record a block that overlaps none of the others."""
        for other in self._blocks:
            if merged := _merged(block, other):
                self._blocks.remove(other)
                self.add(merged)
                return
        self._blocks.append(block)

    def missing(self, target: Block) -> list[Block]:
        rest = [target]
        for done in self._blocks:
            rest = [part for block in rest for part in block.without(done)]
        return sorted(Ledger(rest), key=lambda block: (block.trees.start, block.rotations.start))

    def per_group(self, groups: int) -> Floats:
        """The number of (tree, rotation) pairs in each group. Tree t is in group t mod `groups`."""
        offset = groups - 1 - np.arange(groups)
        total = np.zeros(groups)
        for trees, rotations in self._blocks:
            total += len(rotations) * (
                (trees.stop + offset) // groups - (trees.start + offset) // groups
            )
        return total


def _overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def _merged(a: Block, b: Block) -> Block | None:
    def joined(p: range, q: range) -> range | None:
        touching = p.stop == q.start or q.stop == p.start
        return range(min(p.start, q.start), max(p.stop, q.stop)) if touching else None

    if a.trees == b.trees and (rotations := joined(a.rotations, b.rotations)):
        return Block(a.trees, rotations)
    if a.rotations == b.rotations and (trees := joined(a.trees, b.trees)):
        return Block(trees, a.rotations)
    return None
