"""Oscillator strengths, from the dipoles between two states."""

from cdenprop_mpi.arrays import Floats


def oscillator_strengths(gaps: Floats, squared_dipoles: Floats) -> Floats:
    """f = (2/3) (E_final - E_initial) |<initial|r|final>|^2, in the length form and atomic units."""
    return 2 / 3 * gaps * squared_dipoles
