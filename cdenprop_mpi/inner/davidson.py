"""The lowest states of a matrix that is never formed, by Davidson's method as PySCF has it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyscf import lib

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics.signs import with_fixed_signs

RESIDUAL = 1e-6  # |H c - E c| in hartree. The energies are good to its square, over the gap
MOST_ITERATIONS = 200

# The step for a vector, from its residual, the lowest energy so far, and the vector itself.
Preconditioner = Callable[[Floats, float, Floats], Floats]


@dataclass(frozen=True, eq=False)
class LowestStates:
    """Rising ``energies`` [n] and their ``vectors`` [n, size]. ``converged`` [n] tells which to trust."""

    energies: Floats
    vectors: Floats
    converged: list[bool]


def lowest_states(
    team: Team,
    own_product: Callable[[Floats], Floats],
    diagonal: Floats | Preconditioner,
    guesses: Floats,
    residual: float = RESIDUAL,
) -> LowestStates:
    """Collective. As many states as there are ``guesses`` [n, size], on every rank.

    ``own_product`` gives a rank's share of H v for rows v, and the shares add up. Rank 0 iterates and the
    others serve it, since ranks that round differently would not agree on when to stop. A better
    preconditioner may stand in for the ``diagonal`` of H.
    """

    def serve(vectors: Floats | None) -> Floats | None:
        vectors = team.from_root(lambda: vectors)
        return None if vectors is None else team.add(np.ascontiguousarray(own_product(vectors)))

    def product(vectors: list[Floats]) -> list[Floats]:
        rows = serve(np.array(vectors))
        assert rows is not None
        return list(rows)

    def iterate() -> LowestStates:
        converged, energies, vectors = lib.davidson1(
            product,
            list(guesses),
            diagonal if callable(diagonal) else lib.make_diag_precond(diagonal, level_shift=1e-3),
            tol=residual / 1000,  # of the last change in an energy
            tol_residual=residual,
            lindep=1e-16,
            max_cycle=MOST_ITERATIONS,
            max_space=20,
            max_memory=np.inf,  # or it would put its vectors in a scratch file
            nroots=len(guesses),
            verbose=0,
        )
        signed = with_fixed_signs(np.array(vectors).T).T
        return LowestStates(np.array(energies), np.ascontiguousarray(signed), list(map(bool, converged)))

    if team.rank == 0:
        found = iterate()
        serve(None)
    else:
        while serve(None) is not None:
            pass
    return team.from_root(lambda: found)
