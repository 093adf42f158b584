"""What a run will need, from its CSF lists and sizes. No eigenvector is read."""

from dataclasses import asdict, dataclass, field
from math import ceil, inf
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from cdenprop_mpi.engine.dealing import deal, output_bytes
from cdenprop_mpi.engine.panels import slab_bytes
from cdenprop_mpi.engine.plan import Job, MomentJob, bases_of
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.states import target_basis
from cdenprop_mpi.parallel.grid import grid_shape
from cdenprop_mpi.studies import slater_work
from cdenprop_mpi.studies.job_work import JobCounter, Work
from cdenprop_mpi.studies.slater_work import SlaterWork

# Resident bytes of Python with NumPy and h5py, of MPI with MPI-IO, and of SciPy's BLAS; measured on Debian
# 12.
_PYTHON, _MPI, _SCIPY = 54e6, 14e6, 6e6
_PYTHON_SECONDS, _MPI_SECONDS = 0.7, 0.35  # to start and to end
_SPARSE_SLOWDOWN = 8  # a flop of the sparse product takes about as long as this many of BLAS
_COPYING = 2e9  # bytes a second that a core moves into new memory, which no product can hide
_PARTS = ("start", "set_up", "slater", "arithmetic", "network", "files")


@dataclass(frozen=True, kw_only=True)
class Machine:
    """The rates that an estimate assumes."""

    gflops: float  # of BLAS on a core, in double precision
    bandwidth: float  # GB/s at which a rank reads, writes and receives
    ranks_per_node: int
    network: float  # GB/s into a node
    file_system: float  # GB/s for all ranks together
    step_ns: float  # for a step of Slater's rules on a core


@dataclass
class Estimate:
    """Bytes, flops and seconds. All are for one rank, except the flops and ``output_bytes``."""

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
    node_memory: float = 0  # of all ranks of a node
    seconds_by_part: dict[str, float] = field(default_factory=dict)  # without what the product hides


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
    problem: Problem, jobs: list[Job], ranks: int, threads: int, memory: float | None, machine: Machine
) -> Estimate:
    """``memory`` caps a rank, in bytes."""
    result = Estimate(ranks, threads, grid_shape(ranks), assumed=asdict(machine))
    run = _Run(problem, jobs, result, inf if memory is None else memory, machine)
    rounds = deal(problem, jobs, ranks, run.slab_bytes)
    for each in rounds:
        run.add(each.hands)
    dealt = {job for each in rounds for job in each.jobs}
    for job in jobs:
        if job not in dealt:
            run.add([[job]])
    result.output_bytes = sum(map(output_bytes, jobs))
    result.seconds = sum(result.seconds_by_part.values())
    return result


class _Run:
    """Adds up the set-up and the jobs in ``result``."""

    def __init__(
        self, problem: Problem, jobs: list[Job], result: Estimate, limit: float, machine: Machine
    ) -> None:
        self._result, self._limit, self._machine = result, limit, machine
        self._node_ranks = min(machine.ranks_per_node, result.ranks)
        self._slater = SlaterWork(problem)
        is_tiled = any(isinstance(job, MomentJob) and not job.has_few_states for job in jobs)
        self._private = _PYTHON + _MPI * (result.ranks > 1) + _SCIPY * is_tiled
        self._private += 2 * sum(operator.matrix.nbytes for operator in problem.operators.values())
        self._shared = 0.0
        result.seconds_by_part = dict.fromkeys(_PARTS, 0.0)
        result.seconds_by_part["start"] = _PYTHON_SECONDS + _MPI_SECONDS * (result.ranks > 1)
        self._set_up(problem, sorted({basis for job in jobs for basis in bases_of(problem, job)}))
        self._room = limit - self._private - self._shared / self._node_ranks
        self.slab_bytes = slab_bytes(self._room)
        self._hold(0, 0, 1)

    def _set_up(self, problem: Problem, bases: list[str]) -> None:
        """Every node reads all CSF lists, one on a rank, and gets the channels' targets in determinants."""
        ranks, machine = self._result.ranks, self._machine
        lists = [self._slater.size(basis) for basis in bases]
        terms = [size.terms for size in lists]
        busiest = max((sum(terms[rank :: self._node_ranks]) for rank in range(len(terms))), default=0)
        steps = float(slater_work.READING_A_TERM * busiest)
        self._shared = sum(size.nbytes for size in lists)
        list_bytes = 24.0 * sum(terms)
        for name, states in problem.channel_states.items():
            if states and target_basis(name) in bases:
                determinants = self._slater.size(target_basis(name)).determinants
                self._shared += 8 * determinants * (states + 6)  # with the hash table
                steps += self._slater.expanding(target_basis(name), ceil(states / ranks))
                steps += 2 * slater_work.STORING_A_NUMBER * determinants * states
        nodes = ceil(ranks / self._node_ranks)
        reading = list_bytes * max(nodes / machine.file_system, 1 / machine.network)
        self._result.seconds_by_part["set_up"] = 1e-9 * (steps * machine.step_ns + reading)

    def _hold(self, private: float, shared: float, copies: int) -> None:
        """A job's memory. Its ``shared`` part is on a node so many times."""
        result = self._result
        if self._private + self._shared + private + shared > result.peak_memory:
            result.peak_memory = self._private + self._shared + private + shared
            result.shared_memory = self._shared + shared
        node = self._node_ranks * (self._private + private) + self._shared + copies * shared
        result.node_memory = max(result.node_memory, node)
        result.fits = result.node_memory / self._node_ranks <= self._limit

    def add(self, hands: list[list[Job]]) -> None:
        """The jobs of each group of ranks. The slowest group sets the time."""
        result = self._result
        ranks = result.ranks // len(hands)
        counter = JobCounter(self._slater, ranks, self._node_ranks, self._room, self.slab_bytes)
        times = []
        for hand in hands:
            seconds = dict.fromkeys(_PARTS, 0.0)
            for work in map(counter.count, hand):
                result.flops += work.flops
                result.sparse_flops += work.sparse_flops
                result.bytes_read += work.read * ranks / result.ranks
                result.bytes_received += work.received * ranks / result.ranks
                result.units += work.units if len(hands) == 1 else 0
                copies = min(len(hands), ceil(self._node_ranks / ranks))
                self._hold(work.private_memory, work.shared_memory, copies)
                for part, time in self._seconds(work, ranks).items():
                    seconds[part] += time
            times.append(seconds)
        result.units += len(hands) > 1
        for part, time in max(times, key=lambda seconds: sum(seconds.values())).items():
            result.seconds_by_part[part] += time

    def _seconds(self, work: Work, ranks: int) -> dict[str, float]:
        """Of a job on so many ranks. Bytes move at the lowest of the rates that they meet."""
        machine, threads = self._machine, self._result.threads
        seconds_a_flop = 1e-9 / machine.gflops / ranks
        tiles = work.tile_flops * seconds_a_flop / threads / (2 if work.is_single else 1)
        others = (work.flops - work.tile_flops) / threads + _SPARSE_SLOWDOWN * work.sparse_flops
        network = 1e-9 * max(work.received / machine.bandwidth, work.from_other_nodes / machine.network)
        file_rate = 1e9 * min(
            machine.bandwidth, machine.network / self._node_ranks, machine.file_system / self._result.ranks
        )
        files = (work.read + work.written) / file_rate
        if work.is_overlapped:
            # The product hides waiting, except for the reading of its first unit and the writing of its last.
            hidden = min(max(network - work.received / _COPYING, 0), tiles)
            network -= hidden
            waiting = max(files - (work.read + work.written) / _COPYING, 0)
            files -= min(waiting * (1 - 1 / work.units), tiles - hidden)
        if self._result.ranks > 1:
            files += work.written / file_rate  # read back, to check it
        return {
            "slater": 1e-9 * machine.step_ns * (work.steps / ranks + work.serial_steps),
            "arithmetic": tiles + others * seconds_a_flop,
            "network": network,
            "files": files,
        }
