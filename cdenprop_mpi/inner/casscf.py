"""State-averaged CASSCF in the model's own active space, through PySCF."""

from contextlib import suppress

import numpy as np
from pyscf import fci, gto, mcscf, scf, symm

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.inner.orientation import classify, orientations
from cdenprop_mpi.inner.ties import nudged
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Geometry, Model
from cdenprop_mpi.physics.point_groups import STANDARD_AXES

SAME_MINIMUM = 1e-7  # hartree
SOLVER_FAILURES = (RuntimeError, ValueError, IndexError, AssertionError)


def _may_have_more_symmetry(molecule: gto.Mole, group: str) -> bool:
    """Whether the nuclei have a larger subgroup of D2h. In C1 its axes could lie anywhere."""
    irrep_names = symm.param.IRREP_ID_TABLE
    larger = [other for other in STANDARD_AXES if len(irrep_names[other]) > len(irrep_names[group])]
    charges, positions = molecule.atom_charges(), molecule.atom_coords()
    return group == "C1" or any(orientations(other, charges, positions) for other in larger)


def casscf_orbitals(
    model: Model,
    geometry: Geometry,
    hartree_fock: scf.hf.SCF,
    axes: tuple[int, ...],
    remarks: Remarks,
) -> tuple[Floats, Floats]:
    """Natural orbitals of the model's own active space, with equal weights on the averaged states."""
    molecule = hartree_fock.mol
    electrons, size = molecule.nelectron - 2 * model.frozen.size, model.active.size
    states = geometry.average or (
        model.states if molecule.nelectron == model.electrons else {(molecule.spin + 1, 0): 1}
    )
    if not 0 < electrons < 2 * size or any((electrons + multiplicity) % 2 == 0 for multiplicity, _ in states):
        cause = f"{electrons} electrons in {size} active orbitals cannot form the states that CASSCF averages"
        raise model.fault("molecule.method", f"{cause}; change molecule.charge or molecule.average")

    irreps = classify(molecule, hartree_fock.mo_coeff, axes)
    order = np.argsort(model.space_of(irreps), kind="stable")
    has_symmetry = model.point_group != "C1"
    their_irreps = np.asarray(hartree_fock.get_orbsym(hartree_fock.mo_coeff)) if has_symmetry else irreps
    their_number = {0: 0}
    for ours, theirs in zip(irreps.tolist(), their_irreps.tolist(), strict=True):
        their_number |= {known ^ ours: number ^ theirs for known, number in their_number.items()}

    def optimised(start: Floats) -> mcscf.mc1step.CASSCF:
        solvers = []
        for (multiplicity, irrep), count in states.items():
            solver = (fci.direct_spin1_symm if has_symmetry else fci.direct_spin1).FCI(molecule)
            solver.spin, solver.nroots = multiplicity - 1, count
            solver.wfnsym = their_number.get(irrep, 0) if has_symmetry else None
            solvers.append(fci.addons.fix_spin(solver, shift=1.0, ss=(multiplicity**2 - 1) / 4))
        total = sum(states.values())
        casscf = mcscf.CASSCF(hartree_fock, size, electrons)
        casscf.conv_tol, casscf.max_cycle_macro = 1e-10, 200
        if total > 1:
            casscf = mcscf.state_average_mix(casscf, solvers, [1 / total] * total)
        else:
            casscf.fcisolver, casscf.nelecas = (
                solvers[0],
                ((electrons + solvers[0].spin) // 2, (electrons - solvers[0].spin) // 2),
            )
        casscf.kernel(start)
        return casscf

    start = np.asarray(hartree_fock.mo_coeff)[:, order]
    overlap = molecule.intor("int1e_ovlp")
    try:
        casscf = optimised(start)
    except SOLVER_FAILURES:
        raise model.fault(
            "molecule.method",
            "CASSCF cannot find the states to average; ask for fewer, or add active orbitals",
        ) from None
    if _may_have_more_symmetry(molecule, model.point_group):
        # The start has that symmetry too, so it can lead to a saddle point that only rounding would leave.
        with suppress(*SOLVER_FAILURES):
            second = optimised(nudged(start, overlap, irreps[order]))
            if second.converged and second.e_tot < casscf.e_tot - SAME_MINIMUM:
                casscf = second
    if not casscf.converged:
        remarks.warn("CASSCF did not converge fully; its orbitals are orthonormal all the same, and are used")

    coefficients, active = np.array(casscf.mo_coeff), slice(casscf.ncore, casscf.ncore + size)
    density = overlap @ casscf.make_rdm1() @ overlap
    active_irreps = classify(molecule, coefficients[:, active], axes)
    for irrep in np.unique(active_irreps):
        columns = active.start + np.flatnonzero(active_irreps == irrep)
        block = coefficients[:, columns]
        coefficients[:, columns] = block @ np.linalg.eigh(-block.T @ density @ block)[1]
    coefficients = coefficients[:, np.argsort(order)]  # each in its old place, where the model looks for it
    return coefficients, np.einsum("up,uv,vp->p", coefficients, casscf.get_fock(), coefficients)
