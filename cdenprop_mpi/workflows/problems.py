"""How a problem reaches the ranks at the start of a command, and at the end of one that makes it."""

import os
from collections.abc import Iterable
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import PathLike
from cdenprop_mpi.formats.hdf5.input import read_problem, write_problem
from cdenprop_mpi.formats.striping import Hints
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.validation import validated
from cdenprop_mpi.parallel.team import Team

ProblemSource = Problem | PathLike


def open_problem(team: Team, source: ProblemSource) -> Problem:
    """Collective. Validate a problem that every rank has, or let rank 0 read a file for all."""
    if isinstance(source, Problem):
        return validated(source)
    if not isinstance(source, str | os.PathLike):
        cure = "pass its attribute 'problem'" if hasattr(source, "problem") else "give one of those"
        raise InputError(f"the input is a {type(source).__name__}, not a Problem or a file's name; {cure}")
    return team.from_root(lambda: read_problem(source))


def deliver_problem(
    team: Team,
    problem: Problem | None,
    output: Path | None,
    *,
    overwrite: bool,
    inputs: Iterable[Path] = (),
    hints: Hints | None = None,
) -> Problem:
    """Collective. Give every rank the ``problem`` that rank 0 has.

    With an ``output`` it goes through that file, so that its vectors stay on disk and no rank gets a copy.
    """

    def on_root() -> Problem:
        assert problem is not None
        if output is None:
            return problem
        write_problem(output, problem, overwrite=overwrite, inputs=inputs, hints=hints)
        return read_problem(output)

    return team.from_root(on_root)
