"""Moving each target state to E(lowest initial state) + its ionization threshold.

The initial state has far more correlation than the target, so the difference of their computed energies
means nothing. A threshold is, in this order: the one that the model lists; that of a degenerate partner; the
root of EOM-IP-CCSD with the state's hole; or what the shift of the nearest such state gives.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.inner.coupled_cluster import Molecule, Root
from cdenprop_mpi.inner.gaussians import TargetOrbitals
from cdenprop_mpi.inner.holes import InitialState, main_lines
from cdenprop_mpi.inner.state_checks import DEGENERATE
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.problem import Block, TargetSet
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.model.shifts import Shifts
from cdenprop_mpi.units import EV_PER_HARTREE

# Koopmans' values are within these of measured ones: 3 eV, or a fifth where that is more.
FAR_ENERGY, FAR_FRACTION = 3 / EV_PER_HARTREE, 0.2
SPREAD = 0.7  # a root with less one-hole weight shares its hole with satellites


@dataclass(eq=False)
class State:
    """A target state while its threshold is sought. A main line has a ``hole``, over the atomic basis."""

    target_set: str
    index: int
    multiplicity: int
    energy: float
    hole: Floats | None = None
    threshold: float = np.nan
    source: str = ""
    follows: "State | None" = None  # whose name completes the source, once the states have their order

    def __str__(self) -> str:
        return f"{self.target_set}:{self.index}"

    def is_partner_of(self, other: "State") -> bool:
        return self.multiplicity == other.multiplicity and abs(self.energy - other.energy) < DEGENERATE


def at_thresholds(
    model: Model,
    bound: TargetOrbitals,
    targets: Mapping[str, TargetSet],
    initial_blocks: Mapping[str, Block],
    remarks: Remarks,
) -> tuple[dict[str, TargetSet], Shifts]:
    """The target sets with their new energies, each in rising order, and the record of that."""
    initial = InitialState.lowest_of(min(initial_blocks.values(), key=lambda block: block.energies.min()))
    states = [each for name in targets for each in _states_of(model, bound, name, targets[name], initial)]
    molecule = Molecule(model, bound, initial)
    _check_listed(states, molecule, initial, remarks)
    _share_with_partners(states)
    _from_coupled_cluster(states, molecule)
    _from_neighbours(model, states)
    return _shifted(targets, states, initial.energy)


def _states_of(
    model: Model, bound: TargetOrbitals, name: str, target: TargetSet, initial: InitialState
) -> list[State]:
    """With their holes, and the thresholds that the model lists."""
    states = [
        State(name, k, target.multiplicity, energy) for k, energy in enumerate(target.energies.tolist())
    ]
    occupied = model.frozen.size + model.active.size
    holes = initial.holes(target, occupied)
    for index in main_lines(holes):
        states[index].hole = bound.coefficients[:, :occupied] @ holes[index]
    listed = model.thresholds.get((target.multiplicity, target.irrep), [])
    for state, threshold in zip(states, listed, strict=False):
        state.threshold, state.source = threshold, "listed"
    return states


def _check_listed(states: list[State], molecule: Molecule, initial: InitialState, remarks: Remarks) -> None:
    """The estimate is Koopmans' value for the lowest main line, plus the model's own excitation energy."""
    listed = [state for state in states if state.source]
    for number, state in enumerate(listed):
        for other in listed[:number]:
            if state.is_partner_of(other) and abs(state.threshold - other.threshold) > DEGENERATE:
                cause = f"{other} and {state} are degenerate, but their listed values differ"
                remarks.warn(f"target.thresholds: {cause}; list one, and its partners take it")

    lowest = min((each for each in states if each.hole is not None), key=lambda s: s.energy, default=None)
    if not listed or lowest is None or lowest.hole is None:
        return
    first = molecule.koopmans(lowest.hole, beta=lowest.multiplicity > initial.multiplicity)
    for state in listed:
        estimate = first + state.energy - lowest.energy
        if abs(state.threshold - estimate) > max(FAR_ENERGY, FAR_FRACTION * estimate):
            given, expected = state.threshold * EV_PER_HARTREE, estimate * EV_PER_HARTREE
            cause = f"{state} is listed at {given:g} eV, but the model puts it near {expected:.1f} eV"
            cure = "check that the value is in eV, and its irrep and its place in the list"
            remarks.warn(f"target.thresholds: {cause}; {cure}")


def _share_with_partners(states: list[State]) -> None:
    known = [state for state in states if state.source]
    for state in states:
        partner = next((other for other in known if state.is_partner_of(other)), None)
        if partner and not state.source:
            state.threshold, state.source, state.follows = partner.threshold, "degenerate with", partner


def _from_coupled_cluster(states: list[State], molecule: Molecule) -> None:
    """For the main lines that are left. CCSD runs only if there is one."""
    taken: dict[str, list[Root]] = {state.target_set: [] for state in states}
    for state in states:
        if state.source or state.hole is None:
            continue
        root = molecule.root(state.hole, taken[state.target_set], str(state))
        taken[state.target_set].append(root)
        state.threshold, state.source = root.energy, "EOM-IP-CCSD"
        if root.share < SPREAD:
            state.source += f", the strongest line of a spread hole ({root.share:.0%})"
        _share_with_partners(states)


def _from_neighbours(model: Model, states: list[State]) -> None:
    """The nearest in energy, of any symmetry, so that degenerate satellites move together."""
    known = [state for state in states if state.source and not state.follows]
    if not known:
        cause = "no target state is the initial state with one hole, so EOM-IP-CCSD has no root for any"
        raise model.fault(
            "target.thresholds", f"{cause}; list one here, or add such a state to target.states"
        )
    for state in states:
        if not state.source:
            nearest = known[int(np.argmin([abs(other.energy - state.energy) for other in known]))]
            state.threshold = nearest.threshold + state.energy - nearest.energy
            state.source, state.follows = "a satellite, shifted with", nearest


def _shifted(
    targets: Mapping[str, TargetSet], states: list[State], initial_energy: float
) -> tuple[dict[str, TargetSet], Shifts]:
    rising = sorted(states, key=lambda state: state.threshold)
    by_set = {name: [state for state in rising if state.target_set == name] for name in targets}
    new_names = {state: f"{name}:{k}" for name in by_set for k, state in enumerate(by_set[name])}
    moved, added, thresholds, sources = {}, {}, {}, {}
    for name, target in targets.items():
        order = [state.index for state in by_set[name]]
        thresholds[name] = np.array([state.threshold for state in by_set[name]])
        energies = initial_energy + thresholds[name]
        added[name] = energies - target.energies[order]
        moved[name] = replace(target, energies=energies, vectors=target.vectors[:][order])
        sources[name] = tuple(
            f"{state.source} {new_names[state.follows]}" if state.follows else state.source
            for state in by_set[name]
        )
    common = initial_energy + rising[0].threshold - rising[0].energy
    return moved, Shifts(targets=added, common=common, thresholds=thresholds, sources=sources)
