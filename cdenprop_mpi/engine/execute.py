"""Running the jobs of a plan."""

from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from cdenprop_mpi.engine.densities import compute_densities
from cdenprop_mpi.engine.dyson import compute_dyson
from cdenprop_mpi.engine.ledger import Ledger
from cdenprop_mpi.engine.moments import compute_moments
from cdenprop_mpi.engine.plan import DysonJob, Job, MomentJob, cost
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.kernels.blas import load_dgemm
from cdenprop_mpi.model.outputs import Sink
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.parallel.team import Team


def execute(
    team: Team, problem: Problem, jobs: Sequence[Job], sink: Sink, memory: int | None = None
) -> Iterator[tuple[float, Job]]:
    """Collective. After each piece of work, yields the fraction of the run that is done, and its job.

    ``memory`` caps each rank, in bytes.
    """
    if any(isinstance(job, MomentJob) and not job.has_few_states for job in jobs):
        load_dgemm()  # the limit below reaches only libraries that are loaded
    workspace = Workspace(team, problem, memory)
    costs = [cost(problem, job) for job in jobs]
    done, total = 0.0, sum(costs)
    with threadpool_limits(team.threads):
        # Before the long work, so that a bad CSF list is found at once.
        workspace.load(side.basis for job in jobs for side in job.sides)
        workspace.size_buffers()
        for job, job_cost in zip(jobs, costs, strict=True):
            earlier = Ledger(sink, job.outputs).fraction_done
            done += earlier * job_cost
            if earlier == 1:
                continue
            if isinstance(job, MomentJob):
                steps = compute_moments(workspace, job, sink)
            elif isinstance(job, DysonJob):
                steps = compute_dyson(workspace, job, sink)
            else:
                steps = compute_densities(workspace, job, sink)
            for fraction in steps:
                done += fraction * job_cost
                yield done / total, job
