"""What the pictures of a result have in common."""

from cdenprop_mpi.units import EV_PER_HARTREE

DEGENERATE = 1e-3 / EV_PER_HARTREE  # levels this close are drawn as one


def literal(name: object) -> str:
    """A name from a file, which matplotlib must not read as mathematics."""
    return str(name).replace("$", r"\$")
