"""The global transpose by messages, a chunk of tiles at a time so that its buffers stay small.

Stretches travel in the form of tiles, so the packing is the very copy that a sweep needs anyway.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.arrays import Integer, Real
from parbec.kernels.moves import move_across, relay
from parbec.kernels.program import Operation, Step, Tiles, aligned_zeros, in_batches
from parbec.parallel.process_grid import split

MESSAGE_POINTS = 16384  # long enough to hide a message's latency
_LARGEST_CHUNK = 1 / 8  # of a rank's points


class _Chunk(NamedTuple):
    others: list[range]  # the tiles that other ranks work on
    mine: range  # in this rank's own numbering
    sent: tuple[list[int], list[int]]  # counts and displacements, in doubles
    received: tuple[list[int], list[int]]


class _Transfer(NamedTuple):
    packing: Operation
    sent: Real
    received: Real


def chunk_points(share: int, ranks: int) -> int:
    """About how many of a rank's `share` of points are under way at once."""
    return min(MESSAGE_POINTS * ranks, max(2 * MESSAGE_POINTS, int(_LARGEST_CHUNK * share)))


class Exchange:
    """Deals the tiles at `places` out to the ranks of `comm`, slab by slab (`runs`)."""

    def __init__(
        self,
        comm: MPI.Comm,
        places: Integer,
        runs: list[range],
        stretches: list[range],
        strides: tuple[int, int],
        width: int,
    ) -> None:
        self.comm, self._places, self._width = comm, places, width
        size, rank, tile_points = comm.size, comm.rank, width * stretches[-1].stop
        # From sizes that all ranks of `comm` share, so that they make the same calls.
        most = max(1, chunk_points(len(places) * tile_points // size, size) // tile_points)
        most = min(most, -(-max(map(len, runs)) // size)) if size > 1 else len(places)
        doubles = [2 * width * len(stretch) for stretch in stretches]
        self._own, peers = doubles[rank], [peer for peer in range(size) if peer != rank]
        received_at = np.cumsum(
            [0, *(most * doubles[peer] * (peer != rank) for peer in range(size))]
        )
        self._sizes = most * (size - 1) * self._own, int(received_at[-1])
        self._piece = np.array([0, 0, len(stretches[rank]), *strides])
        self._stretches = np.array(
            [(2 * width * stretches[p].start, doubles[p], received_at[p]) for p in peers]
        )
        self._buffers: dict[Tiles, tuple[Real, Real]] = {}

        self._chunks: list[list[_Chunk]] = [[] for _ in runs]
        own_places, count = [], 0
        for run, chunks in zip(runs, self._chunks, strict=True):
            for at in range(0, len(run), most * size):
                whole = run[at : at + most * size]
                shares = split(len(whole), size, whole.start)
                mine = shares[rank]
                others = [range(whole.start, mine.start), range(mine.stop, whole.stop)]
                places[[*others[0], *others[1]], 3] = np.arange(len(whole) - len(mine))
                places[mine.start : mine.stop, 3] = np.arange(len(mine))
                own_places.append(places[mine.start : mine.stop])
                sent = np.array([len(share) * self._own for share in shares])
                received = len(mine) * np.array(doubles)
                sent[rank] = received[rank] = 0
                layouts = (
                    (sent.tolist(), (np.cumsum(sent) - sent).tolist()),
                    (received.tolist(), received_at[:-1].tolist()),
                )
                chunks.append(_Chunk(others, range(count, count := count + len(mine)), *layouts))
        self.own_places: Integer = np.concatenate(own_places)

    def _buffers_of(self, tiles: Tiles) -> tuple[Real, Real]:
        if tiles not in self._buffers:
            self._buffers[tiles] = aligned_zeros(self._sizes[:1]), aligned_zeros(self._sizes[1:])
        return self._buffers[tiles]

    def relays(self, tiles: Tiles, mode: str) -> list[Operation]:
        """Between `tiles` and the messages."""
        if self.comm.size == 1:
            return []
        received, stretches = self._buffers_of(tiles)[1], self._stretches
        return [
            relay(
                self._width,
                tiles.values,
                tiles.size,
                received,
                self.own_places,
                stretches,
                stretches.size,
                inward=mode == "take",
            )
        ]

    def transfers(
        self, moves: Sequence[Any], batch: int
    ) -> tuple[list[_Transfer], list[_Transfer]]:
        """Those that come before a chunk's work, and those that follow it."""
        before: list[_Transfer] = []
        after: list[_Transfer] = []
        for tiles, cell, mode in moves if self.comm.size > 1 else ():
            sent, received = self._buffers_of(tiles)
            packing = move_across(
                self._width,
                sent,
                self._own,
                cell,
                self._places,
                self._piece,
                self._piece.size,
                mode=mode,
                packed=True,
            )
            transfer = _Transfer(in_batches(self._width, [packing], 2 * batch), sent, received)
            (before if mode == "take" else after).append(transfer)
        return before, after

    def run(
        self, program: Step, before: list[_Transfer], after: list[_Transfer], slab: int
    ) -> None:
        """Collective."""
        for chunk in self._chunks[slab]:
            for packing, sent, received in before:
                for others in chunk.others:
                    packing(others.start, len(others))
                self.send([sent, chunk.sent], [received, chunk.received])
            program(chunk.mine.start, len(chunk.mine))
            for unpacking, sent, received in after:
                self.send([received, chunk.received], [sent, chunk.sent])
                for others in chunk.others:
                    unpacking(others.start, len(others))

    def send(self, source: list[Any], target: list[Any]) -> None:
        self.comm.Alltoallv([*source, MPI.DOUBLE], [*target, MPI.DOUBLE])
