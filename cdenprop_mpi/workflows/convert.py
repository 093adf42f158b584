"""The command ``convert``: a UKRmol+ run directory in, an input out."""

from collections.abc import Sequence
from pathlib import Path

from cdenprop_mpi.formats.safe_writing import check_destination
from cdenprop_mpi.formats.striping import Hints
from cdenprop_mpi.formats.ukrmol.run_directory.reading import find_decks, read_run
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.workflows.problems import deliver_problem


def convert(
    folder: Path,
    output: Path | None,
    *,
    decks: Sequence[Path] | None,
    overwrite: bool,
    hints: Hints | None = None,
    listener: Listener,
) -> Problem:
    """Without an ``output``, the problem's vectors stay in UKRmol+'s files."""
    if output:
        check_destination(output, overwrite=overwrite)
    decks = decks or find_decks(folder)
    notes: list[str] = []
    problem, files = read_run(folder, decks, notes.append)
    for note in dict.fromkeys(notes):  # several decks may give the same one
        listener.note(note)
    return deliver_problem(Team(), problem, output, overwrite=overwrite, inputs=[*decks, *files], hints=hints)
