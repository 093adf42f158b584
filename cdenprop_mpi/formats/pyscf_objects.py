"""Target orbitals from a PySCF mean-field or CASSCF object, which is left as it was."""

from typing import Any

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.model.basis import Frame
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.symmetry import IRREP_NAMES

# The last digit of PySCF's number for an irrep of these groups is its number in the subgroup.
_SUBGROUPS = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}


def is_solver(value: object) -> bool:
    return hasattr(value, "mo_coeff") and hasattr(value, "mol")


def orbitals_of_solver(solver: Any, point_group: str | None) -> tuple[GivenOrbitals, str | None]:
    """The orbitals about the centre of mass, and their point group: by default PySCF's, if it used one.

    If PySCF found the symmetry axes askew, the molecule is turned onto them.
    """
    source = f"PySCF's {type(solver).__name__}"
    coefficients = _checked_coefficients(solver, source)
    original = solver.mol
    own_group = _SUBGROUPS.get(original.groupname, original.groupname) if original.symmetry else "C1"
    point_group = point_group or (own_group if original.symmetry else None)
    labels = _labels(original, coefficients, own_group) if point_group == own_group != "C1" else None

    origin, axes = centre_of_mass(original), np.eye(3)
    positions = original.atom_coords() - origin
    if own_group != "C1" and np.abs(original._symm_axes).max(axis=1).min() < 1 - 1e-9:
        axes = original._symm_axes * np.sign(np.linalg.det(original._symm_axes))  # a mirror image will not do
        positions = positions @ axes.T
        coefficients = turned_coefficients(original, coefficients, axes)
    molecule = original.copy()
    molecule.verbose = 0
    molecule.set_geom_(positions, unit="bohr", symmetry=False)

    energies = solver.mo_energy
    if energies is None:  # a CASSCF that was told not to make its orbitals canonical
        energies = np.einsum("up,uv,vp->p", solver.mo_coeff, solver.get_fock(), solver.mo_coeff)
    orbitals = GivenOrbitals(
        source=source,
        molecule=molecule,
        coefficients=coefficients,
        energies=np.array(energies),
        occupations=_occupations(solver),
        labels=labels,
        frame=Frame(rotation=axes, shift=-origin),
    )
    return orbitals, point_group


def turned_coefficients(molecule: Any, coefficients: Floats, axes: Floats) -> Floats:
    """The same orbitals in the coordinates r' = ``axes`` r. PySCF cannot turn Cartesian shells."""
    from pyscf import gto

    if np.array_equal(axes, np.eye(3)):
        return coefficients
    points = np.random.default_rng(0).normal(size=(200, 3))
    turned, starts = np.empty_like(coefficients), molecule.ao_loc
    ls = np.array([molecule.bas_angular(shell) for shell in range(molecule.nbas)])
    for l in np.unique(ls).tolist():
        alone = gto.M(atom="X 0 0 0", basis={"X": [[l, [0.5, 1.0]]]}, cart=molecule.cart, verbose=0)
        new, old = alone.eval_gto("GTOval", points), alone.eval_gto("GTOval", points @ axes)
        mixing = np.linalg.lstsq(new, old, rcond=None)[0]
        for shell in np.flatnonzero(ls == l):
            for start in range(starts[shell], starts[shell + 1], alone.nao):  # each contraction
                rows = slice(start, start + alone.nao)
                turned[rows] = mixing @ coefficients[rows]
    return turned


def _checked_coefficients(solver: Any, source: str) -> Floats:
    if not is_solver(solver):
        raise InputError(f"molecule: a {type(solver).__name__} is no PySCF mean-field or CASSCF object")
    if solver.mo_coeff is None or not getattr(solver, "e_tot", 0):
        raise InputError(f"{source}: it has no orbitals yet; call its run() first")
    if not solver.converged:
        cure = "converge it, or set its 'converged' to True to use its orbitals as they are"
        raise InputError(f"{source}: it has not converged; {cure}")
    molecule, coefficients = solver.mol, np.array(solver.mo_coeff)
    if hasattr(molecule, "lattice_vectors"):
        raise InputError(f"{source}: it is of a crystal, not of a molecule")
    if coefficients.ndim != 2 or len(coefficients) != molecule.nao or np.iscomplexobj(coefficients):
        cure = "use RHF, ROHF or CASSCF"
        raise InputError(f"{source}: its orbitals are unrestricted, complex or of mixed spin; {cure}")
    if molecule.has_ecp():
        raise InputError(f"{source}: its molecule has core potentials; use an all-electron basis")
    overlaps = coefficients.T @ molecule.intor("int1e_ovlp") @ coefficients
    if np.abs(overlaps - np.eye(len(overlaps))).max() > 1e-6:
        raise InputError(f"{source}: its orbitals are not orthonormal; has its molecule changed since run()?")
    return np.asarray(coefficients, np.float64)


def _occupations(solver: Any) -> Floats:
    """Of a CASSCF, the diagonal of its density matrix over its own orbitals."""
    if not hasattr(solver, "ncas"):
        return np.array(solver.mo_occ, np.float64)
    duals = solver.mol.intor("int1e_ovlp") @ solver.mo_coeff
    diagonal = np.einsum("up,uv,vp->p", duals, solver.make_rdm1(), duals, optimize=True)
    return np.asarray(diagonal.round(10).clip(0, 2))  # lest rounding rank the core or the virtuals


def centre_of_mass(molecule: Any) -> Floats:
    """For the commonest isotopes, as for a geometry in a model file. A ghost atom has no mass."""
    from pyscf.data.elements import COMMON_ISOTOPE_MASSES

    masses = np.take(COMMON_ISOTOPE_MASSES, molecule.atom_charges())
    return np.asarray(np.average(molecule.atom_coords(), axis=0, weights=masses))


def _labels(molecule: Any, coefficients: Floats, point_group: str) -> list[str] | None:
    """PySCF's names of the irreps, so that its B1 is our B1 however the molecule lies."""
    from pyscf import symm

    if point_group not in IRREP_NAMES:
        return None
    try:
        numbers = symm.label_orb_symm(molecule, molecule.irrep_id, molecule.symm_orb, coefficients)
    except ValueError:  # some orbital has no irrep, which matters only if the model uses it
        return None
    return [symm.irrep_id2name(point_group, number % 10) for number in numbers]
