"""PySCF's molecule for a geometry and a basis."""

import numpy as np
from pyscf import gto, symm

from cdenprop_mpi.inner.gaussians import atom_without_core
from cdenprop_mpi.model.recipe import Geometry, Model
from cdenprop_mpi.physics.point_groups import STANDARD_AXES, orientations


def build_molecule(model: Model, geometry: Geometry) -> tuple[gto.Mole, tuple[int, ...]]:
    """And the irreps of x, y and z. The geometry has the model's point group along those axes."""
    charges = np.array([gto.charge(symbol) for symbol, _ in geometry.atoms])
    positions = np.array([position for _, position in geometry.atoms])
    axis_irreps = orientations(model.point_group, charges, positions)[0]

    default = int(charges.sum()) - model.electrons if geometry.method == "casscf" else 0
    charge = default if geometry.charge is None else geometry.charge
    electrons = int(charges.sum()) - charge
    spin = electrons % 2 if geometry.multiplicity is None else geometry.multiplicity - 1
    if electrons < max(spin, 1) or (electrons - spin) % 2:
        raise model.fault(
            "molecule.multiplicity", f"{electrons} electrons cannot have {spin + 1}; change it or the charge"
        )
    molecule = gto.M(
        atom=geometry.atoms,
        unit="bohr",
        basis={
            symbol: [[shell.l, *shell.primitives] for shell in shells]
            for symbol, shells in geometry.basis.shells.items()
        },
        cart=geometry.basis.cartesian,
        charge=charge,
        spin=spin,
        verbose=0,
    )

    if coreless := atom_without_core(molecule):
        cause = f"{coreless} has no functions for its core, as in a basis meant for a core potential"
        raise model.fault("molecule.basis", f"{cause}; use an all-electron basis, or add more")
    if 2 * molecule.nao < electrons + spin:
        raise model.fault(
            "molecule.basis", f"{molecule.nao} functions are too few for the electrons; add more"
        )

    # Left to itself PySCF may choose other axes, and so split degenerate orbitals in another way.
    standard = STANDARD_AXES[model.point_group]
    frame = np.eye(3)[np.argsort(axis_irreps, kind="stable")[np.argsort(np.argsort(standard, kind="stable"))]]
    molecule.symmetry = molecule.topgroup = molecule.groupname = model.point_group
    molecule._symm_orig, molecule._symm_axes = np.zeros(3), frame
    molecule.symm_orb, molecule.irrep_id = symm.symm_adapted_basis(
        molecule, model.point_group, np.zeros(3), frame
    )
    molecule.irrep_name = [symm.irrep_id2name(model.point_group, number) for number in molecule.irrep_id]
    return molecule, axis_irreps
