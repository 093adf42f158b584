"""PySCF's molecule for a geometry and a basis."""

import warnings

import numpy as np
from pyscf import gto, symm
from pyscf.data.elements import COMMON_ISOTOPE_MASSES, ELEMENTS
from pyscf.gto.basis import parse_cp2k, parse_nwchem

from cdenprop_mpi.errors import suggestion
from cdenprop_mpi.inner.gaussians import atom_without_core
from cdenprop_mpi.inner.orientation import orientations
from cdenprop_mpi.model.recipe import Geometry, Model
from cdenprop_mpi.physics.point_groups import STANDARD_AXES

# Or PySCF would run as Python whatever it cannot read as a number in a basis.
parse_nwchem.DISABLE_EVAL = parse_cp2k.DISABLE_EVAL = True


def build_molecule(model: Model, geometry: Geometry) -> tuple[gto.Mole, tuple[int, ...]]:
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
