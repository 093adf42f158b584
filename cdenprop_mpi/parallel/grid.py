"""The dense product C = A B^T on a two-dimensional process grid.

Each rank brings 1/P of the rows of A and of B, and ends with one tile of C. The ranks of a grid row
pool their rows of A, and those of a grid column their rows of B, one slab of the inner dimension at a
time. For n x n matrices a rank therefore holds O(n^2 / P) and receives O(n^2 / sqrt P).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, pairwise
from math import isqrt

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, as_slice, part, slabs
from cdenprop_mpi.kernels.contraction import transpose
from cdenprop_mpi.parallel import transfer
from cdenprop_mpi.parallel.pipeline import Pipeline, Task
from cdenprop_mpi.parallel.team import Team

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

    @property
    def longest_side(self) -> int:
        """The most rows that any rank's side has."""
        return self.width * -(-len(self.span) * self.group // self.shares)

    def side(self, index: int) -> range:
        return part(self.span, index, self.shares // self.group)

    def rows(self, states: range) -> range:
        return range(states.start * self.width, states.stop * self.width)

    def pooled_rows(self) -> list[int]:
        """The rows that each rank brings to this rank's side."""
        first = self.own - self.own % self.group
        return [self.width * len(part(self.span, first + k, self.shares)) for k in range(self.group)]


@dataclass(frozen=True, eq=False)
class GridTile:
    """A rank's part of C, whose ``values`` are complete after ``Grid.finish``."""

    rows: Layout
    columns: Layout
    parity: int
    values: AnyArray
    wait: Task = lambda: None  # for the last step of its product

    @property
    def top(self) -> range:
        """Its rows of C."""
        return self.rows.rows(self.rows.own_side)

    @property
    def left(self) -> range:
        """Its columns of C."""
        return self.columns.rows(self.columns.own_side)

    def view(self, down: range, across: range) -> AnyArray:
        """A rectangle of C that lies in this tile."""
        return self.values[as_slice(down, self.top.start), as_slice(across, self.left.start)]


class Grid:
    """Rank r * columns + c sits in row r and column c. ``add_product(a, b, c)`` is the local c += a b^T."""

    def __init__(self, team: Team, add_product: Callable[[AnyArray, AnyArray, AnyArray], None]) -> None:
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
        self, a: AnyArray, b: AnyArray, rows: Layout, columns: Layout, parity: int, slab_bytes: int
    ) -> AnyArray:
        """This rank's tile of A B^T, from its shares of A and B, in their precision.

        ``parity`` = +1 or -1 promises that C^T = parity C. Only half of C is then computed. No buffer
        is larger than ``slab_bytes``.
        """
        with Pipeline(self.team, threaded=False) as pipeline:
            tile = self.begin(pipeline, a, b, rows, columns, parity, slab_bytes)
        self.finish(tile)
        return tile.values

    def begin(
        self,
        pipeline: Pipeline,
        a: AnyArray,
        b: AnyArray,
        rows: Layout,
        columns: Layout,
        parity: int,
        slab_bytes: int,
    ) -> GridTile:
        """``product``, with the pipeline's chores done on the way. Its last step is under way on return."""
        top, left = rows.rows(rows.own_side), columns.rows(columns.own_side)
        tile = GridTile(rows, columns, parity, pipeline.buffer("tile", (len(top), len(left)), a.dtype))
        tile.values.fill(0)
        wanted = [(top, left)]
        if parity:
            wanted = [half for half, owner, _ in self._halves(rows, columns) if owner == self.team.rank]
            wanted += _staircase(_intersection(top, left))
        elements = sum(len(down) * len(across) for down, across in wanted)
        inner = inner_slabs(a.shape[1], max(rows.longest_side, columns.longest_side), slab_bytes)
        for index, slab in enumerate(inner):
            with self._pooling(pipeline, a[:, as_slice(slab)], b[:, as_slice(slab)], tile) as pooled:
                # During the first slab the previous tile is still being computed, and cannot be written.
                if index > 0:
                    pipeline.do_chores(steps_left=len(inner) - index)
            pipeline.compute(partial(self._multiply, pooled[0], pooled[1], tile, wanted))
            self.team.meter.count("flops", 2 * elements * len(slab))
        pipeline.do_chores()
        return replace(tile, wait=pipeline.latest_step())

    def finish(self, tile: GridTile) -> None:
        """Wait for a tile's product, and fill in what symmetry has saved."""
        tile.wait()
        if not tile.parity:
            return
        for step, across in _staircase(_intersection(tile.top, tile.left)):
            beyond = range(step.stop, across.stop)
            transpose(tile.view(step, beyond), tile.view(beyond, step), tile.parity)
        for (down, across), block in self._exchange(tile):
            transpose(block, tile.view(across, down), tile.parity)

    def _multiply(self, a: AnyArray, b: AnyArray, tile: GridTile, wanted: list[Rectangle]) -> None:
        """Add one slab's part to some rectangles of a tile."""
        for down, across in wanted:
            some_a, some_b = a[as_slice(down, tile.top.start)], b[as_slice(across, tile.left.start)]
            self._add_product(some_a, some_b, tile.view(down, across))

    @contextmanager
    def _pooling(
        self, pipeline: Pipeline, a: AnyArray, b: AnyArray, tile: GridTile
    ) -> Iterator[list[AnyArray]]:
        """The rows of a slab of A and of B that a tile needs. They travel during the ``with`` block."""
        team, pooled, exchanges = self.team, [], []
        with team.meter.phase("communicate"):
            for name, own, layout, comm in (
                ("a", a, tile.rows, self._along_row),
                ("b", b, tile.columns, self._along_column),
            ):
                if comm is None or comm.size == 1:
                    pooled.append(own)
                    continue
                counts = layout.pooled_rows()
                whole = pipeline.buffer(name, (sum(counts), own.shape[1]), own.dtype)
                start = sum(counts[: comm.rank])
                whole[start : start + len(own)] = own
                pooled.append(whole)
                exchanges.append((comm, whole, counts))
                team.meter.count("bytes_received", whole.nbytes - own.nbytes)
        team.sync()
        requests = [transfer.start_completing(*exchange) for exchange in exchanges]
        try:
            yield pooled
        finally:
            # Every rank has started them, so they end even if one rank has failed since.
            with team.meter.phase("communicate"):
                team.wait(requests)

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

    def _exchange(self, tile: GridTile) -> list[tuple[Rectangle, AnyArray]]:
        """Send each computed half to the owner of its mirror image, and return those that arrive here."""
        team = self.team
        team.sync()
        requests, arrived = [], []
        with team.meter.phase("communicate"):
            for half, source, destination in self._halves(tile.rows, tile.columns):
                if not all(half):
                    continue
                if team.comm is None or source == destination:
                    arrived.append((half, tile.view(*half)))
                elif source == team.rank:
                    block = np.ascontiguousarray(tile.view(*half))
                    requests += [team.comm.Isend(piece, destination) for piece in transfer.pieces(block)]
                else:
                    block = np.empty((len(half[0]), len(half[1])), tile.values.dtype)
                    requests += [team.comm.Irecv(piece, source) for piece in transfer.pieces(block)]
                    arrived.append((half, block))
                    team.meter.count("bytes_received", block.nbytes)
            team.wait(requests)
        return arrived


def _intersection(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _staircase(segment: range) -> Iterator[Rectangle]:
    """Rectangles that cover the upper triangle of a square on the diagonal, and little else."""
    for step in slabs(segment, max(tuning.STAIR_WIDTH, len(segment) // 12)):
        yield step, range(step.start, segment.stop)
