"""The table ``[molecule]``: where the orbitals come from."""

from dataclasses import replace
from pathlib import Path

from cdenprop_mpi.formats.model_file.counts import read_occupations, read_state_counts
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.formats.pyscf_objects import is_solver
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.recipe import Geometry

_MOLECULE_KEYS = (
    "point_group",
    "molden",
    "geometry",
    "unit",
    "basis",
    "method",
    "charge",
    "multiplicity",
    "average",
    "occupations",
)


def read_molecule(
    root: Table, solver: object, files: list[Path], remarks: Remarks
) -> tuple[GivenOrbitals | Geometry, str]:
    """The source of the orbitals, and their point group. Each file that is read is added to ``files``."""
    if solver is None and is_solver(root.values.get("molecule")):
        solver = root.values["molecule"]
        root = replace(root, values={**root.values, "molecule": {}})

    from cdenprop_mpi.formats.model_file import given  # it loads PySCF

    if solver is not None:
        table = root.table("molecule", _MOLECULE_KEYS) if "molecule" in root else None
        return given.read_solver_orbitals(root, table, solver, remarks)
    molecule = root.table("molecule", _MOLECULE_KEYS)
    if ("molden" in molecule) == ("geometry" in molecule):
        raise molecule.fault("", "give either 'molden', or 'geometry' and 'basis'")
    if "molden" in molecule:
        return given.read_molden_orbitals(root, molecule, files, remarks)
    return _geometry(molecule, files, remarks)


def _geometry(molecule: Table, files: list[Path], remarks: Remarks) -> tuple[Geometry, str]:
    """And its point group."""
    from cdenprop_mpi.formats.model_file.basis import read_basis  # these load PySCF
    from cdenprop_mpi.formats.model_file.geometry import read_atoms
    from cdenprop_mpi.formats.model_file.placing import place_atoms

    atoms = read_atoms(molecule, files, remarks)
    placed = place_atoms(molecule, atoms, remarks)
    group = placed.point_group
    method = molecule.choice("method", ("hf", "rohf", "casscf"), "hf")
    if "average" in molecule and method != "casscf":
        raise molecule.fault("average", 'it needs method = "casscf"')
    geometry = Geometry(
        atoms=list(zip(atoms.symbols, map(tuple, placed.positions.tolist()), strict=True)),
        frame=placed.frame,
        basis=read_basis(molecule, atoms.symbols, files),
        method=method,
        charge=molecule.integer("charge", range(-10, 200)) if "charge" in molecule else None,
        multiplicity=molecule.integer("multiplicity", range(1, 20)) if "multiplicity" in molecule else None,
        average=read_state_counts(molecule, "average", group) if "average" in molecule else None,
        occupations=read_occupations(molecule, "occupations", group) if "occupations" in molecule else None,
    )
    return geometry, group
