"""What a run will need, from its CSF lists and sizes. No eigenvector is read."""

from dataclasses import dataclass, field
from math import ceil, inf
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import part, slabs
from cdenprop_mpi.engine.densities import batch_lengths
from cdenprop_mpi.engine.panels import Panels, slab_bytes
from cdenprop_mpi.engine.plan import DensityJob, DysonJob, Job, MomentJob, plan_jobs
from cdenprop_mpi.engine.workspace import Workspace
from cdenprop_mpi.kernels.contraction import transpose_sparse
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.selection import Selection
from cdenprop_mpi.model.states import States, target_basis
from cdenprop_mpi.parallel.grid import grid_shape
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics import l2
from cdenprop_mpi.physics.channels import channels_of
from cdenprop_mpi.physics.sparse import Sparse

# Resident bytes of Python with NumPy and h5py, of MPI with MPI-IO, and of SciPy's BLAS; measured on Debian
# 12.
_PYTHON, _MPI, _SCIPY = 62e6, 18e6, 6e6
_START_SECONDS = 0.5
_SPARSE_SLOWDOWN = 8  # a flop of the sparse product takes about as long as this many of BLAS
_SAMPLES = 64


@dataclass
class Estimate:
    """Bytes, flops and seconds. All are for one rank, except ``flops`` and ``output_bytes``."""

    ranks: int
    threads: int
    grid: tuple[int, int]
    peak_memory: float = 0
    shared_memory: float = 0  # the part of that which a node holds only once
    fits: bool = True
    flops: float = 0
    sparse_flops: float = 0
    bytes_received: float = 0
    bytes_read: float = 0
    output_bytes: float = 0
    units: int = 0
    seconds: float = 0
    assumed: dict[str, float] = field(default_factory=dict)


def measure_gflops() -> float:
    """What BLAS does on one core of this machine."""
    matrix, times = np.ones((1200, 1200)), []
    with threadpool_limits(1):
        for _ in range(2):
            start = perf_counter()
            matrix @ matrix.copy()
            times.append(perf_counter() - start)
    return 2 * len(matrix) ** 3 / min(times) / 1e9


def estimate(
    problem: Problem,
    selection: Selection,
    ranks: int,
    threads: int,
    memory: float | None,
    gflops: float,
    bandwidth: float,
) -> Estimate:
    """``gflops`` is for a core; ``bandwidth``, in GB/s for a rank, is that of the network and the files."""
    jobs = plan_jobs(problem, selection)
    result = Estimate(ranks, threads, grid_shape(ranks), assumed={"gflops": gflops, "bandwidth": bandwidth})
    model = _Model(problem, jobs, result, inf if memory is None else memory)
    for job in jobs:
        model.add(job)
    result.output_bytes = sum(output.nbytes for job in jobs for output in job.outputs)
    result.fits = result.peak_memory <= model.limit
    arithmetic = (result.flops / threads + _SPARSE_SLOWDOWN * result.sparse_flops) / ranks / (1e9 * gflops)
    moved = result.bytes_read + result.bytes_received + result.output_bytes / ranks
    result.seconds = _START_SECONDS + arithmetic + moved / (1e9 * bandwidth)
    return result


class _Model:
    """Follows the engine's steps, counting instead of computing."""

    def __init__(self, problem: Problem, jobs: list[Job], result: Estimate, limit: float) -> None:
        self.problem, self.result, self.limit = problem, result, limit
        self.workspace = Workspace(Team(), problem)
        bases = {side.basis for job in jobs for side in job.sides}
        channels = {name for basis in bases for name in channels_of(problem, basis)}
        lists = [
            self.workspace.expansion(basis) for basis in bases | {target_basis(name) for name in channels}
        ]
        tiled = any(isinstance(job, MomentJob) and not job.has_few_states for job in jobs)
        self.resident = _PYTHON + _MPI * (result.ranks > 1) + _SCIPY * tiled
        self.shared = sum(array.nbytes for each in lists for array in (*each.terms, each.determinants))
        self.shared += sum(
            8 * self._determinants(target_basis(name)) * problem.channel_states[name] for name in channels
        )
        result.shared_memory = self.shared
        self.resident += self.shared + 2 * sum(
            operator.matrix.nbytes for operator in problem.operators.values()
        )
        self.slab_bytes = slab_bytes(limit - self.resident)
        result.peak_memory = self.resident

    def _determinants(self, basis: str) -> int:
        return len(self.workspace.expansion(basis).determinants)

    def _size(self, states: States) -> int:
        return self.problem.eigenstates[states.basis].basis_size

    def _stored(self, states: States) -> float:
        """The bytes of eigenvectors that those states are made of."""
        count = len(self.problem.eigenstates[states.basis].energies) if states.is_group else len(states)
        return 8.0 * count * self._size(states)

    def _overlaps(self, basis: str, other: str, operators: int) -> int:
        """The elements of D and X between the L2 CSFs of one basis and the continuum of another."""
        expansion, columns = self.workspace.expansion(basis), 0
        for name, channels in channels_of(self.problem, other).items():
            virtuals = np.isin(channels.orbitals, expansion.orbitals).sum()
            columns += channels.states * (
                len(self.workspace.ionization(basis, name)[1]) + operators * int(virtuals)
            )
        return len(expansion) * columns

    def _index(self, basis: str) -> float:
        """The bytes of a list's hole index."""
        expansion = self.workspace.expansion(basis)
        return 14.0 * float(np.bitwise_count(expansion.determinants & ~expansion.always_occupied).sum())

    def _pairs(self, bra: str, ket: str, operator: str) -> float:
        """The non-zeros of the L2-L2 block, from a sample of its rows."""
        bras, kets = self.workspace.expansion(bra), self.workspace.expansion(ket)
        index, mu = self.workspace.hole_index(bra, ket), self.problem.operators[operator].matrix[None]
        pairs = l2.CsfPairs(
            index, Sparse(*transpose_sparse(*kets.terms, len(kets.determinants))), len(kets), mu
        )
        strata = [part(range(len(bras)), k, _SAMPLES) for k in range(_SAMPLES)]
        samples = [(rows, rows[len(rows) // 2 :][:4]) for rows in strata if rows]
        return sum(len(rows) / len(some) * len(pairs.rows(bras.tile(some)).columns) for rows, some in samples)

    def add(self, job: Job) -> None:
        if isinstance(job, DysonJob):
            self.result.bytes_read += self._stored(job.states) / self.result.ranks
            rows = ceil(len(job.states) * job.states.rows_per_state / self.result.ranks)
            extra = 3.0 * min(8 * rows * self._size(job.states), self.slab_bytes)
            extra += 16 * self._overlaps(job.states.basis, job.states.basis, 0) / max(len(job.targets), 1)
        elif isinstance(job, DensityJob):
            bras, kets = batch_lengths(self.workspace, job, self.slab_bytes)
            rows, columns = bras * job.bra.rows_per_state, kets * job.ket.rows_per_state
            extra = self._index(job.ket.basis) + 24.0 * rows * columns * self.problem.orbital_count**2
            for side, count in ((job.bra, rows), (job.ket, columns)):
                extra += 8 * count * (self._size(side) + self._determinants(side.basis))
        else:
            extra = self._moments(job)
        self.result.units += not isinstance(job, MomentJob) or job.has_few_states
        self.result.peak_memory = max(self.result.peak_memory, self.resident + extra)

    def _moments(self, job: MomentJob) -> float:
        """Count a job's work, and return the bytes that it adds to a rank."""
        result, ranks, operators = self.result, self.result.ranks, len(job.operators)
        few, many = sorted(job.sides, key=len)
        few_rows, many_rows = (len(side) * side.rows_per_state for side in (few, many))
        size, same_basis = self._size(many), few.basis == many.basis
        overlaps = self._overlaps(many.basis, few.basis, operators) + self._overlaps(
            few.basis, many.basis, operators
        )
        held_overlaps = 8 * overlaps / (1 + same_basis)
        product = 2.0 * operators * few_rows * many_rows * size
        result.flops += 2.0 * operators * few_rows * overlaps
        result.flops += sum(
            self._stored(side) / 4 * len(side) * side.rows_per_state for side in job.sides if side.is_group
        )
        if job.has_few_states:
            result.flops += product
            result.bytes_read += (self._stored(few) + self._stored(many)) / ranks
            result.bytes_received += 8.0 * operators * few_rows * size * (ranks > 1)
            vectors = min(
                8 * operators * few_rows * max(size, self._determinants(many.basis)), self.slab_bytes
            )
            return self._index(few.basis) + held_overlaps / ranks + 3 * vectors + 8 * tuning.STREAM_BYTES

        pairs = self._pairs(many.basis, few.basis, job.operators[0])
        operator = self._index(few.basis) + held_overlaps + 8 * (1 + operators) * pairs
        result.shared_memory = max(result.shared_memory, self.shared + operator)
        panels = Panels(job, size, ranks, self.slab_bytes)
        longest = panels.longest(self.limit - self.resident - operator) or panels.shortest
        outer, inner = (len(list(slabs(side.span, longest))) for side in (few, many))
        fraction = (outer + 1) / (2 * outer) if few == many else 1.0
        rows, columns = result.grid
        result.units += round(operators * outer * inner * fraction)
        result.flops += product / (2 if few == many else 1)
        result.sparse_flops += 2.0 * operators * few_rows * pairs
        result.bytes_read += operators * (self._stored(few) + fraction * outer * self._stored(many)) / ranks
        pooled = few_rows * inner * (columns - 1) + many_rows * outer * (rows - 1)
        result.bytes_received += 8.0 * operators * fraction * pooled * size / ranks
        return operator + panels.peak(longest)
