"""The dense product C = A B^T on a two-dimensional process grid.

Each rank brings 1/P of the rows of A and of B, and ends with one tile of C. The ranks of a grid row
pool their rows of A, and those of a grid column their rows of B, one slab of the inner dimension at a
time. For n x n matrices a rank therefore holds O(n^2 / P) and receives O(n^2 / sqrt P).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise
from math import isqrt
from typing import TYPE_CHECKING

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, as_slice, part, slabs
from cdenprop_mpi.kernels.contraction import transpose
from cdenprop_mpi.parallel import transfer
from cdenprop_mpi.parallel.team import Team

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Rectangle = tuple[range, range]


def grid_shape(ranks: int) -> tuple[int, int]:
    """The squarest grid. It has more rows than columns, since long rows of C are cheaper to write."""
    columns = max(divisor for divisor in range(1, isqrt(ranks) + 1) if ranks % divisor == 0)
    return ranks // columns, columns


def inner_slabs(size: int, tallest: int, slab_bytes: int) -> list[range]:
    """The pieces of the inner dimension that ranks pool at a time. ``tallest`` is a tile's longer side."""
    return list(slabs(range(size), min(slab_bytes // (8 * tallest), tuning.INNER_WIDTH)))


@dataclass(frozen=True)
class Layout:
    """One axis of C, cut into a share for each rank; ``group`` consecutive shares make a tile's side.

    Indices count states, each of which is ``width`` rows of its matrix.
    """

    span: range
    width: int
    shares: int
    group: int
    own: int

    @property
    def own_share(self) -> range:
        return part(self.span, self.own, self.shares)

    @property
    def own_side(self) -> range:
        return self.side(self.own // self.group)

    def side(self, index: int) -> range:
        return part(self.span, index, self.shares // self.group)

    def rows(self, states: range) -> range:
        return range(states.start * self.width, states.stop * self.width)

    def pooled_rows(self) -> list[int]:
        """The rows that each rank brings to this rank's side."""
        first = self.own - self.own % self.group
        return [self.width * len(part(self.span, first + k, self.shares)) for k in range(self.group)]


class Grid:
    """Rank r * columns + c sits in row r and column c. ``add_product(a, b, c)`` is the local c += a b^T."""

    def __init__(self, team: Team, add_product: Callable[[Floats, Floats, Floats], None]) -> None:
        self._add_product = add_product
        self.team = team
        self.rows, self.columns = grid_shape(team.size)
        self.row, self.column = divmod(team.rank, self.columns)
        self._along_row = team.split(team.comm, self.row) if team.comm else None
        self._along_column = team.split(team.comm, self.column) if team.comm else None

    def row_layout(self, span: range, width: int) -> Layout:
        return Layout(span, width, self.team.size, self.columns, self.team.rank)

    def column_layout(self, span: range, width: int) -> Layout:
        return Layout(span, width, self.team.size, self.rows, self.column * self.rows + self.row)

    def product(
        self, a: Floats, b: Floats, rows: Layout, columns: Layout, parity: int, slab_bytes: int
    ) -> Floats:
        """This rank's tile of A B^T, from its shares of A and B.

        ``parity`` = +1 or -1 promises that C^T = parity C. Only half of C is then computed. No buffer
        is larger than ``slab_bytes``.
        """
        top, left = rows.rows(rows.own_side), columns.rows(columns.own_side)
        halves = list(self._halves(rows, columns)) if parity else []
        steps = list(_staircase(_intersection(top, left))) if parity else []
        wanted = (
            [half for half, owner, _ in halves if owner == self.team.rank] + steps
            if parity
            else [(top, left)]
        )
        blocks = self._multiply(a, b, rows, columns, [block for block in wanted if all(block)], slab_bytes)
        if not parity:
            return blocks.get((top, left), np.zeros((len(top), len(left))))

        tile = np.empty((len(top), len(left)))

        def view(down: range, across: range) -> Floats:
            return tile[as_slice(down, top.start), as_slice(across, left.start)]

        for down, across in steps:
            block = blocks.pop((down, across))
            transpose(block, view(across, down), parity)
            view(down, across)[...] = block
        for (down, across), block in blocks.items():
            view(down, across)[...] = block
        for (down, across), block in self._exchange(halves, blocks):
            transpose(block, view(across, down), parity)
        return tile

    def _multiply(
        self, a: Floats, b: Floats, rows: Layout, columns: Layout, wanted: list[Rectangle], slab_bytes: int
    ) -> dict[Rectangle, Floats]:
        meter = self.team.meter
        top, left = rows.rows(rows.own_side), columns.rows(columns.own_side)
        tallest = max(
            layout.width * -(-len(layout.span) * layout.group // layout.shares) for layout in (rows, columns)
        )
        inner = inner_slabs(a.shape[1], tallest, slab_bytes)
        buffers = [np.empty(len(side) * max(map(len, inner), default=0)) for side in (top, left)]
        blocks = {(down, across): np.zeros((len(down), len(across))) for down, across in wanted}
        for slab in inner:
            self.team.sync()
            pooled_a = self._pool(self._along_row, a[:, as_slice(slab)], rows, buffers[0])
            pooled_b = self._pool(self._along_column, b[:, as_slice(slab)], columns, buffers[1])
            with meter.phase("product"):
                for (down, across), block in blocks.items():
                    self._add_product(
                        pooled_a[as_slice(down, top.start)], pooled_b[as_slice(across, left.start)], block
                    )
                    meter.count("flops", 2 * block.size * len(slab))
        return blocks

    def _pool(self, comm: "Intracomm | None", own: Floats, layout: Layout, buffer: Floats) -> Floats:
        with self.team.meter.phase("communicate"):
            counts = layout.pooled_rows()
            pooled = buffer[: sum(counts) * own.shape[1]].reshape(sum(counts), own.shape[1])
            start = sum(counts[: layout.own % layout.group])
            pooled[start : start + len(own)] = own
            if comm is not None:
                transfer.complete(comm, pooled, counts)
        self.team.meter.count("bytes_received", pooled.nbytes - own.nbytes)
        return pooled

    def _halves(self, rows: Layout, columns: Layout) -> Iterator[tuple[Rectangle, int, int]]:
        """The off-diagonal work of a symmetric C, as (rectangle, who computes it, who owns its mirror image).

        The edges of all tiles cut the axis into segments. The owners of the segment pairs (s, t) and (t, s)
        compute half of it each, so that every rank computes half of its tile.
        """
        tops = [rows.rows(rows.side(index)).start for index in range(self.rows)]
        lefts = [columns.rows(columns.side(index)).start for index in range(self.columns)]
        edges = sorted({*tops, *lefts, rows.rows(rows.span).stop})
        in_row, in_column = (np.searchsorted(starts, edges, "right") - 1 for starts in (tops, lefts))
        segments = [range(*pair) for pair in pairwise(edges)]
        for s, t in combinations(range(len(segments)), 2):
            upper, lower = (int(in_row[i] * self.columns + in_column[j]) for i, j in ((s, t), (t, s)))
            if self.team.rank in (upper, lower):
                yield (part(segments[s], 0, 2), segments[t]), upper, lower
                yield (segments[t], part(segments[s], 1, 2)), lower, upper

    def _exchange(
        self, halves: list[tuple[Rectangle, int, int]], blocks: dict[Rectangle, Floats]
    ) -> list[tuple[Rectangle, Floats]]:
        """Send each block to the owner of its mirror image, and return those that arrive here."""
        team = self.team
        team.sync()
        requests, arrived = [], []
        with team.meter.phase("communicate"):
            for half, source, destination in halves:
                if not all(half):
                    continue
                if team.comm is None or source == destination:
                    arrived.append((half, blocks[half]))
                elif source == team.rank:
                    requests += [
                        team.comm.Isend(piece, destination) for piece in transfer.pieces(blocks[half])
                    ]
                else:
                    block = np.empty((len(half[0]), len(half[1])))
                    requests += [team.comm.Irecv(piece, source) for piece in transfer.pieces(block)]
                    arrived.append((half, block))
                    team.meter.count("bytes_received", block.nbytes)
            for request in requests:
                request.Wait()
        return arrived


def _intersection(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _staircase(segment: range) -> Iterator[Rectangle]:
    """Rectangles that cover the upper triangle of a square on the diagonal, and little else."""
    for step in slabs(segment, max(tuning.STAIR_WIDTH, len(segment) // 12)):
        yield step, range(step.start, segment.stop)
