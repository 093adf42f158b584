"""State-averaged CASSCF in the model's own active space, through PySCF."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyscf import fci, gto, mcscf, scf, symm

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.mean_field import MeanField
from cdenprop_mpi.inner.orientation import classify
from cdenprop_mpi.inner.roots import SPIN_PENALTY, ActiveSpace
from cdenprop_mpi.inner.ties import nudged
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Geometry, Model, StateCounts
from cdenprop_mpi.model.symmetry import IRREP_NAMES, symmetry_name
from cdenprop_mpi.physics.point_groups import STANDARD_AXES, orientations

# In hartree.
SAME_MINIMUM = 1e-7
SAME_LEVEL = 2e-5
RIVAL = 0.1  # a level this far above the lowest may fall below it, once it has its own orbitals

MAX_RIVALS = 3
MAX_PARTNERS = 9  # those of an atom's G term
MAX_REPEATS = 4
SOLVER_FAILURES = (RuntimeError, ValueError, IndexError, AssertionError)


def named_states(model: Model, geometry: Geometry, molecule: gto.Mole) -> StateCounts | None:
    """The states that the model says to average. None stands for the ground level of another charge."""
    return geometry.average or (model.states if molecule.nelectron == model.electrons else None)


def casscf_orbitals(
    model: Model, geometry: Geometry, solver: scf.hf.SCF, start: TargetOrbitals, remarks: Remarks
) -> TargetOrbitals:
    """Natural orbitals, with equal weights on the averaged states. ``solver`` lends its integrals."""
    molecule = start.molecule
    electrons, size = molecule.nelectron - 2 * model.frozen.size, model.active.size
    named = named_states(model, geometry, molecule)
    multiplicities = [multiplicity for multiplicity, _ in named] if named else [molecule.spin + 1]
    if not 0 < electrons < 2 * size or any((electrons + each) % 2 == 0 for each in multiplicities):
        cause = f"{electrons} electrons in {size} active orbitals cannot form the states that CASSCF averages"
        raise model.fault("molecule.method", f"{cause}; change molecule.charge or molecule.average")

    order = np.argsort(model.space_of(start.irreps), kind="stable")
    optimiser = _Optimiser(model, solver, start.picked(order))
    try:
        choices = [named] if named else optimiser.lowest_levels(molecule.spin + 1)
        results = [optimiser.minimum(states) for states in choices]
        best = int(np.argmin([result.e_tot for result in results]))
    except SOLVER_FAILURES:
        raise model.fault(
            "molecule.method",
            "CASSCF cannot find the states to average; ask for fewer, or add active orbitals",
        ) from None
    casscf, states = results[best], choices[best]
    listed = ", ".join(
        f"{count} {symmetry_name(model.point_group, irrep, multiplicity)}"
        for (multiplicity, irrep), count in states.items()
    )
    remarks.inform(f"CASSCF: {casscf.e_tot:.7f} hartree, the mean of {listed}")
    if not casscf.converged:
        remarks.warn(
            "molecule.method: CASSCF did not converge fully, and its last orbitals are used;"
            " change the active orbitals or molecule.average"
        )
    # Each goes back to its old place, where the model looks for it.
    return _natural_orbitals(casscf, start).picked(np.argsort(order))


class _Optimiser:
    """``start`` has the frozen orbitals first, and then the active ones."""

    def __init__(self, model: Model, solver: scf.hf.SCF, start: TargetOrbitals) -> None:
        self._solver, self._start, self._group = solver, start, model.point_group
        self._mean_field = MeanField(solver)
        self._core, self._size = model.frozen.size, model.active.size
        self._electrons = start.molecule.nelectron - 2 * self._core
        self._their_number = {0: 0}  # PySCF numbers the irreps in another way
        if self._group != "C1":
            their_irreps = np.asarray(solver.get_orbsym(start.coefficients))
            for ours, theirs in zip(start.irreps.tolist(), their_irreps.tolist(), strict=True):
                products = {known ^ ours: number ^ theirs for known, number in self._their_number.items()}
                self._their_number |= products

    def lowest_levels(self, multiplicity: int) -> list[StateCounts]:
        """Those that may be the ground level of this spin, each with its degenerate partners."""
        space, irreps = self._space(self._start.coefficients), range(len(IRREP_NAMES[self._group]))
        per_irrep = -(-MAX_PARTNERS // len(irreps)) + 1
        found = {irrep: space.roots(multiplicity, irrep, per_irrep).energies for irrep in irreps}
        found = {irrep: energies for irrep, energies in found.items() if len(energies)}
        lowest = sorted(energies[0] for energies in found.values())
        levels: list[StateCounts] = []
        for energy in lowest:
            level = {
                (multiplicity, irrep): int(np.sum(energies < energy + SAME_LEVEL))
                for irrep, energies in found.items()
                if abs(energies[0] - energy) < SAME_LEVEL
            }
            # A partner that is not the lowest of its irrep cannot be optimised without those below it.
            partners = sum(np.sum(np.abs(energies - energy) < SAME_LEVEL) for energies in found.values())
            if energy < lowest[0] + RIVAL and partners == sum(level.values()) and level not in levels:
                levels.append(level)
        return levels[:MAX_RIVALS]

    def minimum(self, states: StateCounts) -> mcscf.mc1step.CASSCF:
        start = self._start
        casscf = self._with_every_root(states, start.coefficients)
        if _may_have_more_symmetry(start.molecule, self._group):
            # The start has that symmetry too, so it can end on a saddle point that only rounding leaves.
            with suppress(*SOLVER_FAILURES):
                beside = nudged(start.coefficients, self._mean_field.overlap, start.irreps)
                second = self._with_every_root(states, beside)
                if second.converged and second.e_tot < casscf.e_tot - SAME_MINIMUM:
                    return second
        return casscf

    def _space(self, orbitals: Floats) -> ActiveSpace:
        used = slice(self._core + self._size)
        irreps = classify(self._start.molecule, orbitals[:, used], self._start.axis_irreps)
        return ActiveSpace.of(self._mean_field, orbitals[:, used], irreps, self._core)

    def _with_every_root(self, states: StateCounts, orbitals: Floats) -> mcscf.mc1step.CASSCF:
        """PySCF follows the states that it starts from, so it starts again if others end up below them."""
        casscf = None
        for _ in range(MAX_REPEATS):
            space = self._space(orbitals)
            roots = [space.roots(*symmetry, count) for symmetry, count in states.items()]
            energies = np.concatenate([each.energies for each in roots])
            if len(energies) < sum(states.values()):
                raise ValueError("the active space has too few states")
            if casscf and casscf.e_tot < energies.mean() + SAME_MINIMUM:
                return casscf
            vectors = [vector for each in roots for vector in each.vectors]
            casscf = self._for_states(states)
            casscf.kernel(orbitals, vectors if len(vectors) > 1 else vectors[0])
            orbitals = np.asarray(casscf.mo_coeff)
        assert casscf
        casscf.converged = False
        return casscf

    def _for_states(self, states: StateCounts) -> mcscf.mc1step.CASSCF:
        has_symmetry, solvers = self._group != "C1", []
        for (multiplicity, irrep), count in states.items():
            solver = (fci.direct_spin1_symm if has_symmetry else fci.direct_spin1).FCI(self._start.molecule)
            solver.spin, solver.nroots = multiplicity - 1, count
            solver.wfnsym = self._their_number.get(irrep, 0) if has_symmetry else None
            solvers.append(fci.addons.fix_spin(solver, shift=SPIN_PENALTY, ss=(multiplicity**2 - 1) / 4))
        total = sum(states.values())
        casscf = mcscf.CASSCF(self._solver, self._size, self._electrons)
        casscf.conv_tol, casscf.max_cycle_macro = 1e-10, 200
        if total > 1:
            return mcscf.state_average_mix(casscf, solvers, [1 / total] * total)
        beta = (self._electrons - solvers[0].spin) // 2
        casscf.fcisolver, casscf.nelecas = solvers[0], (self._electrons - beta, beta)
        return casscf


def _may_have_more_symmetry(molecule: gto.Mole, group: str) -> bool:
    """Whether the nuclei have a larger subgroup of D2h. In C1 its axes could lie anywhere."""
    irrep_names = symm.param.IRREP_ID_TABLE
    larger = [other for other in STANDARD_AXES if len(irrep_names[other]) > len(irrep_names[group])]
    charges, positions = molecule.atom_charges(), molecule.atom_coords()
    return group == "C1" or any(orientations(other, charges, positions) for other in larger)


def _natural_orbitals(casscf: mcscf.mc1step.CASSCF, start: TargetOrbitals) -> TargetOrbitals:
    """The active ones of each irrep fall in occupation. Energies are the diagonal of the Fock matrix."""
    coefficients, overlap = np.array(casscf.mo_coeff), start.molecule.intor("int1e_ovlp")
    density = overlap @ casscf.make_rdm1() @ overlap
    irreps = classify(start.molecule, coefficients, start.axis_irreps)
    active = np.arange(casscf.ncore, casscf.ncore + casscf.ncas)
    occupations = np.where(np.arange(len(irreps)) < casscf.ncore, 2.0, 0.0)
    for irrep in np.unique(irreps[active]):
        columns = active[irreps[active] == irrep]
        block = coefficients[:, columns]
        negated, rotation = np.linalg.eigh(-block.T @ density @ block)
        coefficients[:, columns], occupations[columns] = block @ rotation, np.clip(-negated, 0, 2)
    energies = np.einsum("up,uv,vp->p", coefficients, casscf.get_fock(), coefficients)
    return replace(
        start, coefficients=coefficients, irreps=irreps, energies=energies, occupations=occupations
    )
