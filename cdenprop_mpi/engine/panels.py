"""How many states the dense product takes at a time, so that a rank stays within its memory."""

from bisect import bisect_right
from dataclasses import dataclass
from math import sqrt

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.engine.plan import MomentJob
from cdenprop_mpi.parallel.grid import grid_shape, inner_slabs

# BLAS's packing buffers, MPI-IO's, and the vectors on their way through Mu.
_BUFFERS = 16 * 10**6

# Kept free under a cap, since what the libraries take varies.
MARGIN = 32 * 10**6


def slab_bytes(room: float) -> int:
    """The size of a buffer, given the bytes that a rank has to spare."""
    return int(min(tuning.SLAB_BYTES, max(room / 16, 2**20)))


def chore_bytes(slab_bytes: int) -> int:
    """What a rank reads or writes at a time while it multiplies."""
    return min(tuning.CHORE_BYTES, slab_bytes)


@dataclass(frozen=True)
class Panels:
    """The memory of one job's dense product. ``size`` is the length of a row."""

    job: MomentJob
    size: int
    ranks: int
    slab_bytes: int
    is_resumed: bool = False  # so that even the longest panels are cut where finished work ends

    def peak(self, states: int) -> int:
        """The bytes that a rank adds to what it holds, for panels of up to so many states."""
        job = self.job
        rows, columns = (
            side.rows_per_state * _longest_piece(len(side), states) for side in (job.bra, job.ket)
        )
        height, width = (
            -(-length // parts) for length, parts in zip((rows, columns), grid_shape(self.ranks), strict=True)
        )
        bras, kets = (-(-length // self.ranks) * self.size for length in (rows, columns))
        tile = height * width
        slab = max(map(len, inner_slabs(self.size, max(height, width), self.slab_bytes)))
        grid_rows, grid_columns = grid_shape(self.ranks)
        # Two slabs are held, of each side that is pooled at all.
        pooled = 2 * slab * ((height if grid_columns > 1 else 0) + (width if grid_rows > 1 else 0))
        beside = tile if job.bra == job.ket else 0  # halves of a tile, on their way to their mirror images
        if self.is_resumed or len(job.operators) > 1 or states < len(job.many):
            beside += tile + max(bras, kets)  # the last tile and the next panel
        number = np.dtype(job.outputs[0].real_kind).itemsize
        return _BUFFERS + number * (bras + kets + tile + pooled + beside)

    def longest(self, room: float) -> int:
        """The most states in a panel, or 0 if not even a few a rank fit in ``room`` bytes."""
        preferred = int(tuning.TILE_SIDE * sqrt(self.ranks)) // max(
            side.rows_per_state for side in self.job.sides
        )
        choices = range(min(self.shortest, preferred), preferred + 1)
        if self.peak(preferred) <= room - MARGIN:
            return preferred  # if it is the only panel, it may need less than shorter ones
        fitting = bisect_right(choices, room - MARGIN, key=self.peak)
        return choices[fitting - 1] if fitting else 0

    @property
    def shortest(self) -> int:
        return max(64, 4 * self.ranks)


def _longest_piece(length: int, limit: int) -> int:
    """As ``arrays.slabs`` cuts."""
    return -(-length // -(-length // max(limit, 1)))
