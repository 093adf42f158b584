"""Target orbitals from a geometry and a basis name: Hartree-Fock, or state-averaged CASSCF, through PySCF."""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from pyscf import fci, gto, mcscf, scf, symm
from pyscf.data.elements import COMMON_ISOTOPE_MASSES, ELEMENTS
from pyscf.gto.basis import parse_cp2k, parse_nwchem

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import suggestion
from cdenprop_mpi.inner.gaussians import TargetOrbitals, atom_without_core
from cdenprop_mpi.inner.orientation import STANDARD_AXES, classify, orientations
from cdenprop_mpi.inner.ties import DEGENERATE, nudged, with_fixed_mixing
from cdenprop_mpi.model.recipe import Geometry, Model

# Or PySCF would run as Python whatever it cannot read as a number in a basis.
parse_nwchem.DISABLE_EVAL = parse_cp2k.DISABLE_EVAL = True

SAME_MINIMUM = 1e-7  # hartree
SOLVER_FAILURES = (RuntimeError, ValueError, IndexError, AssertionError)


def compute_orbitals(model: Model, geometry: Geometry, note: Callable[[str], None]) -> TargetOrbitals:
    molecule, axes = _molecule(model, geometry)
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
        note(f"{model.source}: orbitals: the counts part degenerate orbitals, which breaks the symmetry")
    if geometry.method == "casscf":
        coefficients, energies = _casscf(model, geometry, solver, axes, note)
    return TargetOrbitals(molecule, coefficients, classify(molecule, coefficients, axes), energies, axes)


def _molecule(model: Model, geometry: Geometry) -> tuple[gto.Mole, tuple[int, ...]]:
    """With its centre of mass at the origin, and its axes as the user gave them."""
    symbols = [symbol for symbol, _ in geometry.atoms]
    for symbol in set(symbols) - set(ELEMENTS[1:]):
        raise model.fault(
            "molecule.geometry", f"'{symbol}' is no element; {suggestion(symbol, ELEMENTS[1:37])}"
        )
    charges = np.array([ELEMENTS.index(symbol) for symbol in symbols])
    positions = np.array([position for _, position in geometry.atoms])
    positions -= np.average(positions, axis=0, weights=np.take(COMMON_ISOTOPE_MASSES, charges))
    if (np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(len(charges)) < 0.1).any():
        raise model.fault("molecule.geometry", "two atoms are at one place; remove one")
    candidates = orientations(model.point_group, charges, positions)
    if not candidates:
        cure = "turn it so that its symmetry axes lie along x, y or z, give more digits, or choose a subgroup"
        raise model.fault("molecule.point_group", f"the geometry does not have {model.point_group}; {cure}")

    default = int(charges.sum()) - model.electrons if geometry.method == "casscf" else 0
    charge = default if geometry.charge is None else geometry.charge
    electrons = int(charges.sum()) - charge
    spin = electrons % 2 if geometry.multiplicity is None else geometry.multiplicity - 1
    if electrons < max(spin, 1) or (electrons - spin) % 2:
        raise model.fault(
            "molecule.multiplicity", f"{electrons} electrons cannot have {spin + 1}; change it or the charge"
        )
    basis = _by_element(model, geometry.basis, symbols) if "\n" in geometry.basis else geometry.basis
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            molecule = gto.M(
                atom=list(zip(symbols, positions, strict=True)),
                unit="bohr",
                basis=basis,
                charge=charge,
                spin=spin,
                verbose=0,
            )
    except (RuntimeError, LookupError, ValueError, OSError, AssertionError):
        cause = f"PySCF has no '{basis}'" if isinstance(basis, str) else "it is not in NWChem's format"
        raise model.fault("molecule.basis", f"{cause} for these atoms; try cc-pVDZ") from None

    if 2 * molecule.nao < electrons + spin:
        raise model.fault(
            "molecule.basis", f"{molecule.nao} functions are too few for the electrons; add more"
        )
    if coreless := atom_without_core(molecule):
        raise model.fault(
            "molecule.basis", f"{coreless} has no functions for its core; use an all-electron basis"
        )

    # Left to itself PySCF may choose other axes, and so split degenerate orbitals in another way.
    standard = STANDARD_AXES[model.point_group]
    frame = np.eye(3)[
        np.argsort(candidates[0], kind="stable")[np.argsort(np.argsort(standard, kind="stable"))]
    ]
    molecule.symmetry = molecule.topgroup = molecule.groupname = model.point_group
    molecule._symm_orig, molecule._symm_axes = np.zeros(3), frame
    molecule.symm_orb, molecule.irrep_id = symm.symm_adapted_basis(
        molecule, model.point_group, np.zeros(3), frame
    )
    molecule.irrep_name = [symm.irrep_id2name(model.point_group, number) for number in molecule.irrep_id]
    return molecule, candidates[0]


def _by_element(model: Model, text: str, symbols: list[str]) -> dict[str, str]:
    """Given a whole text, PySCF would put every element's shells on each atom."""
    shells, owner = dict.fromkeys(symbols, ""), ""
    for line in (line.partition("#")[0].strip() for line in text.splitlines()):
        if line[:1].isalpha():
            owner = line.split()[0].capitalize()
        if owner in shells:
            shells[owner] += f"{line}\n"
    for symbol in (symbol for symbol, lines in shells.items() if not lines):
        raise model.fault("molecule.basis", f"it has no functions for {symbol}; add them")
    return shells


def _may_have_more_symmetry(molecule: gto.Mole, group: str) -> bool:
    """Whether the nuclei have a larger subgroup of D2h. In C1 its axes could lie anywhere."""
    irrep_names = symm.param.IRREP_ID_TABLE
    larger = [other for other in STANDARD_AXES if len(irrep_names[other]) > len(irrep_names[group])]
    charges, positions = molecule.atom_charges(), molecule.atom_coords()
    return group == "C1" or any(orientations(other, charges, positions) for other in larger)


def _casscf(
    model: Model,
    geometry: Geometry,
    hartree_fock: scf.hf.SCF,
    axes: tuple[int, ...],
    note: Callable[[str], None],
) -> tuple[Floats, Floats]:
    """Natural orbitals of the model's own active space, with equal weights on the averaged states."""
    molecule = hartree_fock.mol
    electrons, size = molecule.nelectron - 2 * sum(model.frozen), sum(model.active)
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
        note("CASSCF did not converge fully; its orbitals are orthonormal all the same, and are used")

    coefficients, active = np.array(casscf.mo_coeff), slice(casscf.ncore, casscf.ncore + size)
    density = overlap @ casscf.make_rdm1() @ overlap
    active_irreps = classify(molecule, coefficients[:, active], axes)
    for irrep in np.unique(active_irreps):
        columns = active.start + np.flatnonzero(active_irreps == irrep)
        block = coefficients[:, columns]
        coefficients[:, columns] = block @ np.linalg.eigh(-block.T @ density @ block)[1]
    return coefficients, np.einsum("up,uv,vp->p", coefficients, casscf.get_fock(), coefficients)
