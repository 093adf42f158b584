"""A problem in, a result file out."""

import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import Literal

from cdenprop_mpi.engine.execute import execute
from cdenprop_mpi.engine.plan import Job, MomentJob, plan_jobs
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.checkpoint import Identity
from cdenprop_mpi.formats.hdf5.output import ResultFile
from cdenprop_mpi.formats.hdf5.writers import Writing, has_parallel_hdf5
from cdenprop_mpi.listener import Listener
from cdenprop_mpi.model.caveats import Caveat
from cdenprop_mpi.model.identity import fingerprint
from cdenprop_mpi.model.outputs import Precision
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.observables.outer_part import outer_part_caveats
from cdenprop_mpi.parallel.meter import RankFigures
from cdenprop_mpi.parallel.resources import peak_memory
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.version import __version__


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How to run. None of these but ``precision`` changes a result."""

    overwrite: bool = False
    resume: bool = False
    writer: Literal["auto", "parallel", "single"] = "auto"
    hints: Mapping[str, str] = field(default_factory=dict)
    memory: int | None = None  # bytes for each rank
    precision: Precision = "double"  # of the moments between blocks and state groups


def run(
    team: Team, problem: Problem, selection: Selection, path: Path, options: RunOptions, listener: Listener
) -> RankFigures | None:
    """Collective. Compute a validated problem into ``path``.

    Returns each rank's figures, or None if a resumed run had nothing left to do.
    """
    started = datetime.now().astimezone()
    jobs, input_digest = team.from_root(
        lambda: (plan_jobs(problem, selection, options.precision), fingerprint(problem))
    )
    caveats = team.from_root(lambda: _outer_part_caveats(problem, jobs))
    for caveat in caveats:
        listener.note(f"{problem.source}: {caveat.text}")
    problem = replace(problem, warnings=(*problem.warnings, *caveats))
    outputs = [output for job in jobs for output in job.outputs]
    selection_digest = sha256(repr(sorted(map(repr, outputs))).encode()).hexdigest()
    identity = Identity(input_digest, selection_digest, __version__, options.precision)
    how = writing_options(team, options, listener)
    if not jobs:
        listener.mention("symmetry and spin forbid all that is selected: the result has energies only")

    file = ResultFile(team, path, identity, overwrite=options.overwrite, resume=options.resume)
    with file.owned(problem.source):
        if file.is_complete:
            listener.mention(f"{path} is already the complete result of this run")
            return None
        with file.filling(problem, outputs, how) as units:
            if units:
                listener.mention(f"resuming after {units} finished unit{'s' * (units > 1)} of work")
            for fraction, job in execute(team, problem, jobs, file, options.memory):
                listener.advance(fraction, str(job))
        figures = gather_figures(team)
        file.finish(
            {**provenance(team, problem, started), "writer": "parallel" if how.collective else "single"},
            figures,
        )
    return figures


def _outer_part_caveats(problem: Problem, jobs: list[Job]) -> list[Caveat]:
    pairs = [(job.bra, job.ket) for job in jobs if isinstance(job, MomentJob)]
    return outer_part_caveats(problem, pairs)


def provenance(team: Team, problem: Problem, started: datetime) -> dict[str, object]:
    """The root attributes that say how a result was made."""
    return {
        "program": "cdenprop-mpi",
        "command_line": _printable(shlex.join(sys.argv)),
        "started": started.isoformat(timespec="seconds"),
        "input": _printable(problem.source),
        "ranks": team.size,
        "nodes": len(team.node_sizes),
        "threads": team.threads,
    }


def _printable(text: str) -> str:
    """File names need not be UTF-8, but HDF5's strings must."""
    return text.encode(errors="replace").decode()


def writing_options(team: Team, options: RunOptions, listener: Listener) -> Writing:
    return Writing(_writes_collectively(team, options, listener), options.hints)


def _writes_collectively(team: Team, options: RunOptions, listener: Listener) -> bool:
    if team.size == 1 or options.writer == "single":
        return False
    if has_parallel_hdf5():
        return True
    if options.writer == "parallel":
        raise InputError("--writer parallel: this h5py was built without MPI; see docs/tasks/install.md")
    listener.mention(
        "this h5py was built without MPI, so rank 0 is the one writer; docs/tasks/install.md has the cure"
    )
    return False


def gather_figures(team: Team) -> RankFigures:
    """Collective. Seconds by phase, counts and peak memory, each as a list over the ranks."""
    seconds, counts = team.allgather(team.meter.elapsed()), team.allgather(team.meter.counts)
    return RankFigures(
        seconds={phase: [rank[phase] for rank in seconds] for phase in seconds[0]},
        counts={name: [rank[name] for rank in counts] for name in counts[0]},
        peak_memory=team.allgather(peak_memory()),
    )
