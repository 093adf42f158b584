"""The keys of ``[molecule]`` for orbitals that another program has computed."""

from pathlib import Path

from cdenprop_mpi.formats.given_symmetry import with_symmetry
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.formats.molden.reading import read_molden
from cdenprop_mpi.formats.pyscf_objects import orbitals_of_solver
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.symmetry import IRREP_NAMES


def read_molden_orbitals(
    root: Table, molecule: Table, files: list[Path], remarks: Remarks
) -> tuple[GivenOrbitals, str]:
    """And their point group. The file is added to ``files``."""
    for key in molecule.values:
        if key not in ("molden", "point_group"):
            raise molecule.fault(key, "it has no meaning beside 'molden'; remove it")
    group = _named_group(molecule) or _group_of_lists(root)
    files.append(molecule.folder / Path(molecule.get("molden", str)).expanduser())
    return with_symmetry(read_molden(files[-1], remarks), group, remarks)


def read_solver_orbitals(
    root: Table, molecule: Table | None, solver: object, remarks: Remarks
) -> tuple[GivenOrbitals, str]:
    """And their point group. The solver replaces all other keys of ``[molecule]``."""
    orbitals, group = orbitals_of_solver(solver, _named_group(molecule))
    return with_symmetry(orbitals, group or _group_of_lists(root), remarks)


def _named_group(molecule: Table | None) -> str | None:
    if molecule is None or "point_group" not in molecule:
        return None
    return molecule.choice("point_group", list(IRREP_NAMES))


def _group_of_lists(root: Table) -> str | None:
    """A model whose lists of states have a single count is written for C1."""
    target = root.values.get("target")
    states = target.get("states") if isinstance(target, dict) else None
    rows = states.values() if isinstance(states, dict) else []
    return "C1" if any(isinstance(row, list) and len(row) == 1 for row in rows) else None
