"""Target moments computed from the CI vectors, against those in the target's property file.

We do not need that file, but the outer region takes its target moments from it. If its signs are not
those of the CI vectors, our moments and its couplings describe different states.
"""

from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import AnyArray, Ints
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.ukrmol.outputs.properties import PropertySet, read_properties
from cdenprop_mpi.model.outputs import MomentMatrix
from cdenprop_mpi.model.problem import Problem

_SAME_ENERGY = 1e-7  # the file has 12 digits, and DENPROP merges states within 1e-8
_SAME_MOMENT = 1e-5  # DENPROP drops couplings below 1e-8 before it sums them
_CURE = "make it again from the target's CI file, with DENPROP or with this program"


def check_target_moments(path: Path, number: int, problem: Problem, computed: list[MomentMatrix]) -> None:
    """``computed`` has the target moments of the states that continuum functions use."""
    stored = read_properties(path, number)
    numbers = {name: _state_numbers(stored, problem, name) for name in problem.targets}
    if not any(_matches(stored, problem, name).any() for name in problem.targets):
        raise fault(
            path, "states", f"none has the symmetry and energy of a target state of this run; {_CURE}"
        )

    size, (bra, _, ket, _, _, l, m) = len(stored.preamble.states) + 1, stored.indices.T
    for moments in computed:
        name, ours = moments.operator, moments.values
        operator = problem.operators[name]
        if operator.l not in l:
            continue
        lines = (l == operator.l) & (m == operator.m)
        matrix = np.zeros((size, size))
        matrix[bra[lines], ket[lines]] = matrix[ket[lines], bra[lines]] = stored.values[lines]
        rows, columns = numbers[moments.bra], numbers[moments.ket]
        theirs = matrix[np.ix_(rows, columns)]
        if stored.preamble.isw == 0:
            # DENPROP leaves the nuclear part out where the electronic part vanishes.
            has_nuclear = (rows[:, None] == columns) & ((theirs != 0) | (np.abs(ours) > _SAME_MOMENT))
            theirs = theirs + has_nuclear * (operator.nuclear or 0.0)
        for i, j in np.argwhere((np.abs(ours - theirs) > _SAME_MOMENT) & (np.outer(rows, columns) > 0))[:1]:
            cause = f"it is {theirs[i, j]:.8g}, but the target's CI vectors give {ours[i, j]:.8g}"
            raise fault(path, f"moment {name} of states {rows[i]} and {columns[j]}", f"{cause}; {_CURE}")


def lists_inner_states(path: Path, problem: Problem) -> bool:
    """Whether the file is a run's own output, which cdenprop_all by default writes over the target's."""
    states = read_properties(path).preamble.states
    return any(
        (state.irrep, state.multiplicity) == (block.irrep, block.multiplicity)
        and np.abs(block.energies - state.energy).min() < _SAME_ENERGY
        for state in states
        for block in problem.blocks.values()
    )


def _matches(stored: PropertySet, problem: Problem, name: str) -> AnyArray:
    """Whether each state of a target set [row] has the symmetry and energy of each state of the file."""
    targets = problem.targets[name]
    symmetry = (targets.irrep, targets.multiplicity)
    listed = [
        state.energy if (state.irrep, state.multiplicity) == symmetry else np.inf
        for state in stored.preamble.states
    ]
    return np.asarray(np.abs(targets.energies[:, None] - listed) < _SAME_ENERGY)


def _state_numbers(stored: PropertySet, problem: Problem, name: str) -> Ints:
    """The file's number for each state in use; 0 for one that it lacks or that degeneracy leaves in doubt."""
    matches, targets = _matches(stored, problem, name), problem.targets[name]
    alike = [
        other
        for other, each in problem.targets.items()
        if (each.irrep, each.multiplicity) == (targets.irrep, targets.multiplicity)
    ]
    claims = np.sum([_matches(stored, problem, other).sum(axis=0) for other in alike], axis=0)
    unique = matches & (matches.sum(axis=1, keepdims=True) == 1) & (claims == 1)
    numbers: Ints = unique @ np.arange(1, unique.shape[1] + 1)
    return numbers[: problem.channel_states[name]]
