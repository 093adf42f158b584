"""Target orbitals from a geometry and a basis name: Hartree-Fock, or state-averaged CASSCF, through PySCF."""

import numpy as np
from pyscf import scf

from cdenprop_mpi.inner.casscf import casscf_orbitals
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.molecule import build_molecule
from cdenprop_mpi.inner.orientation import classify
from cdenprop_mpi.inner.ties import DEGENERATE, with_fixed_mixing
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Geometry, Model


def compute_orbitals(model: Model, geometry: Geometry, remarks: Remarks) -> TargetOrbitals:
    molecule, axes = build_molecule(model, geometry)
    solver = scf.RHF(molecule)  # ROHF if there are open shells
    solver.conv_tol = 1e-12
    solver.run()
    if not solver.converged:
        solver = solver.newton().run(solver.mo_coeff, solver.mo_occ)
    if not solver.converged:
        raise model.fault(
            "molecule", "Hartree-Fock did not converge; check the geometry, charge and multiplicity"
        )
    coefficients, energies = np.asarray(solver.mo_coeff), np.asarray(solver.mo_energy)
    irreps = classify(molecule, coefficients, axes)
    coefficients = with_fixed_mixing(coefficients, energies, solver.mo_occ, irreps)
    solver.mo_coeff[:] = coefficients  # in place, which keeps PySCF's symmetry labels
    spaces = model.space_of(irreps)
    if ((np.abs(energies[:, None] - energies) < DEGENERATE) & (spaces[:, None] != spaces)).any():
        remarks.warn("orbitals: the counts part degenerate orbitals, which breaks the symmetry")
    if geometry.method == "casscf":
        coefficients, energies = casscf_orbitals(model, geometry, solver, axes, remarks)
    return TargetOrbitals(molecule, coefficients, classify(molecule, coefficients, axes), energies, axes)
