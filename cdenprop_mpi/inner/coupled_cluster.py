"""Ionization energies of the N + 1 electron molecule from PySCF: Koopmans' and those of EOM-IP-CCSD."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import cc, scf
from pyscf.cc.eom_rccsd import EOMIP
from threadpoolctl import threadpool_limits

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.holes import InitialState
from cdenprop_mpi.model.recipe import Model

CCSD_CYCLES = 100
EOM_CYCLES = 300  # with no restart, which would lose an inner-valence root among its satellites
_SAME_STATE = 0.5  # the least overlap of Hartree-Fock's occupied orbitals with the initial state's


@dataclass(frozen=True, eq=False)
class Root:
    """``hole`` is its one-hole part, normalised, over the atomic basis. ``share`` is that part's weight."""

    energy: float
    hole: Floats
    share: float


class Molecule:
    """Its Hartree-Fock starts from the initial state's leading determinant, so that any orbitals serve.

    Holes are vectors over the atomic basis, and energies are in hartree.
    """

    def __init__(self, model: Model, bound: TargetOrbitals, initial: InitialState) -> None:
        self._model = model
        alpha, beta = initial.leading_determinant()
        self._is_closed_shell = np.array_equal(alpha, beta)
        self._start = bound.coefficients[:, alpha]
        self._frozen = bound.coefficients[:, : model.frozen.size]

        molecule = bound.molecule.copy()
        molecule.charge = int(molecule.atom_charges().sum()) - len(alpha) - len(beta)
        molecule.nelec, molecule.verbose = (len(alpha), len(beta)), 0
        densities = np.array([bound.coefficients[:, p] @ bound.coefficients[:, p].T for p in (alpha, beta)])
        self._solver = scf.RHF(molecule) if self._is_closed_shell else scf.uhf.UHF(molecule)
        self._solver.conv_tol, self._solver.chkfile = 1e-10, None
        with threadpool_limits(1):
            self._solver.kernel(densities.sum(axis=0) if self._is_closed_shell else densities)
        self._overlap = self._solver.get_ovlp()

    def koopmans(self, hole: Floats, *, beta: bool) -> float:
        """-<hole|F|hole> / <hole|hole>, for an electron of that spin."""
        fock = self._solver.get_fock()
        if not self._is_closed_shell:
            fock = fock[int(beta)]
        return float(-(hole @ fock @ hole) / (hole @ self._overlap @ hole))

    def root(self, hole: Floats, taken: list[Root], state: str) -> Root:
        """The root of EOM-IP-CCSD that has the most of this hole, and is none of those ``taken``."""
        equations, intermediates, occupied = self._equations
        to_occupied = occupied.T @ self._overlap
        start = to_occupied @ hole
        if taken:
            others = np.linalg.qr(to_occupied @ np.column_stack([each.hole for each in taken]))[0]
            start -= others @ (others.T @ start)
        guess = np.zeros(equations.vector_size())
        guess[: len(start)] = start / np.linalg.norm(start)
        with threadpool_limits(1):
            # Given a guess, PySCF follows the root that overlaps it most.
            energy, vector = equations.kernel(nroots=1, guess=[guess], imds=intermediates)
        if not np.all(equations.converged):
            raise self._refusal(f"EOM-IP-CCSD did not converge for {state}", "that state's threshold")
        one_hole, two_holes = equations.vector_to_amplitudes(vector)
        # The functions with two holes are not orthonormal.
        weights = one_hole @ one_hole, np.vdot(two_holes, 2 * two_holes - two_holes.swapaxes(0, 1))
        share = float(weights[0] / sum(weights))
        return Root(float(energy), occupied @ one_hole / np.linalg.norm(one_hole), share)

    @cached_property
    def _equations(self) -> tuple[EOMIP, object, Floats]:
        """After CCSD: PySCF's solver, its intermediates, and the occupied orbitals that are not frozen."""
        solver = self._solver
        if not self._is_closed_shell:
            # From an unrestricted determinant the roots of the lower spin are mixtures of spins.
            raise self._refusal("the initial state has open shells, and EOM-IP-CCSD needs closed ones")
        if not solver.converged:
            raise self._refusal("Hartree-Fock for EOM-IP-CCSD did not converge")
        full = np.flatnonzero(solver.mo_occ)
        projection = solver.mo_coeff[:, full].T @ self._overlap
        if np.linalg.svd(projection @ self._start, compute_uv=False).min() < _SAME_STATE:
            raise self._refusal("Hartree-Fock for EOM-IP-CCSD found another state than the initial one")

        likeness = np.square(projection @ self._frozen).sum(axis=1)
        frozen = np.sort(full[np.argsort(-likeness)[: self._frozen.shape[1]]])
        ccsd = cc.CCSD(solver, frozen=frozen.tolist() or None)
        ccsd.max_cycle = CCSD_CYCLES
        integrals = ccsd.ao2mo()
        ccsd.kernel(eris=integrals)
        if not ccsd.converged:
            raise self._refusal("CCSD did not converge")
        equations = EOMIP(ccsd)
        equations.max_cycle = equations.max_space = EOM_CYCLES
        equations.conv_tol = 1e-9
        return equations, equations.make_imds(integrals), solver.mo_coeff[:, np.setdiff1d(full, frozen)]

    def _refusal(self, cause: str, what: str = "the thresholds of the one-hole states") -> InputError:
        return self._model.fault("target.thresholds", f"{cause}; list {what} here, in eV")
