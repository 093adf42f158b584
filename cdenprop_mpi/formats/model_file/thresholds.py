"""The ionization thresholds that a model lists, in eV, by spin and irrep."""

from cdenprop_mpi.formats.model_file.counts import read_irrep
from cdenprop_mpi.formats.model_file.table import Table
from cdenprop_mpi.model.recipe import ListedThresholds, StateCounts
from cdenprop_mpi.model.symmetry import SPIN_NAMES, symmetry_name
from cdenprop_mpi.units import EV_PER_HARTREE, MOST_HARTREE


def read_thresholds(target: Table, group: str, states: StateCounts, *, has_initial: bool) -> ListedThresholds:
    """From ``thresholds = { doublet = { B1 = [12.62], A1 = [14.74, 32.2] } }``, in hartree."""
    if "thresholds" not in target:
        return {}
    if not has_initial:
        cure = "add the table [initial], or remove them and pass --ionization-potential to photoionize"
        raise target.fault("thresholds", f"they count from the state that [initial] gives; {cure}")
    if not isinstance(target.values["thresholds"], dict):
        cure = "write for example { doublet = { B1 = [12.62], A1 = [14.74, 32.2] } }"
        raise target.fault("thresholds", f"they go by spin and irrep; {cure}")
    by_spin = target.table("thresholds", SPIN_NAMES)
    listed: ListedThresholds = {}
    for spin in by_spin.values:
        by_irrep = by_spin.table(spin, list(by_spin.get(spin, dict)))
        for key in by_irrep.values:
            multiplicity, irrep = SPIN_NAMES.index(spin) + 1, read_irrep(by_spin, spin, key, group)
            name = symmetry_name(group, irrep, multiplicity)
            if (multiplicity, irrep) in listed:
                raise by_spin.fault(spin, f"it names {name} twice; keep one")
            energies, count = _energies(by_irrep, key), states.get((multiplicity, irrep), 0)
            if len(energies) > count:
                cause = f"it lists {len(energies)}, but target.states asks for {count} of {name}"
                raise by_irrep.fault(key, f"{cause}; list fewer, or ask for more")
            listed[multiplicity, irrep] = energies
    return listed


def _energies(table: Table, key: str) -> list[float]:
    """One number stands for a list of one."""
    value, most = table.values[key], MOST_HARTREE * EV_PER_HARTREE
    in_ev = [table.convert(key, each, float) for each in (value if isinstance(value, list) else [value])]
    for energy in in_ev:
        if not 0 < energy <= most:
            raise table.fault(key, f"it has {energy:g}; give ionization energies in eV, from 0 to {most:.0f}")
    return [energy / EV_PER_HARTREE for energy in in_ev]
