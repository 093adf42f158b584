"""The table ``[molecule]``: where the orbitals come from."""

from dataclasses import replace
from pathlib import Path

from cdenprop_mpi.formats.model_file.counts import read_state_counts
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.formats.pyscf_objects import is_solver, orbitals_of_solver
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.recipe import Atom, Geometry
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.units import BOHR_PER_ANGSTROM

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
        group = molecule.choice("point_group", list(IRREP_NAMES))
        if ("molden" in molecule) == ("geometry" in molecule):
            raise molecule.fault("", "give either 'molden', or 'geometry' and 'basis'")
        if "molden" in molecule:
            _only_point_group_beside(molecule, "molden")
            files.append(molecule.folder / Path(molecule.get("molden", str)).expanduser())
            from cdenprop_mpi.formats.molden.reading import read_molden  # it loads PySCF

            orbitals = read_molden(files[-1], remarks)
        else:
            orbitals = _geometry(molecule, group)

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


def _geometry(molecule: Table, group: str) -> Geometry:
    scale = 1.0 if molecule.choice("unit", ("angstrom", "bohr"), "angstrom") == "bohr" else BOHR_PER_ANGSTROM
    lines = molecule.get("geometry", str).replace(";", "\n").splitlines()
    atoms = [_atom(molecule, line, scale) for line in lines if line.partition("#")[0].strip()]
    if not atoms:
        raise molecule.fault("geometry", "it is empty; write a line 'symbol x y z' for each atom")
    method = molecule.choice("method", ("hf", "rohf", "casscf"), "hf")
    if "average" in molecule and method != "casscf":
        raise molecule.fault("average", 'it needs method = "casscf"')
    return Geometry(
        atoms=atoms,
        basis=molecule.get("basis", str),
        method=method,
        charge=molecule.integer("charge", range(-10, 200)) if "charge" in molecule else None,
        multiplicity=molecule.integer("multiplicity", range(1, 20)) if "multiplicity" in molecule else None,
        average=read_state_counts(molecule, "average", group) if "average" in molecule else None,
    )


def _atom(molecule: Table, line: str, scale: float) -> Atom:
    symbol, *numbers = line.partition("#")[0].replace(",", " ").split() or [""]
    try:
        position = tuple(scale * float(number) for number in numbers)
    except ValueError:
        position = ()
    if len(position) != 3 or not all(abs(x) < 1e3 for x in position):
        raise molecule.fault("geometry", f"cannot read '{line.strip()}'; write 'symbol x y z'")
    return symbol.capitalize(), position
