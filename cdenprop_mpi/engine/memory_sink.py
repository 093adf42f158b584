"""A sink for results that are small enough for every rank to hold."""

import numpy as np

from cdenprop_mpi.arrays import AnyArray, as_slice
from cdenprop_mpi.engine.execute import execute
from cdenprop_mpi.engine.plan import DysonJob, MomentJob, plan_jobs
from cdenprop_mpi.model.outputs import MomentMatrix, Output, Sink
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.parallel.team import Team


class _MemorySink(Sink):
    def __init__(self) -> None:
        self._arrays: dict[str, AnyArray] = {}

    def array(self, output: Output) -> AnyArray:
        """What this rank has written, and zeros elsewhere."""
        if output.path not in self._arrays:
            self._arrays[output.path] = np.zeros(output.shape, output.kind)
        return self._arrays[output.path]

    def write(self, output: Output, tile: AnyArray, rows: range, columns: range) -> None:
        self.array(output)[as_slice(rows, output.rows.start), as_slice(columns, output.columns.start)] = tile


def moments_in_memory(team: Team, problem: Problem, selection: Selection) -> list[MomentMatrix]:
    """Collective. The moments that a run would write, on every rank. A pair comes one way round."""
    jobs = [job for job in plan_jobs(problem, selection) if isinstance(job, MomentJob)]
    sink = _MemorySink()
    for _ in execute(team, problem, jobs, sink):
        pass
    matrices = []
    for job in jobs:
        for operator, output in zip(job.operators, job.outputs, strict=True):
            values = sink.array(output)
            team.add(values.view(np.float64))  # each rank has filled its own tiles
            matrices.append(MomentMatrix(operator, job.bra.name, job.ket.name, values))
    return matrices


def dyson_in_memory(team: Team, problem: Problem, state: str) -> dict[str, AnyArray]:
    """Collective. The Dyson orbitals of one state, by target set, as [target state, orbital]."""
    selection = Selection(operators=(), bra=(), ket=(), targets=(), dyson=[state])
    jobs = [job for job in plan_jobs(problem, selection) if isinstance(job, DysonJob)]
    sink = _MemorySink()
    for _ in execute(team, problem, jobs, sink):
        pass
    orbitals = {}
    for job in jobs:
        for target, output in zip(job.targets, job.orbital_outputs, strict=True):
            values = sink.array(output)
            team.add(values.view(np.float64))
            orbitals[target.name] = values[0]
    return orbitals
