"""The two-electron integrals that have two continuum indices at most. The ranks divide the atomic shells."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from pyscf.gto import moleintor

from cdenprop_mpi.arrays import Floats, Ints, Words
from cdenprop_mpi.inner.orbitals import Orbitals
from cdenprop_mpi.kernels.hamiltonian import hamiltonian
from cdenprop_mpi.parallel.team import Team


@dataclass(frozen=True, eq=False)
class Repulsion:
    """m and n are any orbitals; q, r and t are bound ones; i and j are those that the target may occupy."""

    _three_bound: Floats  # (mq|rt)
    _coulomb: Floats  # (mn|ij)
    _exchange: Floats  # (mi|nj), as [m, n, i, j]

    @property
    def occupied(self) -> int:
        """How many orbitals the target may occupy. They come first."""
        return int(self._coulomb.shape[2])

    def coulomb(self, rows: Ints, columns: Ints) -> Floats:
        """(mn|ij) as [m, n, i, j], for the continuum orbitals m in ``rows`` and n in ``columns``."""
        return self._coulomb[np.ix_(rows, columns)]

    def exchange(self, rows: Ints, columns: Ints) -> Floats:
        """(mi|nj) as [m, n, i, j], for the continuum orbitals m in ``rows`` and n in ``columns``."""
        return self._exchange[np.ix_(rows, columns)]

    def operators_on_target(self, rows: Ints, q: int) -> Floats:
        """(mq|rt) as [m, r, t], for the continuum orbitals m in ``rows``.

        Those that no L2 function of the model can meet may be given as zero.
        """
        return np.ascontiguousarray(self._three_bound[rows, q])

    def between_determinants(self, bras: Words, kets: Words, h: Floats) -> Floats:
        """<bra|H|ket> over bound orbitals, with the one-electron integrals ``h``."""
        return hamiltonian(bras, kets, h, self._three_bound[: self._three_bound.shape[1]])

    def between_bound(self, p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        """(pq|rs) between bound orbitals, for index arrays that broadcast."""
        return np.asarray(self._three_bound[p, q, r, s])


def repulsion_integrals(team: Team, orbitals: Orbitals, occupied: int) -> Repulsion:
    """Collective. The first ``occupied`` orbitals are the frozen and the active ones."""
    basis, bound = orbitals.basis, orbitals.bound.coefficients
    molecule, inner = basis.combined, bound[:, :occupied]
    size, target, everything = molecule.nao, (0, basis.target.nbas), (0, molecule.nbas)
    has_continuum = basis.tails is not None
    three_bound = np.zeros((size, *(bound.shape[1],) * 3))
    coulomb, exchange = (
        np.zeros((size * has_continuum, size * has_continuum, occupied, occupied)) for _ in range(2)
    )

    # Mole.intor would make libcint's tables anew for each block, which takes long if there is an h shell.
    name = "int2e_cart" if molecule.cart else "int2e_sph"
    tables = (molecule._atm, molecule._bas, molecule._env)
    integrals = partial(moleintor.getints, name, *tables, cintopt=moleintor.make_cintopt(*tables, name))

    starts = molecule.ao_loc
    for shell in range(team.rank, molecule.nbas, team.size):
        rows, own, later = slice(starts[shell], starts[shell + 1]), (shell, shell + 1), (shell, everything[1])
        if bound.size:
            block = integrals(shls_slice=own + target * 3)
            three_bound[rows] = np.einsum("uvkl,vq,kr,lt->uqrt", block, bound, bound, bound, optimize=True)
        if has_continuum and occupied:
            # Only the functions from this shell on: the others follow by symmetry.
            block = integrals(shls_slice=own + later + target * 2)
            coulomb[rows, rows.start :] = np.einsum("uvkl,ki,lj->uvij", block, inner, inner, optimize=True)
            block = integrals(shls_slice=own + target + later + target)
            exchange[rows, rows.start :] = np.einsum("ukvl,ki,lj->uvij", block, inner, inner, optimize=True)
            for array in (coulomb, exchange):
                array[rows.stop :, rows] = array[rows, rows.stop :].transpose(1, 0, 3, 2)
    three_bound, coulomb, exchange = (team.add(array) for array in (three_bound, coulomb, exchange))

    def transformed(array: Floats, columns: Floats) -> Floats:
        return np.asarray(np.einsum("uvij,um,vn->mnij", array, columns, columns, optimize=True))

    over_pyscf = basis.to_pyscf @ orbitals.coefficients
    if basis.tails:
        # The tails come off before the nearly dependent functions are combined, which would magnify rounding.
        coulomb = transformed(coulomb, basis.to_pyscf)
        coulomb[basis.outer, basis.outer] -= basis.tails.potential(
            inner.T @ basis.target_moments(2 * basis.tails.max_l) @ inner
        )
        coulomb, exchange = transformed(coulomb, orbitals.coefficients), transformed(exchange, over_pyscf)
    return Repulsion(np.ascontiguousarray(np.tensordot(over_pyscf, three_bound, (0, 0))), coulomb, exchange)
