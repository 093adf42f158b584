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
from ctypes.util import find_library
from pathlib import Path

import numpy as np

BLOCK = 256  # of the block-cyclic layout, and of the panels that PDGEMM multiplies


def find_scalapack():
    """The library's name, or None. Debian has one for each MPI."""
    from mpi4py import MPI

    flavour = "openmpi" if MPI.Get_library_version().startswith("Open MPI") else "mpich"
    return find_library(f"scalapack-{flavour}") or find_library("scalapack")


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


def integers(*values):
    return [ctypes.byref(ctypes.c_int(value)) for value in values]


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


def scalapack_seconds(scalapack, comm, shape, size):
    context = ctypes.c_int()
    scalapack.Cblacs_get(-1, 0, ctypes.byref(context))
    scalapack.Cblacs_gridinit(ctypes.byref(context), b"Row", *shape)
    index = np.arange(size)
    rows, columns = (
        index[index // BLOCK % count == own]
        for count, own in zip(shape, divmod(comm.rank, shape[1]), strict=True)
    )
    a = np.asfortranarray(elements(rows, columns))
    b, c = a.copy("F"), np.zeros(a.shape, order="F")
    descriptor = (ctypes.c_int * 9)(1, context.value, size, size, BLOCK, BLOCK, 0, 0, max(len(rows), 1))
    one, zero = (ctypes.byref(ctypes.c_double(value)) for value in (1, 0))

    def whole(matrix):
        return ctypes.c_void_p(matrix.ctypes.data), *integers(1, 1), descriptor

    arguments = (b"N", b"T", *integers(size, size, size), one, *whole(a), *whole(b), zero, *whole(c))
    seconds, _ = timed(comm, lambda: scalapack.pdgemm_(*arguments))
    scalapack.Cblacs_gridexit(context)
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
    scalapack, grid = ctypes.CDLL(find_scalapack()), Grid(Team(comm), add_product)
    rounds = [
        (scalapack_seconds(scalapack, comm, (grid.rows, grid.columns), size), our_seconds(grid, comm, size))
        for _ in range(repeats)
    ]
    theirs, ours = np.median(rounds, axis=0)
    same_blas = lent is not None and ctypes.c_long.in_dll(lent, "calls").value > 0
    if comm.rank == 0:
        print(json.dumps({"pdgemm": theirs, "ours": ours, "same_blas": same_blas}))


if __name__ == "__main__":
    compare(int(sys.argv[1]), int(sys.argv[2]))
