"""A square matrix whose tiles are dealt out to a grid of ranks in turn, as ScaLAPACK wants it."""

from dataclasses import dataclass
from math import isqrt

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, part
from cdenprop_mpi.parallel.team import Team


@dataclass(frozen=True)
class BlockCyclic:
    """Tile (a, b) belongs to the rank at (a mod rows, b mod columns). Ranks fill the grid row by row.

    A rank keeps its elements as one array [``rows_of(rank)``, ``columns_of(rank)``], in Fortran's order.
    """

    size: int
    grid_rows: int
    grid_columns: int
    tile: int

    @staticmethod
    def over(ranks: int, size: int) -> "BlockCyclic":
        """On the squarest grid, with tiles so small that each rank gets some."""
        rows = max(count for count in range(1, isqrt(ranks) + 1) if ranks % count == 0)
        columns = ranks // rows
        return BlockCyclic(size, rows, columns, max(min(tuning.CYCLIC_TILE, size // columns), 1))

    def rows_of(self, rank: int) -> Ints:
        return self._dealt(rank // self.grid_columns, self.grid_rows)

    def columns_of(self, rank: int) -> Ints:
        return self._dealt(rank % self.grid_columns, self.grid_columns)

    def _dealt(self, place: int, places: int) -> Ints:
        return np.flatnonzero(np.arange(self.size) // self.tile % places == place)

    @property
    def largest_share(self) -> int:
        """The elements of the rank that has most."""
        return len(self.rows_of(0)) * len(self.columns_of(0))

    def whole_columns(self, team: Team, own: Floats) -> Floats:
        """Collective. The columns ``team.share(range(size))``, whole, as the rows of a new array."""
        assert team.comm
        everything = range(self.size)
        wanted = team.share(everything)
        result = np.empty((len(wanted), self.size))
        own_columns = self.columns_of(team.rank)
        messages = 1 + 8 * self.size**2 // (team.size * self.grid_rows * tuning.SLAB_BYTES)
        team.sync()
        for step in range(team.size):
            receiver, sender = (team.rank + step) % team.size, (team.rank - step) % team.size
            rows, columns = self.rows_of(sender), self.columns_of(sender)
            for message in range(messages):
                asked = part(part(everything, receiver, team.size), message, messages)
                leaving = own.T[_within(own_columns, asked)]
                coming = columns[_within(columns, part(wanted, message, messages))]
                arrived = np.empty((len(coming), len(rows)))
                team.comm.Sendrecv(np.ascontiguousarray(leaving), receiver, recvbuf=arrived, source=sender)
                result[np.ix_(coming - wanted.start, rows)] = arrived
        return result


def _within(ascending: Ints, span: range) -> slice:
    first, last = np.searchsorted(ascending, [span.start, span.stop])
    return slice(first, last)
