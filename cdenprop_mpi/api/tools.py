"""The other commands: standing in for CDENPROP, testing an input or a machine, and planning a run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from cdenprop_mpi.api.common import call, optional_path
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import PathLike
from cdenprop_mpi.formats.striping import checked_hints
from cdenprop_mpi.model.outputs import Precision
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.parallel.resources import THREAD_VARIABLES
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.studies.sizes import parse_size
from cdenprop_mpi.workflows.problems import open_problem
from cdenprop_mpi.workflows.run import RunOptions

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from cdenprop_mpi.studies.estimate import Estimate
    from cdenprop_mpi.workflows.check import Finding as InputFinding
    from cdenprop_mpi.workflows.doctor import Finding as MachineFinding


def ukrmol(
    deck: PathLike,
    folder: PathLike = ".",
    *,
    hdf5: PathLike | None = None,
    text: bool = True,
    comm: "Intracomm | None" = None,
    overwrite: bool = False,
    memory: int | None = None,
    resume: bool = False,
    hints: Mapping[str, str | int] | None = None,
    verbose: bool = False,
) -> list[Path]:
    """Take the place of UKRmol+'s cdenprop or cdenprop_all in a run directory.

    Args:
        deck: a file with &DENINP or &INPUT.
        folder: the run directory, where the ``fort.*`` files are read and written.
        hdf5: a result file to write too.
        text: whether to write UKRmol+'s files, which replace any that are there.
        comm: the ranks that share the work. Each must call with the same arguments, and each gets the
            result or the error. Without it one process does the work, and MPI is not needed.
        overwrite: whether an existing ``hdf5`` may be replaced.
        memory: the most that a rank may use, in bytes.
        resume: keep the work of an interrupted run.
        hints: for writing, such as ``{"striping_factor": 32}`` on Lustre.
        verbose: print progress and notes, as the command does.

    Returns:
        The files of moments that were written.
    """
    from cdenprop_mpi.workflows.ukrmol import Destination, run_deck

    destination = Destination(Path(folder), text, optional_path(hdf5))
    options = RunOptions(overwrite=overwrite, hints=checked_hints(hints), memory=memory, resume=resume)
    shared = {"deck": deck, "folder": folder, "hdf5": hdf5, "text": text, "hints": hints}
    with call(comm, verbose, "ukrmol", shared) as (team, listener):
        return run_deck(team, Path(deck), destination, options, listener)


def check(
    problem: Problem | PathLike, *, tolerance: float = 1e-6, comm: "Intracomm | None" = None
) -> "list[InputFinding]":
    """Test all of an input, orthonormality and spin purity included. A failure is an `InputError`.

    Args:
        problem: a problem, or an input file.
        tolerance: the largest deviation that passes. The default admits single precision.
        comm: the ranks that share the work. Each must call with the same arguments, and each gets the
            result or the error. Without it one process does the work, and MPI is not needed.

    Returns:
        For each ``item`` and ``test``, the largest ``deviation`` and ``where`` it is.
    """
    from cdenprop_mpi.workflows.check import check as workflow

    shared = {"problem": problem, "tolerance": tolerance}
    with call(comm, False, "check", shared) as (team, _):
        return workflow(team, open_problem(team, problem), tolerance)


def doctor(
    folder: PathLike = ".", *, comm: "Intracomm | None" = None, hints: Mapping[str, str | int] | None = None
) -> "list[MachineFinding]":
    """Test MPI, HDF5, BLAS and writing to a folder.

    Args:
        folder: where results will go.
        comm: the ranks to test. Each must call.
        hints: for writing, such as ``{"striping_factor": 32}`` on Lustre.

    Returns:
        For each ``subject`` a ``verdict`` (ok, warning, skipped or BROKEN), the ``fact``, and any ``advice``.
    """
    from cdenprop_mpi.workflows.doctor import examine

    thread_settings = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
    shared = {"folder": folder, "hints": hints}
    with call(comm, False, "doctor", shared) as (team, _):
        return list(examine(team, Path(folder), checked_hints(hints), thread_settings))


def synth(
    size: int | str,
    output: PathLike,
    *,
    seed: int = 1,
    comm: "Intracomm | None" = None,
    overwrite: bool = False,
    hints: Mapping[str, str | int] | None = None,
    verbose: bool = False,
) -> Problem:
    """Write a synthetic input of any size, for scaling studies.

    Args:
        size: the basis functions in each of two blocks, or a name that the command takes, such as ``tiny``.
        output: the HDF5 input file.
        seed: of the random numbers.
        comm: the ranks that share the work. Each must call with the same arguments, and each gets the
            result or the error. Without it one process does the work, and MPI is not needed.
        overwrite: whether an existing ``output`` may be replaced.
        hints: for writing, such as ``{"striping_factor": 32}`` on Lustre.
        verbose: print progress and notes, as the command does.

    Returns:
        The problem in that file.
    """
    from cdenprop_mpi.workflows.synth import synthesize

    shared = {"size": size, "output": output, "seed": seed, "hints": hints}
    with call(comm, verbose, "synth", shared) as (team, listener):
        synthesize(
            team,
            parse_size(str(size)),
            seed,
            Path(output),
            RunOptions(overwrite=overwrite, hints=checked_hints(hints)),
            listener,
        )
        return open_problem(team, output)


def estimate(
    problem: Problem | PathLike,
    *,
    selection: Selection | None = None,
    ranks: int = 1,
    threads: int = 1,
    memory: int | None = None,
    gflops: float | None = None,
    bandwidth: float = 2.0,
    ranks_per_node: int | None = None,
    network: float = 25.0,
    file_system: float = 50.0,
    step_ns: float = 3.0,
    precision: Precision = "double",
) -> "Estimate":
    """Predict the memory, work and time of `compute`, without reading the eigenvectors.

    Args:
        problem: a problem, or an input file.
        selection: as for `compute`.
        ranks: of the run.
        threads: of each rank.
        memory: the most that a rank may use, in bytes.
        gflops: of BLAS on one core; by default it is measured here.
        bandwidth: the GB/s at which a rank reads, writes and receives.
        ranks_per_node: by default, as many as fill 128 cores.
        network: the GB/s into a node.
        file_system: its GB/s, for all ranks together.
        step_ns: the nanoseconds that a core takes for a step of Slater's rules.
        precision: as for `compute`.

    Returns:
        The fields that ``estimate --json`` prints, in bytes, flops and seconds.
    """
    from cdenprop_mpi.workflows.estimate import estimate as workflow

    if min(ranks, threads) < 1 or bandwidth <= 0:
        raise InputError("ranks, threads and bandwidth must be above 0")
    if min(network, file_system, step_ns) <= 0 or (ranks_per_node is not None and ranks_per_node < 1):
        raise InputError("ranks_per_node, network, file_system and step_ns must be above 0")
    return workflow(
        open_problem(Team(), problem),
        selection or Selection(),
        ranks=ranks,
        threads=threads,
        memory=memory,
        gflops=gflops,
        bandwidth=bandwidth,
        ranks_per_node=ranks_per_node,
        network=network,
        file_system=file_system,
        step_ns=step_ns,
        precision=precision,
    )
