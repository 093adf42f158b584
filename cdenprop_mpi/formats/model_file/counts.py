"""Counts of orbitals and of states by irrep, and the other ways to choose orbitals and irreps."""

from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.model.recipe import Occupations, StateCounts
from cdenprop_mpi.model.roles import ByIrrep, Lowest, Numbered, OrbitalChoice
from cdenprop_mpi.model.symmetry import IRREP_NAMES, SPIN_NAMES, irrep_named

_COUNTS = range(10**4)


def read_counts(table: Table, key: str, group: str) -> list[int]:
    """One for each irrep, from a list of them all or a table such as ``{ A1 = 3, B2 = 1 }``."""
    names = IRREP_NAMES[group]
    value = table.values.get(key)
    if isinstance(value, dict):
        by_name = table.table(key, list(value))
        irreps = [read_irrep(table, key, name, group) for name in value]
        counts = [0] * len(names)
        for name, irrep in zip(value, irreps, strict=True):
            if irreps.count(irrep) > 1:
                raise table.fault(key, f"it names {names[irrep]} twice; keep one")
            counts[irrep] = by_name.integer(name, _COUNTS)
        return counts
    if key in table and not isinstance(value, list):
        cure = f"write a list [...] with a count for each irrep, or a table such as {{ {names[0]} = 1 }}"
        raise table.fault(key, f"it has {value!r}; {cure}")
    counts = table.integers(key, _COUNTS, [0] * len(names))
    if len(counts) != len(names):
        raise table.fault(
            key, f"it has {len(counts)} entries; give one for each irrep of {group}: {' '.join(names)}"
        )
    return counts


def read_state_counts(parent: Table, key: str, group: str) -> StateCounts:
    table = parent.table(key, SPIN_NAMES)
    counts = {
        (multiplicity, irrep): count
        for multiplicity, name in enumerate(SPIN_NAMES, 1)
        for irrep, count in enumerate(read_counts(table, name, group))
        if count
    }
    if not counts:
        raise table.fault("", "it asks for no state; write for example { doublet = [1, ...] }")
    return counts


def read_occupations(parent: Table, key: str, group: str) -> Occupations:
    table = parent.table(key, ("doubly", "singly"))
    return Occupations(doubly=read_counts(table, "doubly", group), singly=read_counts(table, "singly", group))


def read_orbital_choice(table: Table, key: str, group: str) -> OrbitalChoice:
    """Counts by irrep, one number of lowest orbitals, or ``{ numbers = [...] }``."""
    value = table.values.get(key)
    if type(value) is int:
        return Lowest(table.integer(key, _COUNTS))
    if not (isinstance(value, dict) and "numbers" in value):
        return ByIrrep(tuple(read_counts(table, key, group)))
    if len(value) > 1:
        raise table.fault(key, "it has both numbers and counts; keep one kind")
    numbers = table.table(key, ["numbers"]).integers("numbers", _COUNTS[1:])
    return Numbered(tuple(numbers))


def read_irreps(table: Table, key: str, group: str) -> list[int]:
    """A list of names, or of numbers from 0. By default, all."""
    every_irrep = range(len(IRREP_NAMES[group]))
    irreps = []
    for entry in table.get(key, list, list(every_irrep)):
        irrep = (
            read_irrep(table, key, entry, group) if isinstance(entry, str) else table.convert(key, entry, int)
        )
        if irrep not in every_irrep:
            names = " ".join(IRREP_NAMES[group])
            raise table.fault(key, f"it has {irrep}; choose from 0 to {every_irrep[-1]}, or by name: {names}")
        irreps.append(irrep)
    if not irreps:
        raise table.fault(key, "it is empty; remove it to get all")
    return irreps


def read_irrep(table: Table, key: str, name: str, group: str) -> int:
    irrep = irrep_named(name, group)
    if irrep is None:
        cure = f"choose from {' '.join(IRREP_NAMES[group])}, or set molecule.point_group"
        raise table.fault(key, f"'{name}' is no irrep of {group}; {cure}")
    return irrep
