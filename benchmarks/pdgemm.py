"""ScaLAPACK's PDGEMM beside our grid product, on matrices in memory.

Usage: mpirun python -m benchmarks.pdgemm SIZE REPEATS
Rank 0 prints the seconds of each as JSON. With a C compiler, ScaLAPACK is tuned and gets our BLAS.
"""

import ctypes
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cdenprop_mpi.parallel import scalapack
from cdenprop_mpi.parallel.block_cyclic import BlockCyclic

BLOCK = 256  # of the block-cyclic layout, and of the panels that PDGEMM multiplies


def lend_our_blas():
    """Load same_blas.c, whose symbols then hide those of the system's BLAS. None without a compiler."""
    from cdenprop_mpi.kernels.blas import routine

    with tempfile.TemporaryDirectory() as folder:
        built, source = Path(folder, "same_blas.so"), Path(__file__).with_name("same_blas.c")
        try:
            subprocess.run(["cc", "-shared", "-fPIC", "-O2", source, "-o", built], check=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        library = ctypes.CDLL(str(built), ctypes.RTLD_GLOBAL)
    ctypes.c_void_p.in_dll(library, "our_dgemm").value = ctypes.cast(routine("dgemm"), ctypes.c_void_p).value
    ctypes.c_int.in_dll(library, "panel_width").value = BLOCK
    return library


def elements(rows, columns):
    """A part of the matrix A, from a formula so that any rank can make any part."""
    return (np.add.outer(7 * rows, 3 * columns) % 101) / 101


def timed(comm, work):
    comm.Barrier()
    start = time.perf_counter()
    result = work()
    comm.Barrier()
    return time.perf_counter() - start, result


def check(tile, rows, columns, size):
    """A sample of a rank's part of A A^T."""
    left, right = (elements(some[::199], np.arange(size)) for some in (rows, columns))
    np.testing.assert_allclose(tile[::199, ::199], left @ right.T, rtol=1e-12)


def scalapack_seconds(library, comm, shape, size):
    layout = BlockCyclic(size, *shape, BLOCK)
    rows, columns = layout.rows_of(comm.rank), layout.columns_of(comm.rank)
    a = np.asfortranarray(elements(rows, columns))
    b, c = a.copy("F"), np.zeros(a.shape, order="F")
    with library.described(comm, layout) as descriptor:
        whole = (1, 1, descriptor)
        arguments = ("N", "T", size, size, size, 1.0, a, *whole, b, *whole, 0.0, c, *whole)
        seconds, _ = timed(comm, lambda: library.call("pdgemm_", *arguments))
    check(c, rows, columns, size)
    return seconds


def our_seconds(grid, comm, size):
    from cdenprop_mpi import tuning

    rows, columns = grid.row_layout(range(size), 1), grid.column_layout(range(size), 1)
    a, b = (elements(np.array(layout.own_share), np.arange(size)) for layout in (rows, columns))
    seconds, tile = timed(comm, lambda: grid.product(a, b, rows, columns, 0, tuning.SLAB_BYTES))
    check(tile, np.array(rows.own_side), np.array(columns.own_side), size)
    return seconds


def compare(size, repeats):
    from mpi4py import MPI

    from cdenprop_mpi.kernels.blas import add_product
    from cdenprop_mpi.parallel.grid import Grid
    from cdenprop_mpi.parallel.team import Team

    comm, lent = MPI.COMM_WORLD, lend_our_blas()
    library, grid = scalapack.load(), Grid(Team(comm), add_product)
    rounds = [
        (scalapack_seconds(library, comm, (grid.rows, grid.columns), size), our_seconds(grid, comm, size))
        for _ in range(repeats)
    ]
    theirs, ours = np.median(rounds, axis=0)
    same_blas = lent is not None and ctypes.c_long.in_dll(lent, "calls").value > 0
    if comm.rank == 0:
        print(json.dumps({"pdgemm": theirs, "ours": ours, "same_blas": same_blas}))


if __name__ == "__main__":
    compare(int(sys.argv[1]), int(sys.argv[2]))
