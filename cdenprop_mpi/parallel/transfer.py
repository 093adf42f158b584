"""MPI calls on contiguous arrays of any size: each message is a slab."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, Floats, as_slice, slabs

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request


def pieces(array: AnyArray) -> Iterator[AnyArray]:
    """Flat views that cover a contiguous array."""
    flat = array.reshape(-1)
    return (flat[as_slice(span)] for span in slabs(range(flat.size), tuning.SLAB_BYTES // flat.itemsize))


def add(comm: "Intracomm", array: Floats) -> None:
    """Sum over ranks, in place."""
    from mpi4py import MPI

    for piece in pieces(array):
        comm.Allreduce(MPI.IN_PLACE, piece)


def broadcast(comm: "Intracomm", array: AnyArray, root: int) -> None:
    for piece in pieces(array):
        comm.Bcast(piece, root)


def complete(comm: "Intracomm", array: AnyArray, counts: Sequence[int]) -> None:
    """Rank r has filled the r-th piece of ``array``, of ``counts[r]`` rows. Give every rank all pieces."""
    from mpi4py import MPI

    if comm.size == 1 or array.size == 0:
        return
    if array.nbytes <= 2 * tuning.SLAB_BYTES:
        row_bytes = array.nbytes // len(array)
        comm.Allgatherv(MPI.IN_PLACE, (array.reshape(-1).view(np.uint8), [n * row_bytes for n in counts]))
        return
    for root, stop in enumerate(accumulate(counts)):
        broadcast(comm, array[stop - counts[root] : stop], root)


def start_completing(comm: "Intracomm", slab: AnyArray, counts: Sequence[int]) -> "Request":
    """``complete`` for a matrix that is one slab at most, without waiting for it."""
    from mpi4py import MPI

    return comm.Iallgatherv(MPI.IN_PLACE, (slab.reshape(-1), [n * slab.shape[1] for n in counts]))
