"""Figures, if the optional matplotlib is there. pyplot is never loaded, so no display is needed."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.safe_writing import drafting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MISSING = "plots need matplotlib: run 'pip install matplotlib' in this environment"


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def new_figure(width: float = 6.4, height: float = 4.2) -> "Figure":
    """The size is in inches."""
    if not can_plot():
        raise InputError(MISSING)
    from cdenprop_mpi.formats.notebook_figure import NotebookFigure

    return NotebookFigure(figsize=(width, height), dpi=150, layout="constrained")


def save_figure(figure: "Figure", path: Path, *, overwrite: bool = True) -> None:
    """The suffix of ``path`` chooses the format."""
    with drafting(path, overwrite=overwrite) as draft:
        figure.savefig(draft)
