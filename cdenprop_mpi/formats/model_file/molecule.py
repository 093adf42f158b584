"""The table ``[molecule]``: where the orbitals come from."""

from dataclasses import replace
from pathlib import Path

from cdenprop_mpi.formats.model_file.counts import read_occupations, read_state_counts
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.formats.pyscf_objects import is_solver, orbitals_of_solver
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.recipe import Geometry
from cdenprop_mpi.model.symmetry import IRREP_NAMES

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

    orbitals: GivenOrbitals | Geometry
    if solver is not None:
        orbitals, group = _solver_orbitals(root, solver)
    else:
        molecule = root.table("molecule", _MOLECULE_KEYS)
        if ("molden" in molecule) == ("geometry" in molecule):
            raise molecule.fault("", "give either 'molden', or 'geometry' and 'basis'")
        if "molden" in molecule:
            group = molecule.choice("point_group", list(IRREP_NAMES))
            _only_point_group_beside(molecule, "molden")
            files.append(molecule.folder / Path(molecule.get("molden", str)).expanduser())
            from cdenprop_mpi.formats.molden.reading import read_molden  # it loads PySCF

            orbitals = read_molden(files[-1], remarks)
        else:
            orbitals, group = _geometry(molecule, files, remarks)

    return orbitals, group


def _only_point_group_beside(molecule: Table, source: str) -> None:
    for key in molecule.values:
        if key not in (source, "point_group"):
            raise molecule.fault(key, f"it has no meaning beside '{source}'; remove it")


def _solver_orbitals(root: Table, solver: object) -> tuple[GivenOrbitals, str]:
    """Its orbitals, and their point group. The solver replaces all other keys of ``[molecule]``."""
    group = None
    if "molecule" in root:
        molecule = root.table("molecule", _MOLECULE_KEYS)
        if "point_group" in molecule:
            group = molecule.choice("point_group", list(IRREP_NAMES))
    return orbitals_of_solver(solver, group)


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
