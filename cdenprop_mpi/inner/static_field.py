"""The static potential of the target's nuclei and electrons, averaged over directions."""

from dataclasses import dataclass
from math import pi

import numpy as np
from pyscf.df.incore import aux_e2
from scipy.special import erf

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.inner.gaussians import TargetOrbitals, at_origin
from cdenprop_mpi.model.basis import GaussianShell
from cdenprop_mpi.model.recipe import Model


@dataclass(frozen=True, eq=False)
class StaticField:
    """V(r) = sum of ``strengths`` exp(-``exponents`` r^2), in hartree.

    Both sides of the test use this very sum, so the small error of the fit does not enter.
    """

    exponents: Floats
    strengths: Floats
    occupied: Ints  # the bound orbitals whose electrons it includes

    def at(self, radii: Floats) -> Floats:
        return np.asarray(np.exp(-np.outer(radii**2, self.exponents)) @ self.strengths)


def static_field(model: Model, bound: TargetOrbitals, radius: float) -> StaticField:
    """The least-squares fit to the potential of the nuclei and of the target's most tightly held orbitals."""
    molecule = bound.molecule
    exponents: Floats = np.exp2(np.arange(np.log2(0.003 / radius**2), 14, dtype=np.float64))
    norms = (2 * exponents / pi) ** 0.75
    shells = [
        GaussianShell(l=0, centre=np.zeros(3), exponents=np.array([exponent]), coefficients=np.array([norm]))
        for exponent, norm in zip(exponents, norms, strict=True)
    ]
    centre, columns = at_origin(shells, molecule.cart)
    occupations = _occupations(model, bound)
    density = bound.coefficients * occupations @ bound.coefficients.T
    # The integral of V with a Gaussian is the energy of the charges in that Gaussian's own potential.
    of_electrons = np.tensordot(density, aux_e2(molecule, centre, "int3c2e")) @ columns
    distances = np.linalg.norm(molecule.atom_coords(), axis=1).clip(1e-9)[:, None]
    potentials = norms * (pi / exponents) ** 1.5 * erf(np.sqrt(exponents) * distances) / distances
    overlap = np.outer(norms, norms) * (pi / (exponents[:, None] + exponents)) ** 1.5
    weights = np.linalg.solve(overlap, of_electrons - molecule.atom_charges() @ potentials)
    return StaticField(exponents, weights * norms, np.flatnonzero(occupations))


def _occupations(model: Model, bound: TargetOrbitals) -> Ints:
    """The target's states are not known yet, and one configuration is close enough."""
    orbitals = bound.coefficients[:, : model.frozen.size + model.active.size]
    hamiltonian = bound.molecule.intor("int1e_kin") + bound.molecule.intor("int1e_nuc")
    order = np.argsort(np.einsum("up,up->p", orbitals, hamiltonian @ orbitals))
    occupations = np.zeros(len(bound.irreps), np.int64)
    occupations[order] = np.clip(model.electrons - 2 * np.arange(len(order)), 0, 2)
    return occupations
