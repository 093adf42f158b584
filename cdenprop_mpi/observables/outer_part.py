"""What moments lose because they are integrals over the sphere alone.

If shares p and q of two bound states lie outside a sphere of radius a, the part of their dipole that is left
out is of the order of a sqrt(p q). So one compact state, such as the ground state, is enough to be safe.
"""

from collections.abc import Iterable

import numpy as np

from cdenprop_mpi.arrays import Floats, as_slice
from cdenprop_mpi.model.caveats import Caveat
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.states import States

_NEGLIGIBLE = 0.02  # bohr; the dipole of a strong line is about 1


def outer_part_caveats(problem: Problem, pairs: Iterable[tuple[States, States]]) -> list[Caveat]:
    """A warning about the worst of these pairs of ranges, if it matters."""
    largest, caveats = _NEGLIGIBLE, []
    for bra, ket in pairs:
        bra_shares, ket_shares = _shares_outside(problem, bra), _shares_outside(problem, ket)
        if problem.radius is None or not bra_shares.any() or not ket_shares.any():
            continue
        neglected = problem.radius * np.sqrt(np.outer(bra_shares, ket_shares))
        row, column = np.unravel_index(neglected.argmax(), neglected.shape)
        if neglected[row, column] > largest:
            largest = neglected[row, column]
            first = f"{bra_shares[row]:.1%} of {bra.name}:{bra.span[row]}"
            second = f"{ket_shares[column]:.1%} of {ket.name}:{ket.span[column]}"
            cause = "moments and strengths between such states leave out that part, and may be far off"
            cure = "trust only those from a state that fits inside, or enlarge continuum.radius"
            caveats = [Caveat(f"{first} and {second} lie outside the sphere: {cause}; {cure}", "blocks")]
    return caveats


def _shares_outside(problem: Problem, states: States) -> Floats:
    """1 - sum_k B_k^2 for bound states, which are normalised over all space; 0 for any others."""
    shares = np.zeros(len(states))
    if not states.is_group or states.is_complex or problem.states[states.name].channels is not None:
        return shares
    group, span = problem.states[states.name], as_slice(states.span)
    targets = [problem.targets[name] for name in problem.blocks[group.block].target_sets]
    threshold = min((each.energies.min() for each in targets if len(each.energies)), default=-np.inf)
    for index in np.flatnonzero(group.energies[span] < threshold):
        state = states.span[index]
        with np.errstate(all="ignore"):  # damaged numbers are reported when the engine reads them
            shares[index] = np.fmax(1 - np.square(group.coefficients[state : state + 1]).sum(), 0)
    return shares
