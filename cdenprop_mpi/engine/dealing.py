"""Which jobs are too small for the whole team, and which group of ranks gets each."""

from collections.abc import Sequence
from dataclasses import dataclass

from cdenprop_mpi import tuning
from cdenprop_mpi.engine.plan import Job, bases_of, cost
from cdenprop_mpi.model.problem import Problem

# Slater's rules take about as long for each term of a CSF list as this many flops of BLAS.
_FLOPS_OF_A_TERM = 3000


@dataclass(frozen=True)
class Round:
    """Jobs that run side by side and are committed together. Each group of ranks has one of the ``hands``."""

    hands: list[list[Job]]

    @property
    def jobs(self) -> list[Job]:
        return [job for hand in self.hands for job in hand]

    def group_of(self, rank: int, ranks: int) -> int:
        """Groups are neighbours, and near-equal in size."""
        return rank * len(self.hands) // ranks


def work(problem: Problem, job: Job) -> float:
    """``plan.cost``, with Slater's rules and the eigenvectors behind state groups."""
    terms = sum(problem.eigenstates[basis].csfs.coefficients.shape[0] for basis in bases_of(problem, job))
    flops = cost(problem, job) + _FLOPS_OF_A_TERM * terms
    for side in job.sides:
        if side.is_group:
            block = problem.eigenstates[side.basis]
            flops += len(block.energies) * block.basis_size * (100 + 2 * len(side) * side.rows_per_state)
    return flops


def output_bytes(job: Job) -> int:
    return sum(output.nbytes for output in job.outputs)


def deal(problem: Problem, jobs: Sequence[Job], ranks: int, slab_bytes: int) -> list[Round]:
    """Rounds of the small ones among ``jobs``. The results of a round fit in half a slab."""
    if ranks == 1:
        return []
    works = {job: work(problem, job) for job in jobs}
    small = sorted((job for job in jobs if output_bytes(job) <= slab_bytes // 8), key=works.__getitem__)
    while small and works[small[-1]] >= tuning.SMALL_JOB_FLOPS * max(ranks // len(small), 1):
        small.pop()

    batches: list[list[Job]] = [[]]
    held, load = 0, 0.0
    for job in reversed(small):
        if held + output_bytes(job) > slab_bytes // 2 or load > 20 * tuning.SMALL_JOB_FLOPS * ranks:
            batches.append([])
            held, load = 0, 0.0
        batches[-1].append(job)
        held += output_bytes(job)
        load += works[job]

    rounds = []
    for batch in batches:
        if len(batch) > 1:
            hands: list[list[Job]] = [[] for _ in range(min(ranks, len(batch)))]
            loads = [0.0] * len(hands)
            for job in batch:  # the dearest first, each to the group that has least
                lightest = loads.index(min(loads))
                hands[lightest].append(job)
                loads[lightest] += works[job]
            # In the plan's order, neighbours can use the same index of holes.
            rounds.append(Round([sorted(hand, key=jobs.index) for hand in hands]))
    return rounds
