"""The orbitals of a model: frozen, active and virtual ones from the target, then the continuum by irrep."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import xor

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.basis import SphereBasis
from cdenprop_mpi.inner.gaussians import TargetOrbitals, nuclei_of, shells_of
from cdenprop_mpi.inner.leaks import Leaks
from cdenprop_mpi.model.basis import AtomicBasis, Boundary
from cdenprop_mpi.model.problem import Operator, Problem
from cdenprop_mpi.physics.angular import partial_waves
from cdenprop_mpi.physics.harmonics import multipole_name, reflection_parities
from cdenprop_mpi.physics.orbital_values import boundary_amplitudes
from cdenprop_mpi.physics.signs import with_fixed_signs


def wave_irrep(l: int, m: int, axis_irreps: tuple[int, ...]) -> int:
    return reduce(
        xor,
        (irrep for irrep, parity in zip(axis_irreps, reflection_parities(l, m), strict=True) if parity < 0),
        0,
    )


def gaussian_irreps(basis: SphereBasis, bound: TargetOrbitals) -> Ints:
    """Those of the continuum's functions."""
    assert basis.tails
    ls, ms = (each[basis.tails.waves].tolist() for each in partial_waves(basis.tails.max_l))
    return np.array([wave_irrep(l, m, bound.axis_irreps) for l, m in zip(ls, ms, strict=True)])


@dataclass(frozen=True, eq=False)
class Orbitals:
    """Columns of ``coefficients`` over ``basis``. The first are those of ``bound``."""

    basis: SphereBasis
    bound: TargetOrbitals
    coefficients: Floats
    irreps: Ints

    def transform(self, matrix: Floats) -> Floats:
        return self.coefficients.T @ matrix @ self.coefficients

    def operators(self) -> dict[str, Operator]:
        """Dipoles, quadrupoles and velocity dipoles, with exact zeros and exact symmetry."""

        def operator(matrix: Floats, l: int, m: int, parity: int) -> Operator:
            irrep = wave_irrep(l, m, self.bound.axis_irreps)
            matrix = self.transform(matrix) * (self.irreps[:, None] ^ self.irreps == irrep)
            plain = Operator(matrix=(matrix + parity * matrix.T) / 2, irrep=irrep)
            return replace(plain, nuclear=float(nuclear[l * (l + 1) + m]), l=l, m=m) if parity > 0 else plain

        nuclear = self.basis.nuclear_moments(2)
        operators = {
            multipole_name(l, m): operator(matrix, l, m, 1)
            for l, matrices in self.basis.multipoles.items()
            for m, matrix in enumerate(matrices, -l)
        }
        return operators | {
            f"d_d{multipole_name(1, m)}": operator(matrix, 1, m, -1)
            for m, matrix in enumerate(self.basis.gradient(), -1)
        }

    def described_in(self, problem: Problem, max_energy: float | None) -> Problem:
        """The problem with the nuclei, the atomic basis, these orbitals over it, and their boundary."""
        basis = self.basis
        shells, to_ours = shells_of(basis.target)
        on_nuclei, on_centre = np.split(self.coefficients, [basis.target.nao])
        atomic_basis = AtomicBasis(gaussians=(*shells, *basis.continuum))
        ao_coefficients = np.vstack([to_ours @ on_nuclei, on_centre]).T
        problem = problem.with_molecule(nuclei_of(basis.target), atomic_basis, ao_coefficients)
        if basis.tails is None:
            return problem
        radius = basis.tails.radius
        amplitudes = boundary_amplitudes(atomic_basis, ao_coefficients, radius)
        return problem.with_boundary(Boundary(radius=radius, amplitudes=amplitudes, max_energy=max_energy))


def add_continuum(basis: SphereBasis, bound: TargetOrbitals, threshold: float, leaks: Leaks) -> Orbitals:
    """Orthonormalise the continuum functions of each irrep, after the bound orbitals."""
    assert basis.tails
    overlap = basis.overlap
    columns = [np.pad(bound.coefficients, ((0, len(overlap) - basis.target.nao), (0, 0)))]
    irreps = [bound.irreps]
    of_function = gaussian_irreps(basis, bound)
    # In a slightly lopsided field no two orbitals are degenerate, and so none is arbitrary.
    sorting = basis.hamiltonian + 1e-3 * (basis.multipoles[2][2] + 0.41 * basis.multipoles[2][4])
    for irrep in np.unique(of_function):
        functions = np.eye(len(overlap))[:, basis.target.nao + np.flatnonzero(of_function == irrep)]
        alike = columns[0][:, bound.irreps == irrep]
        functions -= alike @ (alike.T @ overlap @ functions)
        squares = np.einsum("up,up->p", functions, overlap @ functions)
        # Normalising again decides what the threshold deletes.
        functions = functions[:, squares > threshold] / np.sqrt(squares[squares > threshold])
        values, vectors = np.linalg.eigh(functions.T @ overlap @ functions)
        kept = functions @ vectors[:, values > threshold] / np.sqrt(values[values > threshold])
        kept = leaks.trustworthy(kept)
        columns.append(with_fixed_signs(kept @ np.linalg.eigh(kept.T @ sorting @ kept)[1]))
        irreps.append(np.full(kept.shape[1], irrep))
    return Orbitals(basis, bound, np.hstack(columns), np.concatenate(irreps))
