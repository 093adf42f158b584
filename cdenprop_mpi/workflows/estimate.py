"""The command ``estimate``."""

from cdenprop_mpi.engine.plan import plan_jobs
from cdenprop_mpi.model.outputs import Precision
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.studies import estimate as cost_model


def estimate(
    problem: Problem,
    selection: Selection,
    *,
    ranks: int,
    threads: int,
    memory: int | None,
    precision: Precision,
    gflops: float | None,
    bandwidth: float,
    ranks_per_node: int | None,
    network: float,
    file_system: float,
    step_ns: float,
) -> cost_model.Estimate:
    """Without ``gflops``, the speed of BLAS is measured here. Nodes have 128 cores, unless it is said."""
    jobs = plan_jobs(problem, selection, precision)
    machine = cost_model.Machine(
        gflops=gflops or cost_model.measure_gflops(),
        bandwidth=bandwidth,
        ranks_per_node=min(ranks_per_node or max(128 // threads, 1), ranks),
        network=network,
        file_system=file_system,
        step_ns=step_ns,
    )
    return cost_model.estimate(problem, jobs, ranks, threads, memory, machine)
