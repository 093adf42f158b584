"""Counts of orbitals and of states, by irrep."""

from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.model.recipe import StateCounts
from cdenprop_mpi.model.symmetry import IRREP_NAMES, SPIN_NAMES


def read_counts(table: Table, key: str, group: str) -> list[int]:
    names = IRREP_NAMES[group]
    counts = table.integers(key, range(10**4), [0] * len(names))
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
