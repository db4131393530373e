"""The global transpose of one sweep: how a worker gets the stretches that other ranks store.

For each chunk of tiles (see assignment.py), a stretch makes this round trip:

           its owner                                     its worker

    array --pack--> outbox ====hand over====> inbox --relay--> tile
                                                                 | the sweep's steps
    array <-unpack- outbox <===hand back===== inbox <-relay--- tile

Packing already gives a stretch the form of a tile, so a relay is a plain copy. With a shared window
there is no inbox: the worker reads and writes the owner's outbox where it lies, and to hand over is
only to wait until all ranks are ready. A rank's own stretch never travels.

So the transposed array never exists as a whole, and a transpose needs only small buffers.
"""

import enum
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parbec.arrays import Integer
from parbec.compiler.moves import move_across, relay
from parbec.compiler.program import CompiledCall, Step, Tiles, address, in_batches
from parbec.parallel.assignment import Chunk, TileAssignment
from parbec.parallel.links import WINDOW_POINTS
from parbec.parallel.move import Move
from parbec.parallel.threads import Portion, shared_among
from parbec.parallel.timing import Activity, Stopwatch, timed

_DOUBLE_BYTES = 8

# The columns of a table of stretches, which has a row for each peer. `relay` reads it.
_START = 0  # of the peer's stretch within a tile, in doubles
_DOUBLES = 1  # in that stretch
_ADDRESS = 2  # of the slots in which the peer's stretches lie


class StoredStretch(NamedTuple):
    """The part of each line that this rank stores, and how it lies in the array."""

    start: int
    length: int
    plane_stride: int  # from one plane of lines to the next, in complex numbers
    point_stride: int  # from one point of a line to the next
    whole: int  # the length of a whole line

    def as_words(self) -> Integer:
        """The five numbers, as `move_across` reads them."""
        return np.array(self, np.int64)


class Pace(NamedTuple):
    """How the copies go through the tiles."""

    batch: int  # the tiles that are copied together
    prefetches: bool
    threads: int


class _Direction(enum.Enum):
    TO_WORKERS = enum.auto()
    TO_OWNERS = enum.auto()


class _Copy(NamedTuple):
    """A step that packs one outbox from an array, or unpacks it."""

    box: int
    step: Step


class Transpose:
    """Runs one sweep on lines that the ranks of a link share.

    Each set of tiles that the sweep's `moves` fill or empty gets an outbox of its own. The number
    of that outbox is called `box` here. Where several slabs are under way at once, they take turns
    with several sets of buffers, and the number of a set is called `turn`.
    """

    def __init__(
        self,
        assignment: TileAssignment,
        stored: StoredStretch,
        moves: Sequence[Move],
        pace: Pace,
        stopwatch: Stopwatch | None,
    ) -> None:
        self._assignment = assignment
        self._stored = stored
        self._pace = pace
        self._link = assignment.link
        self._peers = self._link.peers

        travelling = moves if self._peers else []
        self._boxes: dict[Tiles, int] = {}
        for move in travelling:
            self._boxes.setdefault(move.tiles, len(self._boxes))
        box_count = len(self._boxes)
        fits_window = box_count * assignment.mailbox_doubles <= 2 * WINDOW_POINTS
        self._uses_window = self._link.window is not None and fits_window

        # The compiled copies look up their buffers in these two tables, so that `_use_buffers`
        # can point them at those of another turn.
        self._outbox_addresses = np.zeros((box_count, 1), np.int64)
        self._stretch_tables = np.zeros((box_count, len(self._peers), 3), np.int64)
        for row, peer in enumerate(self._peers):
            self._stretch_tables[:, row, _START] = assignment.stretch_starts[peer]
            self._stretch_tables[:, row, _DOUBLES] = assignment.stretch_doubles[peer]
        self._turn_in_use: int | None = None
        self._addresses_by_turn: dict[int, tuple[Integer, Integer]] = {}

        self._packing: list[_Copy] = []
        self._unpacking: list[_Copy] = []
        for move in travelling:
            step = timed(self._outbox_copy(move), Activity.COPYING, stopwatch)
            copies = self._packing if move.fills_tiles else self._unpacking
            copies.append(_Copy(self._boxes[move.tiles], step))

        self._meet = timed(self._link.meet, Activity.WAITING, stopwatch)
        self._send = timed(self._start_messages, Activity.WAITING, stopwatch)
        self._wait_for = timed(MPI.Request.Waitall, Activity.WAITING, stopwatch)

    def _outbox_copy(self, move: Move) -> Step:
        """The operation that copies lent stretches between the array and their slots."""
        assignment = self._assignment
        # A slot holds this rank's stretch alone, so the stretch starts at the slot's first point.
        in_slot = self._stored._replace(start=0)
        copy = move_across(
            assignment.width,
            self._outbox_addresses[self._boxes[move.tiles]],
            assignment.stretch_doubles[self._link.comm.rank],
            move.array_address,
            assignment.places,
            in_slot.as_words(),
            0,  # No transform follows that could prefetch.
            mode=move.mode,
            packed=True,
        )
        batched = in_batches(assignment.width, [copy], self._pace.batch)
        portion = Portion(self._pace.batch, self._stored.length * assignment.width)
        return shared_among(self._pace.threads, assignment.width, batched, portion)

    def operations_for(self, move: Move) -> list[CompiledCall]:
        """What carries out `move` on the tiles that this rank works on."""
        tiles = move.tiles
        own_places = self._assignment.own_places
        own_stretch = move_across(
            tiles.width,
            tiles.by_thread,
            tiles.size,
            move.array_address,
            own_places,
            self._stored.as_words(),
            len(own_places) if self._pace.prefetches else 0,
            mode=move.mode,
            packed=False,
        )
        if not self._peers:
            return [own_stretch]

        stretches = self._stretch_tables[self._boxes[tiles]]
        borrowed_stretches = relay(
            tiles.width,
            tiles.by_thread,
            tiles.size,
            own_places,
            stretches,
            stretches.size,
            inward=move.fills_tiles,
        )
        return [own_stretch, borrowed_stretches]

    @property
    def local_tiles(self) -> list[range] | None:
        """The tiles of each slab, if this rank stores the lines whole."""
        if self._peers:
            return None
        return [chunk.own for (chunk,) in self._assignment.chunks]

    def run(self, program: Step, slab: int) -> Iterator[bool]:
        """Collective. Runs `program` on this rank's tiles of one slab.

        It yields True whenever messages are on their way. The caller may then work on other slabs.
        """
        chunks = self._assignment.chunks[slab]
        if not self._peers:
            for chunk in chunks:
                program(chunk.own.start, len(chunk.own))
            return

        turn = slab % self._link.slabs_under_way
        for chunk in chunks:
            self._copy_lent(self._packing, chunk, turn)
            yield from self._hand_over(self._packing, chunk, turn, _Direction.TO_WORKERS)
            self._use_buffers(turn)  # another slab may have had its turn meanwhile
            program(chunk.own.start, len(chunk.own))
            yield from self._hand_over(self._unpacking, chunk, turn, _Direction.TO_OWNERS)
            self._copy_lent(self._unpacking, chunk, turn)

    def _copy_lent(self, copies: list[_Copy], chunk: Chunk, turn: int) -> None:
        """Packs or unpacks this rank's stretches of the tiles that other ranks work on."""
        self._use_buffers(turn)
        for copy in copies:
            for tiles in chunk.lent:
                copy.step(tiles.start, len(tiles))

    def _use_buffers(self, turn: int) -> None:
        """Points the compiled copies at the buffers of this turn."""
        if turn == self._turn_in_use:
            return
        if turn not in self._addresses_by_turn:
            self._addresses_by_turn[turn] = self._addresses(turn)
        outboxes, borrowed = self._addresses_by_turn[turn]
        self._outbox_addresses[:, 0] = outboxes
        self._stretch_tables[:, :, _ADDRESS] = borrowed
        self._turn_in_use = turn

    def _addresses(self, turn: int) -> tuple[Integer, Integer]:
        """Of each outbox, by [box], and of the stretches that peers lend, by [box, peer]."""
        outboxes = np.zeros(len(self._boxes), np.int64)
        borrowed = np.zeros((len(self._boxes), len(self._peers)), np.int64)
        for box in self._boxes.values():
            outboxes[box] = self._outbox_address(box, turn)
            borrowed[box] = [self._borrowed_address(peer, box, turn) for peer in self._peers]
        return outboxes, borrowed

    def _outbox_address(self, box: int, turn: int) -> int:
        if self._uses_window:
            return self._address_in_window(self._link.comm.rank, box)
        return address(self._assignment.mailboxes(box, turn).outbox)

    def _borrowed_address(self, owner: int, box: int, turn: int) -> int:
        """Where this rank finds the stretches that `owner` lends it."""
        if self._uses_window:
            start = self._assignment.outbox_start(owner, worker=self._link.comm.rank)
            return self._address_in_window(owner, box) + _DOUBLE_BYTES * start
        inbox = self._assignment.mailboxes(box, turn).inbox
        return address(inbox) + _DOUBLE_BYTES * self._assignment.inbox_start(owner)

    def _address_in_window(self, owner: int, box: int) -> int:
        """A rank's outboxes lie one after the other in its part of the window."""
        return self._link.addresses[owner] + _DOUBLE_BYTES * box * self._assignment.mailbox_doubles

    def _hand_over(
        self, copies: list[_Copy], chunk: Chunk, turn: int, direction: _Direction
    ) -> Iterator[bool]:
        """Collective. Passes on the boxes of `copies`, and yields while messages travel."""
        exchange = self._assignment.exchange(chunk)
        leaving = exchange.outbox if direction is _Direction.TO_WORKERS else exchange.inbox
        self._link.bytes_moved += _DOUBLE_BYTES * sum(leaving.counts) * len(copies)

        if self._uses_window:
            self._meet()
        elif copies:
            receivers = len(leaving.counts) - leaving.counts.count(0)
            self._link.messages += receivers * len(copies)
            requests = [self._send(copy.box, chunk, turn, direction) for copy in copies]
            yield True
            self._wait_for(requests)

    def _start_messages(
        self, box: int, chunk: Chunk, turn: int, direction: _Direction
    ) -> MPI.Request:
        """Collective. Starts the exchange of one box among all ranks, without waiting for it."""
        exchange = self._assignment.exchange(chunk)
        mailboxes = self._assignment.mailboxes(box, turn)
        outbox = [mailboxes.outbox, exchange.outbox, MPI.DOUBLE]
        inbox = [mailboxes.inbox, exchange.inbox, MPI.DOUBLE]
        if direction is _Direction.TO_WORKERS:
            return self._link.comm.Ialltoallv(outbox, inbox)
        return self._link.comm.Ialltoallv(inbox, outbox)
