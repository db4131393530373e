"""Decides which rank works on which tile of lines along x or z.

Every rank of a link stores a stretch of each such line, but a transform needs the whole line. So
each tile gets one rank as its worker, and the others lend it their stretches. The tiles are taken a
chunk at a time, which keeps the buffers small, and each chunk is split evenly among the ranks.
For three ranks and eight tiles, in chunks of six:

                          chunk 0           chunk 1
    tile              0  1  2  3  4  5       6  7
                    +------------------+   +------+
    rank 0 stores   | .  .  >  >  >  > |   | .  > |     . is worked on by the rank that stores it
    rank 1 stores   | >  >  .  .  >  > |   | >  . |     > is lent to the worker
    rank 2 stores   | >  >  >  >  .  . |   | >  > |
                    +------------------+   +------+
    worker            0  0  1  1  2  2       0  1

Rank 2 has no tile in the last chunk, and on a small grid a rank may have none at all. It still
lends its stretches, so it takes part in every exchange.

A stretch that is lent lies in a slot of its owner's outbox. The outbox has equally many slots for
each other rank, in the order of the ranks. The worker's inbox is laid out in the same way.
"""

import math
from typing import NamedTuple

import numpy as np

from parbec.arrays import Integer, Real
from parbec.compiler.program import aligned_zeros
from parbec.parallel.links import Link
from parbec.parallel.ranges import runs_of_at_most, split_evenly

# The columns of a table of places, which has a row for each tile. `move_across` reads it.
PLANE = 0  # the plane of the array in which the tile's lines lie
FIRST_COLUMN = 1  # the column of that plane in which the first of them lies
LINE_COUNT = 2  # how many lines it has, which is fewer than its lanes at the end of a plane
SLOT = 3  # its number among the slots of this rank's outbox, or among this rank's own share


class Chunk(NamedTuple):
    """Tiles that are exchanged in one go."""

    own: range  # those that this rank works on, as rows of `own_places`
    lent: list[range]  # those that other ranks work on, as rows of `places`
    tile_counts: tuple[int, ...]  # how many each rank works on


class Segments(NamedTuple):
    """The part of a buffer that belongs to each rank, in doubles, as Alltoallv takes it."""

    counts: list[int]
    starts: list[int]


class Exchange(NamedTuple):
    """Where the stretches of one chunk lie in this rank's two buffers."""

    outbox: Segments
    inbox: Segments


class Mailboxes(NamedTuple):
    """A rank's buffers for messages."""

    outbox: Real  # its own stretches of the tiles that others work on
    inbox: Real  # the others' stretches of the tiles that it works on


class TileAssignment:
    """The workers and slots of all tiles. Each rank works it out alone, and all get the same.

    Parameters
    ----------
    link
        The ranks that share the lines.
    places
        The table of all tiles. Its `SLOT` column is filled in here.
    slabs
        The tiles of each slab. With None the lines have no slabs of their own, and each chunk
        counts as one.
    stretches
        The points of a line that each rank stores.
    width
        The number of lanes in a tile.

    Attributes
    ----------
    chunks
        For each slab, a list of its chunks.
    own_places
        The rows of `places` for the tiles that this rank works on.
    stretch_starts, stretch_doubles
        Where each rank's stretch begins within a tile, and its size, both in doubles.
    """

    def __init__(
        self,
        link: Link,
        places: Integer,
        slabs: list[range] | None,
        stretches: list[range],
        width: int,
    ) -> None:
        self.link = link
        self.places = places
        self.width = width
        self._rank = link.comm.rank
        self._ranks = link.comm.size

        doubles_per_point = 2 * width  # a real and an imaginary part in each lane
        self.stretch_starts = [doubles_per_point * stretch.start for stretch in stretches]
        self.stretch_doubles = [doubles_per_point * len(stretch) for stretch in stretches]

        line_length = stretches[-1].stop
        self._slots_per_rank = self._largest_share(slabs, tile_points=width * line_length)
        chunk_length = self._slots_per_rank * self._ranks
        if slabs is None:
            slabs = runs_of_at_most(range(len(places)), chunk_length)

        self._own_tiles: list[int] = []
        self.chunks: list[list[Chunk]] = []
        for slab in slabs:
            runs = runs_of_at_most(slab, chunk_length)
            self.chunks.append([self._assign(tiles) for tiles in runs])
        self.own_places: Integer = places[self._own_tiles]

        self._exchanges: dict[tuple[int, ...], Exchange] = {}
        self._mailboxes: dict[tuple[int, int], Mailboxes] = {}

    def _largest_share(self, slabs: list[range] | None, tile_points: int) -> int:
        """The most tiles of one chunk that a rank works on.

        It follows from sizes that all ranks of the link share, so all make the same exchanges.
        """
        tile_count = len(self.places)
        longest_slab = max(len(slab) for slab in slabs) if slabs else tile_count
        share = math.ceil(longest_slab / self._ranks)
        if self._ranks > 1:
            own_points = tile_count * tile_points // self._ranks
            chunk_points = self.link.chunk_points(own_points, in_slabs=slabs is not None)
            share = min(share, chunk_points // tile_points)
        return max(1, share)

    def _assign(self, tiles: range) -> Chunk:
        """Splits the next chunk among the ranks, and notes each tile's slot in `places`."""
        shares = split_evenly(tiles, self._ranks)
        for worker, share in enumerate(shares):
            first = 0 if worker == self._rank else self.first_slot(self._rank, worker)
            self.places[share.start : share.stop, SLOT] = range(first, first + len(share))

        own_share = shares[self._rank]
        earlier_count = len(self._own_tiles)
        self._own_tiles.extend(own_share)
        return Chunk(
            own=range(earlier_count, len(self._own_tiles)),
            lent=[range(tiles.start, own_share.start), range(own_share.stop, tiles.stop)],
            tile_counts=tuple(len(share) for share in shares),
        )

    def first_slot(self, owner: int, peer: int) -> int:
        """The first of the slots that `owner` keeps for `peer`. It keeps none for itself."""
        peers_before = peer if peer < owner else peer - 1
        return peers_before * self._slots_per_rank

    def outbox_start(self, owner: int, worker: int) -> int:
        """Where the stretches for `worker` begin in the outbox of `owner`, in doubles."""
        return self.first_slot(owner, worker) * self.stretch_doubles[owner]

    def inbox_start(self, owner: int) -> int:
        """Where the stretches from `owner` begin in this rank's inbox, in doubles."""
        return self.first_slot(self._rank, owner) * max(self.stretch_doubles)

    @property
    def mailbox_doubles(self) -> int:
        """A size that is enough for the outbox or the inbox of any rank."""
        slots = self._slots_per_rank * (self._ranks - 1)
        return slots * max(self.stretch_doubles)

    def exchange(self, chunk: Chunk) -> Exchange:
        """What this rank sends to each rank for `chunk`, and what it receives."""
        if chunk.tile_counts not in self._exchanges:
            self._exchanges[chunk.tile_counts] = self._plan_exchange(chunk.tile_counts)
        return self._exchanges[chunk.tile_counts]

    def _plan_exchange(self, tile_counts: tuple[int, ...]) -> Exchange:
        outbox = Segments(counts=[0] * self._ranks, starts=[0] * self._ranks)
        inbox = Segments(counts=[0] * self._ranks, starts=[0] * self._ranks)
        for peer in self.link.peers:
            outbox.counts[peer] = tile_counts[peer] * self.stretch_doubles[self._rank]
            outbox.starts[peer] = self.outbox_start(self._rank, peer)
            inbox.counts[peer] = tile_counts[self._rank] * self.stretch_doubles[peer]
            inbox.starts[peer] = self.inbox_start(peer)
        return Exchange(outbox, inbox)

    def mailboxes(self, box: int, turn: int) -> Mailboxes:
        """The buffers for one of a sweep's sets of tiles, and one of the slabs under way.

        All sweeps along these lines share them.
        """
        if (box, turn) not in self._mailboxes:
            shape = [self.mailbox_doubles]
            self._mailboxes[box, turn] = Mailboxes(aligned_zeros(shape), aligned_zeros(shape))
        return self._mailboxes[box, turn]


def table_of_places(planes: int, columns: int, width: int) -> Integer:
    """Cuts each plane's lines into tiles of `width` neighbouring columns. No slot is set yet."""
    first_columns = np.arange(0, columns, width)
    places = np.zeros((planes * len(first_columns), 4), np.int64)
    places[:, PLANE] = np.repeat(np.arange(planes), len(first_columns))
    places[:, FIRST_COLUMN] = np.tile(first_columns, planes)
    places[:, LINE_COUNT] = np.minimum(width, columns - places[:, FIRST_COLUMN])
    return places
