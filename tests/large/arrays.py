"""One array above 2 GiB through one operation. Each rank checks every element, and rank 0 prints the bytes.

Usage: mpirun -n 2 python -m tests.large.arrays OPERATION FOLDER
"""

import sys
from contextlib import closing
from pathlib import Path

import numpy as np
from mpi4py import MPI

from cdenprop_mpi.formats.hdf5.access import open_file, reserve
from cdenprop_mpi.formats.hdf5.writers import Writing, open_writer
from cdenprop_mpi.parallel import transfer
from cdenprop_mpi.parallel.team import teamwork

ROWS, COLUMNS = 2**14 + 3, 2**14 + 1


def numbered():
    return np.arange(ROWS * COLUMNS, dtype=float).reshape(ROWS, COLUMNS)


def assert_numbered(array, factor=1):
    assert array.shape == (ROWS, COLUMNS)
    for row in range(ROWS):
        assert np.array_equal(array[row], factor * np.arange(row * COLUMNS, (row + 1) * COLUMNS)), row


def add(team, folder):
    array = numbered()
    array *= 1 + team.rank
    assert_numbered(team.add(array), 3)


def from_root(team, folder):
    assert_numbered(team.from_root(lambda: {"nested": numbered()})["nested"])


def broadcast(team, folder):
    """As bytes, so that the number of elements is beyond a C int too."""
    array = numbered() if team.rank == 1 else np.zeros((ROWS, COLUMNS))
    transfer.broadcast(team.comm, array.view(np.uint8), 1)
    assert_numbered(array)


def complete(team, folder):
    """Rank 1's piece alone is above 2 GiB."""
    array = numbered()
    array[slice(1, None) if team.rank == 0 else slice(1)] = -1
    transfer.complete(team.comm, array, [1, ROWS - 1])
    assert_numbered(array)


def _write(team, path, *, collective):
    """Rank 1 has all of it, as one tile."""

    def create():
        with open_file(path, "w") as file:
            reserve(file, "large/tile", (ROWS, COLUMNS), float)

    team.from_root(create)
    with closing(open_writer(team, path, Writing(collective, {}))) as writer:
        writer.write("large/tile", numbered() if team.rank == 1 else np.empty((0, COLUMNS)), (0, 0))
    team.sync()
    with open_file(path) as file:
        assert_numbered(file["large/tile"])


def single_writer(team, folder):
    _write(team, folder / "tile.h5", collective=False)


def parallel_writer(team, folder):
    _write(team, folder / "tile.h5", collective=True)


if __name__ == "__main__":
    with teamwork(MPI.COMM_WORLD) as team:
        assert team.size == 2
        globals()[sys.argv[1]](team, Path(sys.argv[2]))
    if team.rank == 0:
        print(8 * ROWS * COLUMNS)
