"""The final product, M = V_bra Mu V_ket^T. A row of V holds the coefficients [a b] of one state.

``BasisOperator.apply`` gives Mu V_ket^T. The product that remains is most of the work of a large run.
"""

from cdenprop_mpi.arrays import AnyArray, Floats
from cdenprop_mpi.kernels.blas import add_product


def moments(bras: Floats, acted: Floats) -> Floats:
    """M[k, l] = sum_x V_bra[k, x] (Mu V_ket^T)[x, l], from ``bras`` [k, x] and ``acted`` [x, l]."""
    return bras @ acted


def add_moments(bras: AnyArray, kets: AnyArray, out: AnyArray) -> None:
    """The same sum in instalments, for many states: out[k, l] += sum_x bras[k, x] kets[l, x].

    x runs over some of the basis functions, and Mu has been applied to one of the two sides. The arrays are
    all in double precision, or all in single.
    """
    add_product(bras, kets, out)
