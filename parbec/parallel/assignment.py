"""Deals the tiles of x or z lines out to the ranks that share them, a chunk at a time."""

from typing import NamedTuple

import numpy as np

from parbec.arrays import Integer, Real
from parbec.compiler.program import aligned_zeros
from parbec.parallel.links import Link
from parbec.parallel.process_grid import split

Layout = tuple[list[int], list[int]]  # each rank's count and start, in doubles


class Chunk(NamedTuple):
    others: list[range]  # the tiles that other ranks work on
    mine: range  # in this rank's own numbering
    counts: tuple[int, ...]  # of tiles, for each rank


class TileAssignment:
    """`places` are the tiles, as `move_across` takes them, and `slabs` their runs, if any.

    Each rank has `most` slots for each other rank, in which that one's tiles lie while they travel.
    """

    def __init__(
        self,
        link: Link,
        places: Integer,
        slabs: list[range] | None,
        stretches: list[range],
        strides: tuple[int, int],
        width: int,
    ) -> None:
        self.link, self.places, self.width = link, places, width
        size, rank, tile_points = link.comm.size, link.comm.rank, width * stretches[-1].stop
        self.piece = np.array([0, len(stretches[rank]), *strides])
        self.starts = [2 * width * stretch.start for stretch in stretches]  # in a tile, in doubles
        self.doubles = [2 * width * len(stretch) for stretch in stretches]
        # From sizes that all ranks of the link share, so that they make the same calls.
        everything = range(len(places))
        most = (
            link.chunk_points(len(places) * tile_points // size, in_slabs=bool(slabs))
            // tile_points
            if size > 1
            else len(places)
        )
        self.most = most = max(1, min(most, -(-max(map(len, slabs or [everything])) // size)))
        self._layouts: dict[tuple[int, ...], tuple[Layout, Layout]] = {}
        self._buffers: dict[tuple[int, int], tuple[Real, Real]] = {}

        self.chunks: list[list[Chunk]] = []
        own_places, count = [], 0
        for slab in slabs or _pieces(everything, most * size):
            self.chunks.append([])
            for whole in _pieces(slab, most * size):
                shares = split(len(whole), size, whole.start)
                for worker, share in enumerate(shares):
                    first = 0 if worker == rank else self.first_slot(rank, worker)
                    places[share.start : share.stop, 3] = range(first, first + len(share))
                mine = shares[rank]
                own_places.append(places[mine.start : mine.stop])
                others = [range(whole.start, mine.start), range(mine.stop, whole.stop)]
                self.chunks[-1].append(
                    Chunk(others, range(count, count := count + len(mine)), tuple(map(len, shares)))
                )
        self.own_places: Integer = np.concatenate(own_places)

    def first_slot(self, owner: int, worker: int) -> int:
        return self.most * (worker - (worker > owner))

    def inbox_start(self, peer: int) -> int:
        return self.first_slot(self.link.comm.rank, peer) * max(self.doubles)

    def layouts(self, counts: tuple[int, ...]) -> tuple[Layout, Layout]:
        """Of the inbox and the outbox, for a chunk of which each rank works on `counts` tiles."""
        if counts not in self._layouts:
            rank, own = self.link.comm.rank, self.doubles[self.link.comm.rank]
            parts = [
                (
                    counts[rank] * doubles,
                    self.inbox_start(peer),
                    counts[peer] * own,
                    self.first_slot(rank, peer) * own,
                )
                for peer, doubles in enumerate(self.doubles)
            ]
            parts[rank] = 0, 0, 0, 0
            columns = list(map(list, zip(*parts, strict=True)))
            self._layouts[counts] = (columns[0], columns[1]), (columns[2], columns[3])
        return self._layouts[counts]

    @property
    def outbox_doubles(self) -> int:
        """Enough on any rank."""
        return self.most * (len(self.doubles) - 1) * max(self.doubles)

    def buffers(self, number: int, lane: int) -> tuple[Real, Real]:
        """An outbox and an inbox for messages, which all sweeps share."""
        if (number, lane) not in self._buffers:
            self._buffers[number, lane] = (
                aligned_zeros([self.outbox_doubles]),
                aligned_zeros([self.outbox_doubles]),
            )
        return self._buffers[number, lane]


def _pieces(whole: range, size: int) -> list[range]:
    return [whole[at : at + size] for at in range(0, len(whole), size)]
