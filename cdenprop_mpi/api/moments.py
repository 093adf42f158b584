"""Input files, and the moments that follow from them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.api.common import call
from cdenprop_mpi.formats.hdf5.access import PathLike
from cdenprop_mpi.formats.hdf5.input import write_problem
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.formats.striping import checked_hints
from cdenprop_mpi.model.outputs import Precision
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.validation import validated
from cdenprop_mpi.workflows.problems import open_problem
from cdenprop_mpi.workflows.run import RunOptions, run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def load_problem(path: PathLike, *, comm: "Intracomm | None" = None) -> Problem:
    """Read and validate an input file.

    Args:
        path: an HDF5 input file.
        comm: makes the call collective: rank 0 reads, and every rank gets the problem or the error.

    Returns:
        The problem. Its vectors and CSFs stay on disk until they are sliced.
    """
    shared = {"path": path}
    with call(comm, False, "load_problem", shared) as (team, _):
        return open_problem(team, path)


def save_problem(
    problem: Problem, path: PathLike, *, overwrite: bool = False, hints: Mapping[str, str | int] | None = None
) -> None:
    """Validate a problem and write it as an input file. Call it on one rank.

    Args:
        problem: what to write.
        path: the HDF5 input file.
        overwrite: whether an existing file may be replaced.
        hints: for writing, such as ``{"striping_factor": 32}`` on Lustre.
    """
    write_problem(Path(path), validated(problem), overwrite=overwrite, hints=checked_hints(hints))


def compute(
    problem: Problem | PathLike,
    output: PathLike,
    *,
    selection: Selection | None = None,
    comm: "Intracomm | None" = None,
    overwrite: bool = False,
    memory: int | None = None,
    resume: bool = False,
    precision: Precision = "double",
    hints: Mapping[str, str | int] | None = None,
    verbose: bool = False,
) -> Result:
    """Compute moments, Dyson orbitals and densities, as the command ``run`` does.

    Args:
        problem: a problem, or an input file.
        output: the HDF5 result file.
        selection: what to compute; by default all moments, and the Dyson orbitals of the lowest states.
        comm: the ranks that share the work. Each must call with the same arguments, and each gets the
            result or the error. Without it one process does the work, and MPI is not needed.
        overwrite: whether an existing ``output`` may be replaced.
        memory: the most that a rank may use, in bytes; by default its share of the SLURM or cgroup limit.
        resume: keep the work of an interrupted run with this input and selection.
        precision: "single" multiplies and stores the moments between blocks and state groups in 32 bits.
            That halves time and space, with errors of up to about 1e-6 of a matrix's largest moment.
        hints: for writing, such as ``{"striping_factor": 32}`` on Lustre.
        verbose: print progress and notes, as the command does.

    Returns:
        The result file, which is opened when it is first read.
    """
    options = RunOptions(
        overwrite=overwrite, hints=checked_hints(hints), memory=memory, resume=resume, precision=precision
    )
    shared = {
        "problem": problem,
        "output": output,
        "selection": selection,
        "precision": precision,
        "hints": hints,
    }
    with call(comm, verbose, "compute", shared) as (team, listener):
        problem = open_problem(team, problem)
        listener.start(problem.source)
        run(team, problem, selection or Selection(), Path(output), options, listener)
    return Result(output)
