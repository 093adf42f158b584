"""Target orbitals from a geometry and a basis name: Hartree-Fock, or state-averaged CASSCF, through PySCF."""

from dataclasses import replace

import numpy as np
from pyscf import scf

from cdenprop_mpi.inner.casscf import casscf_orbitals, named_states
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.hartree_fock import HartreeFock
from cdenprop_mpi.inner.molecule import build_molecule
from cdenprop_mpi.inner.role_checks import check_roles
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Geometry, Model


def compute_orbitals(model: Model, geometry: Geometry, remarks: Remarks) -> TargetOrbitals:
    fixed = geometry.occupations
    if fixed and geometry.multiplicity is None:
        geometry = replace(geometry, multiplicity=sum(fixed.singly) + 1)
    molecule, axes = build_molecule(model, geometry)
    solver = scf.RHF(molecule)  # ROHF if there are open shells
    solver.conv_tol = 1e-12
    solver.run()
    # CASSCF for states that the model names takes their spins, whatever the start had.
    spin_matters = geometry.method != "casscf" or named_states(model, geometry, molecule) is None
    check_spin = spin_matters and geometry.multiplicity is None
    solution = HartreeFock(model, solver, axes).ground_state(fixed, check_spin, remarks)
    filling, energies = solution.filling, solution.orbital_energies
    orbitals = TargetOrbitals(
        molecule, filling.coefficients, filling.irreps, energies, axes, filling.occupations
    )
    if geometry.method == "casscf":
        check_roles(model, orbitals, np.arange(len(energies)), remarks)  # CASSCF would hide a slip
        return casscf_orbitals(model, geometry, solver, orbitals, remarks)
    return orbitals
