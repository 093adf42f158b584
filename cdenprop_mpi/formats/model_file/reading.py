"""The model file of ``prepare``. docs/reference/model-file.md lists its keys."""

import os
from collections.abc import Mapping
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import PathLike
from cdenprop_mpi.formats.model_file.continuum import read_scattering
from cdenprop_mpi.formats.model_file.counts import read_counts, read_state_counts
from cdenprop_mpi.formats.model_file.molecule import read_molecule
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.recipe import Model, Scattering
from cdenprop_mpi.model.symmetry import SPIN_NAMES

MAX_BOUND_ORBITALS = 100  # their two-electron integrals are held whole: 800 MB


def read_model(model: PathLike | Mapping[str, object], listener: Listener, solver: object = None) -> Model:
    """From a file, or a dictionary of the same keys.

    A PySCF ``solver`` takes the place of ``[molecule]``, which may then still name the point group. A
    dictionary may also have the solver itself under that key.
    """
    if isinstance(model, Mapping):
        root, files = Table.of_dictionary(model), []
    elif isinstance(model, str | os.PathLike):
        root, files = Table.read(Path(model)), [Path(model)]
    else:
        cure = "pass a PySCF object as molecule=, beside the model"
        raise InputError(f"the model is a {type(model).__name__}, not a file or a dictionary; {cure}")
    root.allow_only(("molecule", "orbitals", "target", "continuum", "scattering"))
    remarks = Remarks(root.source, listener)
    orbitals, group = read_molecule(root, solver, files, remarks)

    spaces = root.table("orbitals", ("frozen", "active", "virtual"))
    frozen, active, virtual = (read_counts(spaces, key, group) for key in ("frozen", "active", "virtual"))
    if (total := sum(frozen + active + virtual)) > MAX_BOUND_ORBITALS:
        raise spaces.fault("", f"there are {total}; keep at most {MAX_BOUND_ORBITALS}")

    target = root.table("target", ("electrons", "states", "configuration"))
    electrons = target.integer("electrons", range(2 * MAX_BOUND_ORBITALS + 1))
    if not 2 * sum(frozen) <= electrons <= 2 * sum(frozen + active):
        cause = f"the frozen and active orbitals hold {2 * sum(frozen)} to {2 * sum(frozen + active)}"
        raise target.fault("electrons", f"it is {electrons}, but {cause}; change it or [orbitals]")
    states = read_state_counts(target, "states", group)
    for multiplicity, _ in states:
        if (electrons + multiplicity) % 2 == 0:
            name = SPIN_NAMES[multiplicity - 1]
            raise target.fault(
                f"states.{name}", f"{electrons} electrons cannot form a {name}; count the target's own"
            )
    scattering = read_scattering(root, group, states) if "continuum" in root or "scattering" in root else None
    return Model(
        source=root.source,
        files=files,
        point_group=group,
        orbitals=orbitals,
        frozen=frozen,
        active=active,
        virtual=virtual,
        electrons=electrons,
        states=states,
        configuration=_configuration(target, active, electrons - 2 * sum(frozen), scattering),
        scattering=scattering,
        caveats=remarks.caveats,
    )


def _configuration(
    target: Table, active: list[int], electrons: int, scattering: Scattering | None
) -> list[int] | None:
    if "configuration" not in target:
        return None
    if scattering and scattering.model == "cas":
        raise target.fault(
            "configuration", "a cas target has every configuration; remove it, or use se or sep"
        )
    rows = target.rows("configuration", int, 0, 2)
    if [len(row) for row in rows] != active or sum(map(sum, rows)) != electrons:
        cure = f"give a list for each irrep, of lengths {active}, with {electrons} electrons in all"
        raise target.fault("configuration", f"it does not fit the active orbitals; {cure}")
    return [count for row in rows for count in row]
