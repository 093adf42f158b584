"""ScaLAPACK, through ctypes: finding the library, its grids of ranks, and its symmetric eigensolver."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes.util import find_library
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from cdenprop_mpi.arrays import AnyArray, Floats
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.parallel import installed
from cdenprop_mpi.parallel.block_cyclic import BlockCyclic
from cdenprop_mpi.parallel.team import Team

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

VARIABLE = "CDENPROP_SCALAPACK"
HOW_TO_INSTALL = (
    "install ScaLAPACK (on Debian: libscalapack-openmpi-dev and libopenblas0-pthread), or name your site's "
    f"in {VARIABLE} (docs/tasks/install.md)"
)

_ROUTINES = ("numroc_", "blacs_gridinit_", "blacs_gridexit_", "pdsyevd_")

# A BLAS that is tuned has one of these: OpenBLAS, MKL, BLIS, FlexiBLAS, ATLAS.
_MARKS_OF_SPEED = (
    "openblas_get_config",
    "mkl_get_version",
    "bli_info_get_version_str",
    "flexiblas_get_version",
    "ATL_buildinfo",
)


class Scalapack:
    """A loaded library. ``integer`` is the type of its integers, which it is asked for."""

    def __init__(self, name: str, routines: ctypes.CDLL) -> None:
        self.name, self._routines = name, routines
        self.integer: type[np.signedinteger] = np.int64
        # One rank holds all of a vector. A library with short integers sees only the low half of its length.
        length = 2**32 + 1
        routines.numroc_.restype = ctypes.c_int64
        if self.call("numroc_", length, 1, 0, 0, 1) != length:
            self.integer = np.int32

    @property
    def has_tuned_blas(self) -> bool:
        return "libsci" in self.name or any(hasattr(self._routines, mark) for mark in _MARKS_OF_SPEED)

    def call(self, routine: str, *arguments: int | float | str | AnyArray) -> int:
        """Fortran takes every argument by its address, and then the length of each string."""
        values = [self._as_array(argument) for argument in arguments]
        addresses = [ctypes.c_void_p(value.ctypes.data) for value in values]
        lengths = [ctypes.c_size_t(len(argument)) for argument in arguments if isinstance(argument, str)]
        return int(getattr(self._routines, routine)(*addresses, *lengths))

    def _as_array(self, argument: int | float | str | AnyArray) -> AnyArray:
        if isinstance(argument, np.ndarray):
            return argument
        if isinstance(argument, str):
            return np.array(argument.encode())
        return np.array(argument, np.float64 if isinstance(argument, float) else self.integer)

    @contextmanager
    def described(self, comm: "Intracomm", layout: BlockCyclic) -> Iterator[AnyArray]:
        """Collective. The descriptor of a matrix, on a grid that lasts for the ``with`` block."""
        context = np.array([comm.py2f()], self.integer)  # the communicator goes in, and the grid comes out
        self.call("blacs_gridinit_", context, "R", layout.grid_rows, layout.grid_columns)
        size, tile, stride = layout.size, layout.tile, max(len(layout.rows_of(comm.rank)), 1)
        try:
            yield np.array([1, context[0], size, size, tile, tile, 0, 0, stride], self.integer)
        finally:
            self.call("blacs_gridexit_", context)

    def diagonalise(self, team: Team, layout: BlockCyclic, own: Floats) -> tuple[Floats, Floats]:
        """Collective. All eigenvalues, and this rank's part of the matrix whose columns are the vectors.

        ``own`` is its part of a symmetric matrix, of which the lower triangle is read and destroyed.
        """
        assert team.comm
        assert own.flags.f_contiguous
        values, vectors = np.empty(layout.size), np.zeros(own.shape, order="F")
        work = np.empty(workspace(layout))
        integers = np.empty(7 * layout.size + 8 * layout.grid_columns + 2, self.integer)
        status = np.zeros(1, self.integer)
        team.sync()
        with threadpool_limits(team.threads), self.described(team.comm, layout) as descriptor:
            matrix, result = ((array, 1, 1, descriptor) for array in (own, vectors))
            room = (work, len(work), integers, len(integers))
            self.call("pdsyevd_", "V", "L", layout.size, *matrix, values, *result, *room, status)
        if status[0]:
            raise RuntimeError(f"PDSYEVD of {self.name} failed with INFO = {status[0]}")
        return values, vectors


def workspace(layout: BlockCyclic) -> int:
    """The numbers that PDSYEVD needs on a rank, beside the matrix and its vectors.

    Its own answer may overflow, and leaves out the panels of its last step, which matter in a small matrix.
    """
    return 2 * layout.largest_share + (8 + 4 * layout.tile) * (layout.size + layout.tile)


@cache
def load() -> Scalapack | None:
    """The library that the environment names, or else the system's; None if that has none for our MPI."""
    family = installed.library().family  # MPI comes first, so that ScaLAPACK finds it loaded
    if files := os.environ.get(VARIABLE):
        return _named(files)
    flavour = "openmpi" if family == "Open MPI" else "mpich"
    name = find_library(f"scalapack-{flavour}") or find_library("scalapack")
    if name is None:
        return None
    try:
        return _checked(name, ctypes.CDLL(name))
    except (OSError, InputError):
        return None


def load_on_all(team: Team) -> Scalapack | None:
    """Collective. None unless every rank has the library."""
    library = load()
    return library if all(team.allgather(library is not None)) else None


def _named(files: str) -> Scalapack:
    """MKL's parts need each other, so none can be resolved as it is loaded, which ctypes insists on."""
    process = ctypes.CDLL(None)
    process.dlopen.restype, process.dlerror.restype = ctypes.c_void_p, ctypes.c_char_p
    for file in filter(None, files.split(os.pathsep)):
        if not process.dlopen(os.fsencode(file), os.RTLD_LAZY | os.RTLD_GLOBAL):
            cause = os.fsdecode(process.dlerror() or file)
            raise InputError(f"{VARIABLE}: {cause}; correct it, or unset it")
    return _checked(files, process)


def _checked(name: str, routines: ctypes.CDLL) -> Scalapack:
    for routine in _ROUTINES:
        if not hasattr(routines, routine):
            raise InputError(f"{VARIABLE}: {name} has no {routine}; name ScaLAPACK and its BLACS")
    if len(libraries := installed.loaded_libraries()) > 1:
        cause = f"{name} belongs to another MPI, so that {' and '.join(libraries)} are both loaded"
        raise InputError(f"{VARIABLE}: {cause}; name the one for the MPI in use")
    return Scalapack(name, routines)
