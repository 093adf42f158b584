"""Read-only arrays that every rank needs, held once a node.

The memory is a file in /dev/shm that the node's ranks map and then unlink. Unlike an MPI window it is
freed with its last NumPy view and without a collective call, and a full /dev/shm is an error that we
can catch: each rank then keeps a copy of its own.
"""

import mmap
import os
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, Floats
from cdenprop_mpi.parallel import transfer
from cdenprop_mpi.parallel.team import Team

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Arrays = Sequence[AnyArray]

_mappings: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()


def shared_bytes() -> int:
    """The size of the shared arrays that this rank has now, whether or not it has touched them."""
    return sum(map(len, _mappings))


@dataclass(frozen=True)
class Builder:
    """``build`` fills new arrays of the lengths and types in ``blanks``, and returns any further ones."""

    blanks: Sequence[tuple[int, type]]
    build: Callable[..., Arrays]


def concatenate(team: Team, pieces: Arrays) -> AnyArray:
    """The rows of every rank's ``pieces``, in order.

    Each rank gives at least one piece, if only an empty one.
    """
    if team.comm is None or team.node is None:
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    counts = team.allgather(sum(map(len, pieces)))
    with team.meter.phase("communicate"):
        shape, dtype = (sum(counts), *pieces[0].shape[1:]), pieces[0].dtype
        shared = _allocate(team.node, shape, dtype)
        is_shared = all(team.comm.allgather(shared is not None))
        whole = shared if is_shared and shared is not None else np.empty(shape, dtype)
        start = sum(counts[: team.rank])
        own = np.concatenate(pieces, out=whole[start : start + counts[team.rank]])
        if not is_shared:
            transfer.complete(team.comm, whole, counts)
            team.meter.count("bytes_received", whole.nbytes - own.nbytes)
            return whole
        team.node.Barrier()
        if team.leaders:
            stops = accumulate(team.node_sizes)
            by_node = [
                sum(counts[stop - size : stop]) for stop, size in zip(stops, team.node_sizes, strict=True)
            ]
            transfer.complete(team.leaders, whole, by_node)
            team.meter.count("bytes_received", whole.nbytes - whole[: by_node[team.leaders.rank]].nbytes)
        team.node.Barrier()
    return whole


def once_a_node(team: Team, builders: Sequence[Callable[[], Arrays]]) -> list[Arrays]:
    """What each builder returns. The ranks of a node divide the builders among them."""
    node = team.node
    if node is None:
        return [build() for build in builders]
    built = {index: builders[index]() for index in range(node.rank, len(builders), node.size)}
    team.sync()
    with team.meter.phase("communicate"):
        return [_publish(node, built.pop(index, ()), index % node.size) for index in range(len(builders))]


def in_place_once_a_node(team: Team, builders: Sequence[Builder]) -> list[Arrays]:
    """As ``once_a_node``, with each builder's blanks first. It fills them in the shared memory itself."""
    node = team.node
    if node is None:
        private: list[Arrays] = [[np.empty(*blank) for blank in builder.blanks] for builder in builders]
        return [[*arrays, *builder.build(*arrays)] for builder, arrays in zip(builders, private, strict=True)]

    team.sync()
    filled, unshared = [], []
    with team.meter.phase("communicate"):
        for index, builder in enumerate(builders):
            arrays = []
            for length, kind in builder.blanks:
                array = _allocate(node, (length,), np.dtype(kind))
                if array is None:
                    array = np.empty(length, kind)
                    unshared.append((array, index % node.size))
                arrays.append(array)
            filled.append(arrays)
    further = once_a_node(
        team, [partial(builder.build, *arrays) for builder, arrays in zip(builders, filled, strict=True)]
    )
    with team.meter.phase("communicate"):
        for array, owner in unshared:
            transfer.broadcast(node, array, owner)
    return [[*first, *second] for first, second in zip(filled, further, strict=True)]


def filled_together(team: Team, length: int, fill: Callable[[Floats], None]) -> Floats:
    """Zeros, in which the ``fill`` of each rank sets elements that no other rank sets."""
    whole = None
    if team.comm is not None and team.node is not None:
        team.sync()
        with team.meter.phase("communicate"):
            shared = _allocate(team.node, (length,), np.dtype(np.float64))
            if all(team.comm.allgather(shared is not None)):
                whole = shared
    if whole is None or team.node is None:
        private = np.zeros(length)
        fill(private)
        return team.add(private)
    if team.node.size == 1:  # only a new file is sure to hold zeros
        whole[:] = 0
    fill(whole)
    team.sync()
    with team.meter.phase("communicate"):
        if team.leaders and team.leaders.size > 1:
            transfer.add(team.leaders, whole)
        team.node.Barrier()
    return whole


def _publish(node: "Intracomm", arrays: Arrays, owner: int) -> Arrays:
    if node.size == 1:
        return arrays
    published = []
    for index, (shape, dtype) in enumerate(node.bcast([(a.shape, a.dtype) for a in arrays], owner)):
        shared = _allocate(node, shape, dtype)
        array = np.empty(shape, dtype) if shared is None else shared
        if node.rank == owner:
            array[...] = arrays[index]
        if shared is None:
            transfer.broadcast(node, array, owner)
        published.append(array)
    node.Barrier()
    return published


def _allocate(node: "Intracomm", shape: tuple[int, ...], dtype: np.dtype[Any]) -> AnyArray | None:
    """One array for all ranks of the node; None on all of them if it is small or cannot be shared."""
    size = prod(shape) * dtype.itemsize
    if size < max(tuning.SHARED_BYTES, 1):
        return None
    if node.size == 1:
        return np.empty(shape, dtype)
    name = node.bcast(_create(size) if node.rank == 0 else None)
    if name is None:
        return None
    try:
        with Path(name).open("r+b") as file:
            mapping = mmap.mmap(file.fileno(), size)
        _mappings.add(mapping)
        array = np.frombuffer(mapping, dtype).reshape(shape)
    except OSError:
        array = None
    everywhere = all(node.allgather(array is not None))
    if node.rank == 0:
        Path(name).unlink()
    return array if everywhere else None


def _create(size: int) -> str | None:
    try:
        descriptor, name = tempfile.mkstemp(prefix="cdenprop-", dir="/dev/shm")
    except OSError:
        return None
    try:
        os.posix_fallocate(descriptor, 0, size)  # or a write past the free space would be a bus error
    except OSError:
        Path(name).unlink()
        return None
    finally:
        os.close(descriptor)
    return name
