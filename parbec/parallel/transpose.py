"""The global transpose of one sweep.

Each rank copies its stretch of other ranks' tiles into an outbox, already in the form of tiles. In
a shared window those ranks work on it in place. Otherwise it travels to their inboxes, and back.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from parbec.compiler.moves import move_across, relay
from parbec.compiler.program import Operation, Step, Tiles, address, in_batches
from parbec.parallel import links
from parbec.parallel.assignment import Chunk, TileAssignment


class Transpose:
    def __init__(self, deal: TileAssignment, moves: Sequence[Any], batch: int) -> None:
        self._deal, self._link, comm = deal, deal.link, deal.link.comm
        self._peers = [peer for peer in range(comm.size) if peer != comm.rank]
        self._boxes = list(dict.fromkeys(tiles for tiles, _, _ in moves)) if self._peers else []
        fits = len(self._boxes) * deal.outbox_doubles <= 2 * links.WINDOW_POINTS
        self._is_shared = self._link.window is not None and fits
        # For each box: where this rank's outbox is now, and where each peer's stretch lies.
        self._outboxes = np.zeros((len(self._boxes), 1), np.int64)
        rows = [(deal.starts[peer], deal.doubles[peer], 0) for peer in self._peers]
        self._stretches = np.array([rows] * len(self._boxes), np.int64)
        self._packing: list[tuple[int, Operation]] = []
        self._unpacking: list[tuple[int, Operation]] = []
        for tiles, cell, mode in moves if self._peers else ():
            box = self._boxes.index(tiles)
            copy = move_across(
                deal.width,
                self._outboxes[box],
                deal.doubles[comm.rank],
                cell,
                deal.places,
                deal.piece,
                mode=mode,
                packed=True,
            )
            (self._packing if mode == "take" else self._unpacking).append(
                (box, in_batches(deal.width, [copy], batch))
            )
        self._lane, self._lanes = -1, dict[int, np.ndarray]()

    def relays(self, tiles: Tiles, mode: str) -> list[Operation]:
        """Between `tiles` and the stretches that other ranks hold."""
        if not self._peers:
            return []
        stretches, places = self._stretches[self._boxes.index(tiles)], self._deal.own_places
        return [
            relay(
                tiles.width,
                tiles.values,
                tiles.size,
                places,
                stretches,
                stretches.size,
                inward=mode == "take",
            )
        ]

    def run(self, program: Step, slab: int) -> Iterator[bool]:
        """Collective."""
        lane = slab % self._link.depth
        for chunk in self._deal.chunks[slab]:
            self._copy(self._packing, chunk, lane)
            yield from self._hand_over(self._packing, chunk, lane, outward=True)
            self._use(lane)
            program(chunk.mine.start, len(chunk.mine))
            yield from self._hand_over(self._unpacking, chunk, lane, outward=False)
            self._copy(self._unpacking, chunk, lane)

    def _copy(self, copies: list[tuple[int, Operation]], chunk: Chunk, lane: int) -> None:
        self._use(lane)
        for _, copy in copies:
            for others in chunk.others:
                copy(others.start, len(others))

    def _use(self, lane: int) -> None:
        """Points the operations at the buffers of one of the slabs under way."""
        if lane not in self._lanes:
            self._lanes[lane] = np.array(
                [self._addresses(box, lane) for box in range(len(self._boxes))]
            )
        if lane != self._lane and self._peers:
            self._lane, addresses = lane, self._lanes[lane]
            self._outboxes[:], self._stretches[:, :, 2] = addresses[:, :1], addresses[:, 1:]

    def _addresses(self, box: int, lane: int) -> list[int]:
        """Of this rank's outbox, and then of the slots that it works on for each peer."""
        deal, link, rank = self._deal, self._link, self._link.comm.rank
        if not self._is_shared:
            outbox, inbox = map(address, deal.buffers(box, lane))
            return [outbox, *(inbox + 8 * deal.inbox_start(peer) for peer in self._peers)]
        offset = 8 * box * deal.outbox_doubles
        slots = (
            link.addresses[p] + offset + 8 * deal.first_slot(p, rank) * deal.doubles[p]
            for p in self._peers
        )
        return [link.addresses[rank] + offset, *slots]

    def _hand_over(
        self, copies: list[tuple[int, Operation]], chunk: Chunk, lane: int, *, outward: bool
    ) -> Iterator[bool]:
        if not self._peers:
            return
        link, (mine, theirs) = self._link, self._deal.layouts(chunk.counts)
        leaving = (theirs if outward else mine)[0]
        link.bytes_moved += 8 * sum(leaving) * len(copies)
        if self._is_shared:
            link.meet()
            return
        link.messages += (len(leaving) - leaving.count(0)) * len(copies)
        requests = []
        for box, _ in copies:
            outbox, inbox = self._deal.buffers(box, lane)
            ends = [outbox, theirs, MPI.DOUBLE], [inbox, mine, MPI.DOUBLE]
            requests.append(link.comm.Ialltoallv(*(ends if outward else ends[::-1])))
        if requests:
            yield True
            MPI.Request.Waitall(requests)
