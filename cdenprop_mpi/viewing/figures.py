"""What the pictures of a result have in common."""

from typing import TYPE_CHECKING

from cdenprop_mpi.formats.figure_file import save_figure
from cdenprop_mpi.units import EV_PER_HARTREE
from cdenprop_mpi.viewing.request import Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEGENERATE = 1e-3 / EV_PER_HARTREE  # levels this close are drawn as one


def literal(name: object) -> str:
    """A name from a file, which matplotlib must not read as mathematics."""
    return str(name).replace("$", r"\$")


def finish(figure: "Figure", request: Request) -> list[str]:
    save_figure(figure, request.output, overwrite=request.overwrite)
    return [f"wrote {request.output}"]
