"""The public functions. ``cdenprop_mpi`` exports them, and docs/reference/api.md describes them."""

from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import PathLike
from cdenprop_mpi.formats.hdf5.input import read_problem, write_problem
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.problem import Block, CsfList, Operator, Problem, StateGroup, TargetSet
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.validation import validated
from cdenprop_mpi.parallel.team import teamwork
from cdenprop_mpi.workflows.run import RunOptions, run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

__all__ = [
    "Block",
    "CsfList",
    "InputError",
    "Operator",
    "Problem",
    "Result",
    "Selection",
    "StateGroup",
    "TargetSet",
    "compute",
    "load_problem",
    "save_problem",
]


def load_problem(path: PathLike, *, comm: "Intracomm | None" = None) -> Problem:
    """Read and validate an input file. Its vectors and CSFs stay on disk until they are sliced.

    With ``comm`` the call is collective: rank 0 reads, and every rank gets the problem or the error.
    """
    with teamwork(comm) as team:
        return team.from_root(lambda: read_problem(path))


def save_problem(problem: Problem, path: PathLike, *, overwrite: bool = False) -> None:
    """Validate a problem and write it as an input file. Call it on one rank."""
    write_problem(Path(path), validated(problem), overwrite=overwrite)


def compute(
    problem: Problem,
    output: PathLike,
    *,
    selection: Selection | None = None,
    comm: "Intracomm | None" = None,
    overwrite: bool = False,
    memory: int | None = None,
    resume: bool = False,
) -> Result:
    """Compute moments, Dyson orbitals and densities into the file ``output``.

    With ``comm`` the call is collective, and every rank passes the same arguments; an error on one rank is
    raised on all. Without it, one process does the work and MPI is not needed.

    ``memory`` caps each rank, in bytes; by default at its share of the SLURM or cgroup limit.
    With ``resume``, the work of an interrupted run with this input and selection is not done again.
    """
    with teamwork(comm) as team:
        options = RunOptions(overwrite=overwrite, memory=memory, resume=resume)
        run(team, validated(problem), selection or Selection(), Path(output), options, Listener())
    return Result(output)
