"""C += A B^T. NumPy's product cannot add to its result, so this is SciPy's dgemm."""

from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

from cdenprop_mpi.arrays import Floats


@cache
def load_dgemm() -> Callable[..., object]:
    """Importing scipy.linalg opens hundreds of files on every rank, so try its BLAS module alone first."""
    try:
        scipy = find_spec("scipy")
        spec = scipy and PathFinder.find_spec(
            "scipy.linalg._fblas", [str(Path(scipy.origin or "").parent / "linalg")]
        )
        dgemm: Callable[..., object] = module_from_spec(spec).dgemm if spec else _public_dgemm()
    except (ImportError, AttributeError):
        return _public_dgemm()
    return dgemm


def _public_dgemm() -> Callable[..., object]:
    from scipy.linalg.blas import dgemm

    return dgemm


def add_product(a: Floats, b: Floats, c: Floats) -> None:
    """All three are contiguous.

    Their transposes are Fortran's view of the same memory, so nothing is copied.
    """
    load_dgemm()(1.0, b.T, a.T, 1.0, c.T, trans_a=True, overwrite_c=True)
