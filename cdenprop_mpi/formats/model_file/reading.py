"""The model file of ``prepare``. docs/reference/model-file.md lists its keys."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import PathLike
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.formats.pyscf_objects import is_solver, orbitals_of_solver
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.recipe import Atom, Geometry, Model, Scattering, StateCounts
from cdenprop_mpi.model.symmetry import IRREP_NAMES, SPIN_NAMES
from cdenprop_mpi.units import BOHR_PER_ANGSTROM

MAX_BOUND_ORBITALS = 100  # their two-electron integrals are held whole: 800 MB
MAX_L = 6  # the potential's tails need multipoles up to 2 l, and PySCF's integrals stop at 12

# Energy times radius^2 beyond which Gaussians are too nearly dependent to follow a wave in double precision.
_GAUSSIAN_REACH = 100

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


def read_model(model: PathLike | Mapping[str, object], solver: object = None) -> Model:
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

            orbitals = read_molden(files[-1])
        else:
            orbitals = _geometry(molecule, group)

    spaces = root.table("orbitals", ("frozen", "active", "virtual"))
    frozen, active, virtual = (_counts(spaces, key, group) for key in ("frozen", "active", "virtual"))
    if (total := sum(frozen + active + virtual)) > MAX_BOUND_ORBITALS:
        raise spaces.fault("", f"there are {total}; keep at most {MAX_BOUND_ORBITALS}")

    target = root.table("target", ("electrons", "states", "configuration"))
    electrons = target.integer("electrons", range(2 * MAX_BOUND_ORBITALS + 1))
    if not 2 * sum(frozen) <= electrons <= 2 * sum(frozen + active):
        cause = f"the frozen and active orbitals hold {2 * sum(frozen)} to {2 * sum(frozen + active)}"
        raise target.fault("electrons", f"it is {electrons}, but {cause}; change it or [orbitals]")
    states = _state_counts(target, "states", group)
    for multiplicity, _ in states:
        if (electrons + multiplicity) % 2 == 0:
            name = SPIN_NAMES[multiplicity - 1]
            raise target.fault(
                f"states.{name}", f"{electrons} electrons cannot form a {name}; count the target's own"
            )
    scattering = _scattering(root, group, states) if "continuum" in root or "scattering" in root else None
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
    )


def _counts(table: Table, key: str, group: str) -> list[int]:
    names = IRREP_NAMES[group]
    counts = table.integers(key, range(10**4), [0] * len(names))
    if len(counts) != len(names):
        raise table.fault(
            key, f"it has {len(counts)} entries; give one for each irrep of {group}: {' '.join(names)}"
        )
    return counts


def _state_counts(parent: Table, key: str, group: str) -> StateCounts:
    table = parent.table(key, SPIN_NAMES)
    counts = {
        (multiplicity, irrep): count
        for multiplicity, name in enumerate(SPIN_NAMES, 1)
        for irrep, count in enumerate(_counts(table, name, group))
        if count
    }
    if not counts:
        raise table.fault("", "it asks for no state; write for example { doublet = [1, ...] }")
    return counts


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
        average=_state_counts(molecule, "average", group) if "average" in molecule else None,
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


def _scattering(root: Table, group: str, states: StateCounts) -> Scattering:
    continuum = root.table("continuum", ("radius", "deletion_threshold", "exponents", "max_l", "max_energy"))
    table = root.table("scattering", ("model", "multiplicities", "irreps"))
    exponents = continuum.rows("exponents", float, 1e-8, 1e8) if "exponents" in continuum else None
    if exponents is not None and not (0 < len(exponents) <= MAX_L + 1 and all(exponents)):
        raise continuum.fault(
            "exponents", f"give a list of exponents for each l from 0, up to l = {MAX_L} at most"
        )
    max_l = continuum.integer(
        "max_l", range(len(exponents or range(MAX_L + 1))), len(exponents) - 1 if exponents else 4
    )

    reachable = sorted({multiplicity + step for multiplicity, _ in states for step in (-1, 1)} - {0})
    multiplicities = table.integers("multiplicities", range(1, 20), reachable[:1])
    if not multiplicities or set(multiplicities) - set(reachable):
        raise table.fault(
            "multiplicities", f"one more electron gives the target states {reachable}; choose from those"
        )
    every_irrep = range(len(IRREP_NAMES[group]))
    if not (irreps := table.integers("irreps", every_irrep, list(every_irrep))):
        raise table.fault("irreps", "it is empty; remove it to get all")
    radius = continuum.real("radius", 1, 300)
    return Scattering(
        radius=radius,
        deletion_threshold=continuum.real("deletion_threshold", 1e-14, 1e-2, 1e-7),
        exponents=exponents and exponents[: max_l + 1],
        max_l=max_l,
        max_energy=continuum.real("max_energy", 1e-3, 100, _GAUSSIAN_REACH / radius**2),
        model=table.choice("model", ("se", "sep", "cas")),
        multiplicities=sorted(set(multiplicities)),
        irreps=sorted(set(irreps)),
    )
