"""Running the jobs of a plan."""

from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from cdenprop_mpi.arrays import AnyArray
from cdenprop_mpi.engine.dealing import Round, deal
from cdenprop_mpi.engine.densities import compute_densities
from cdenprop_mpi.engine.dyson import compute_dyson
from cdenprop_mpi.engine.ledger import Ledger
from cdenprop_mpi.engine.moments import compute_moments
from cdenprop_mpi.engine.plan import DysonJob, Job, MomentJob, bases_of, cost
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.kernels.blas import load_blas
from cdenprop_mpi.model.outputs import Output, Region, Sink, Tile
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.states import target_basis
from cdenprop_mpi.parallel.team import Team


def execute(
    team: Team, problem: Problem, jobs: Sequence[Job], sink: Sink, memory: int | None = None
) -> Iterator[tuple[float, Job]]:
    """Collective. After each piece of work, yields the fraction of the run that is done, and its job.

    ``memory`` caps each rank, in bytes.
    """
    if any(isinstance(job, MomentJob) and not job.has_few_states for job in jobs):
        load_blas()  # the limit below reaches only libraries that are loaded
    workspace = Workspace(team, problem, memory)
    costs = {job: cost(problem, job) for job in jobs}
    total = sum(costs.values())
    with threadpool_limits(team.threads):
        # Before the long work, so that a bad CSF list is found at once.
        workspace.load(basis for job in jobs for basis in bases_of(problem, job))
        workspace.size_buffers()
        earlier = {job: Ledger(sink, job.outputs).fraction_done for job in jobs}
        done = sum(earlier[job] * costs[job] for job in jobs)

        untouched = [job for job in jobs if earlier[job] == 0]
        rounds = deal(problem, untouched, team.size, workspace.slab_bytes)
        for each in rounds:
            _run_side_by_side(workspace, each, sink)
            done += sum(costs[job] for job in each.jobs)
            yield done / total, each.jobs[-1]

        dealt = {job for each in rounds for job in each.jobs}
        for job in jobs:
            if earlier[job] < 1 and job not in dealt:
                for fraction in _steps(workspace, job, sink):
                    done += fraction * costs[job]
                    yield done / total, job


def _steps(workspace: Workspace, job: Job, sink: Sink) -> Iterator[float]:
    if isinstance(job, MomentJob):
        return compute_moments(workspace, job, sink)
    if isinstance(job, DysonJob):
        return compute_dyson(workspace, job, sink)
    return compute_densities(workspace, job, sink)


class _KeptTiles(Sink):
    def __init__(self) -> None:
        self.tiles: list[Tile] = []

    def write(self, output: Output, tile: AnyArray, rows: range, columns: range) -> None:
        if tile.size:
            self.tiles.append(Tile(output, tile.copy(), rows, columns))


def _run_side_by_side(workspace: Workspace, dealt: Round, sink: Sink) -> None:
    """Each group computes its jobs into memory. Together they are one unit of work."""
    team, problem = workspace.team, workspace.problem
    # What several groups may need is made by the whole team, so that a node still holds it once.
    bases = {basis for job in dealt.jobs for basis in bases_of(problem, job)}
    sets = [name for name in problem.targets if target_basis(name) in bases]
    workspace.index_targets(sets)
    for name in sets:
        if problem.channel_states[name]:
            workspace.channel_vectors(name)

    kept, number = _KeptTiles(), dealt.group_of(team.rank, team.size)
    with team.divided(number) as group:
        own = workspace.for_group(group)
        for job in dealt.hands[number]:
            for _ in _steps(own, job, kept):
                pass
    tiles = [tile for of_rank in team.gather(kept.tiles) for tile in of_rank]
    team.meter.count("bytes_received", sum(tile.values.nbytes for tile in tiles[len(kept.tiles) :]))
    sink.write_from_root(tiles)
    outputs = [output for job in dealt.jobs for output in job.outputs]
    sink.commit([Region(output.path, output.rows, output.columns) for output in outputs])
