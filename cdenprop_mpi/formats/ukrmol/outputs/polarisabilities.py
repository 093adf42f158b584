"""Static polarisabilities as a sum over states: alpha_aa(i) = 2 sum_j d_a(i, j)^2 / (E_j - E_i)."""

from collections.abc import Iterable

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.formats.ukrmol.fortran.text import integer_field, real_field
from cdenprop_mpi.formats.ukrmol.outputs.properties import PropertySet

_LEAST_GAP = 1e-9
_AXIS_OF_M = {1: 0, -1: 1, 0: 2}


def sum_over_states(energies: Floats, dipoles: Iterable[tuple[Ints, Ints, int, Floats]]) -> Floats:
    """alpha as [state, x y z], from pieces (i, j, m, d) whose arrays broadcast to one shape."""
    alpha = np.zeros((len(energies), 3))
    for i, j, m, values in dipoles:
        gaps = energies[j] - energies[i]
        terms = 2 * values**2 / np.where(np.abs(gaps) < _LEAST_GAP, np.inf, gaps)
        alpha[:, _AXIS_OF_M[m]] += np.bincount(
            np.broadcast_to(i, terms.shape).ravel(), terms.ravel(), len(energies)
        )
    return alpha


def of_property_set(stored: PropertySet) -> Floats:
    """A file may list a pair one way round or both."""
    bra, _, ket, _, _, l, m = stored.indices.T
    pieces = []
    for component in _AXIS_OF_M:
        lines = (l == 1) & (m == component)
        pairs, first = np.unique(np.sort([bra[lines], ket[lines]], axis=0) - 1, axis=1, return_index=True)
        pieces += [(i, j, component, stored.values[lines][first]) for i, j in (pairs, pairs[::-1])]
    return sum_over_states(np.array([state.energy for state in stored.preamble.states]), pieces)


def _components(alpha: Floats) -> dict[str, float]:
    return dict(zip(("XX", "YY", "ZZ", "MS"), (*alpha, alpha.mean()), strict=True))


def report_lines(alpha: Floats) -> list[str]:
    """MS is the mean over the axes."""
    return [
        f"State {integer_field(number, 5)} alpha_{name}  {real_field(value)}"
        for number, row in enumerate(alpha, 1)
        for name, value in _components(row).items()
    ]


def ground_state_text(alpha: Floats) -> str:
    """``molecule.polarisability``. Labels and line numbers are the original's, for programs that read it."""
    xx, yy, zz, mean = (
        f"alpha_{name} = {real_field(value, 25, 15, 'E')}" for name, value in _components(alpha).items()
    )
    rule = " " + "-" * 68
    heading = [
        rule,
        " Polarisability of the lowest state",
        rule,
        "",
        " Sum over states, in atomic units.",
        "",
    ]
    values = [f"Ground State {text}" for text in (xx, yy, zz)]
    return "\n".join([*heading, *values, "", rule, "", f"Mean Spherical Polarisability {mean}", ""])
