"""A large state group in its block's basis: the product A V, on the process grid.

A [g, m] and V [m, n] are stored by rows, and each rank reads 1/P of each. The grid wants V by columns, so
the ranks trade each slab of it first. At the end they trade the tiles for the rows that each has asked for.
"""

from collections.abc import Callable
from math import sqrt

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, as_slice, slabs
from cdenprop_mpi.parallel.grid import Grid
from cdenprop_mpi.parallel.redistribute import redistribute
from cdenprop_mpi.physics.sparse import transposed


def suits_the_grid(states: int, rows_per_state: int, basis_size: int, ranks: int) -> bool:
    """Whether the grid moves less than a sum over all ranks: m (g + n) / sqrt(P) against about 2 m g."""
    if ranks == 1 or states < ranks or states <= tuning.FEW_STATES:
        return False
    rows = states * rows_per_state
    return (rows + basis_size) / sqrt(ranks) < 2 * rows


def states_at_a_time(rows_per_state: int, basis_size: int, slab_bytes: int) -> int:
    """The most states that a rank brings to one product."""
    return max(slab_bytes // (8 * rows_per_state * max(basis_size, 1)), 1)


def fold_on_grid(
    grid: Grid, coefficients: Floats, read: Callable[[range], Floats], basis_size: int, slab_bytes: int
) -> Floats:
    """Collective. ``coefficients`` @ V, for this rank's rows of A. ``read`` gives rows of V."""
    team, basis = grid.team, range(basis_size)
    # The grid's shares are equal, so a rank with fewer rows adds zeros.
    most = max(team.allgather(len(coefficients)))
    rows, columns = grid.row_layout(range(team.size * most), 1), grid.column_layout(basis, 1)
    tile = np.zeros((len(rows.own_side), len(columns.own_side)))
    each = states_at_a_time(1, basis_size, slab_bytes // 4)
    for inner in slabs(range(coefficients.shape[1]), team.size * each):
        own = team.share(inner)
        v = transposed(redistribute(team, read(own), (own, basis), (inner, columns.own_share)))
        a = np.zeros((most, len(inner)))
        a[: len(coefficients)] = coefficients[:, as_slice(inner)]
        tile += grid.product(a, v, rows, columns, 0, slab_bytes)
    own_rows = rows.own_share[: len(coefficients)]
    return redistribute(team, tile, (rows.own_side, columns.own_side), (own_rows, basis))
