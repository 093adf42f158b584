"""The command ``estimate``."""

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
    gflops: float | None,
    bandwidth: float,
) -> cost_model.Estimate:
    """Without ``gflops``, the speed of BLAS is measured here."""
    gflops = gflops or cost_model.measure_gflops()
    return cost_model.estimate(problem, selection, ranks, threads, memory, gflops, bandwidth)
