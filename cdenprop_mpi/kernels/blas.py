"""C += A B^T. NumPy's product cannot add to its result, so this is SciPy's BLAS.

SciPy's own wrapper would hold the GIL, and copy a matrix that is part of a wider one. So the routine behind
it is called through ctypes.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType

import numpy as np

from cdenprop_mpi.arrays import AnyArray

_ROUTINES = {np.dtype(np.float64): "dgemm", np.dtype(np.float32): "sgemm"}


@cache
def load_blas() -> ModuleType:
    """Importing scipy.linalg opens hundreds of files on every rank, so try its BLAS module alone first."""
    name = "scipy.linalg._fblas"  # the one with 32-bit integers
    try:
        scipy = find_spec("scipy")
        spec = scipy and PathFinder.find_spec(name, [str(Path(scipy.origin or "").parent / "linalg")])
        if spec:
            return module_from_spec(spec)
    except ImportError:
        pass
    return import_module(name)


@cache
def routine(name: str) -> Callable[..., None]:
    """f2py gives the address of each Fortran routine as a capsule."""
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    open_capsule = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
    address = open_capsule(getattr(load_blas(), name)._cpointer, None)
    # Fortran takes 13 addresses, and then the lengths of the two strings.
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13, ctypes.c_size_t, ctypes.c_size_t)(address)


def _integer(value: int) -> object:
    return ctypes.byref(ctypes.c_int(value))


def _matrix(array: AnyArray) -> tuple[int, object]:
    """Its address, and the distance between its rows."""
    if array.shape[1] > 1 and array.strides[1] != array.itemsize:
        raise ValueError("BLAS needs contiguous rows")
    return array.ctypes.data, _integer(max(array.strides[0] // array.itemsize, array.shape[1]))


def add_product(a: AnyArray, b: AnyArray, c: AnyArray) -> None:
    """c[i, j] += sum_x a[i, x] b[j, x]. All are float64, or all float32. Other threads run meanwhile.

    Fortran sees the same memory as the transposes, so it is asked for C^T += B A^T and nothing is copied.
    """
    if not (a.dtype == b.dtype == c.dtype and a.shape[1] == b.shape[1] and c.shape == (len(a), len(b))):
        raise ValueError("the factors and their product differ in type or shape")
    if c.size == 0 or a.size == 0:
        return
    gemm, one = routine(_ROUTINES[c.dtype]), np.ones(1, c.dtype)
    sizes = map(_integer, (len(b), len(a), a.shape[1]))
    gemm(b"T", b"N", *sizes, one.ctypes.data, *_matrix(b), *_matrix(a), one.ctypes.data, *_matrix(c), 1, 1)
