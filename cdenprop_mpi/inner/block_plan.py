"""Which ranks diagonalise which block, in what order, and what that costs in memory and time."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isqrt
from typing import Literal

from cdenprop_mpi import tuning
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.parallel import scalapack
from cdenprop_mpi.parallel.block_cyclic import BlockCyclic
from cdenprop_mpi.parallel.resources import memory_per_rank, resident_memory
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.units import readable_bytes

# LAPACK's divide and conquer; its slower solver that needs no workspace; ScaLAPACK's divide and conquer.
Solver = Literal["dsyevd", "dsyevr", "pdsyevd"]

_LARGEST_INTEGER = 2**31 - 1  # of LAPACK, and of most builds of ScaLAPACK
_BYTES_A_FUNCTION = 8000  # its determinants, and its share of the panels of the build and of BLAS

# Seconds for n^3 on one AVX2 core, and what dividing a block among ranks adds to that.
_SECONDS_A_CUBE = 2.4e-10
_DIVISION_COST = 1.3


@dataclass(frozen=True)
class BlockCost:
    """Of a block of ``size`` functions on ``ranks`` ranks. ``memory`` is in bytes, for each of them."""

    size: int
    ranks: int
    solver: Solver
    memory: int
    seconds: float


def block_cost(size: int, ranks: int = 1, threads: int = 1, *, lean: bool = False) -> BlockCost:
    """A prediction. The memory is beside the program and the integrals; ``lean`` saves some on one rank."""
    seconds = _SECONDS_A_CUBE * size**3 / (ranks * threads)
    solver: Solver
    if ranks > 1:
        layout = BlockCyclic.over(ranks, size)
        solver, numbers = "pdsyevd", 2 * layout.largest_share + scalapack.workspace(layout)
        seconds *= _DIVISION_COST
    else:
        solver, numbers = ("dsyevr", 2 * size**2) if lean else ("dsyevd", 3 * size**2)
    return BlockCost(size, ranks, solver, 8 * numbers + _BYTES_A_FUNCTION * size, seconds)


@dataclass(frozen=True, kw_only=True)
class Means:
    """``free`` is the memory, in bytes, that each rank has left for a block."""

    ranks: int
    threads: int
    free: float
    has_scalapack: bool
    largest_integer: int = _LARGEST_INTEGER  # of ScaLAPACK

    def cheapest(self, size: int, most_ranks: int) -> BlockCost | None:
        """The fastest way that fits on so many ranks at most."""
        most_ranks = min(most_ranks, max(size // 2, 1)) if self.has_scalapack else 1
        useful = min(max(size**2 // tuning.ELEMENTS_A_RANK, 1), most_ranks)
        ways = [block_cost(size, ranks, self.threads) for ranks in (useful, most_ranks)]
        ways.append(block_cost(size, 1, self.threads, lean=True))
        return next((way for way in ways if way.memory <= self.free and self._can_count(way)), None)

    def _can_count(self, way: BlockCost) -> bool:
        if way.solver == "pdsyevd":
            return scalapack.workspace(BlockCyclic.over(way.ranks, way.size)) <= self.largest_integer
        return (2 * (way.size + 2) ** 2 if way.solver == "dsyevd" else way.size**2) <= _LARGEST_INTEGER


def means_of(team: Team, memory: int | None, has_scalapack: bool = True) -> Means:
    """Collective. ``memory`` is the most that a rank may use; by default its share of the machine's."""
    limit = memory or memory_per_rank(team.node.size if team.node else 1)
    free = min(team.allgather(limit - resident_memory(team.node.size if team.node else 1)))
    return Means(ranks=team.size, threads=team.threads, free=free, has_scalapack=has_scalapack)


def require_room_for_all(team: Team, sizes: Mapping[str, int], memory: int | None, source: str) -> None:
    """Collective. Without an output file each rank ends up with all vectors."""
    needed, free = sum(8 * size**2 for size in sizes.values()), means_of(team, memory).free
    if sizes and needed > free:
        left = readable_bytes(max(free, 0))
        cause = f"all blocks take {readable_bytes(needed)}, and a rank has {left} left"
        raise fault(source, "scattering", f"{cause}; name an output file, in which they stay")


Round = dict[str, BlockCost]  # the blocks that are solved side by side, by name


def plan_rounds(sizes: Mapping[str, int], means: Means, source: str) -> list[Round]:
    """As many blocks side by side as memory allows, since dividing one costs time. The largest go first."""
    waiting = sorted(sizes, key=lambda name: -sizes[name])
    rounds = []
    while waiting:
        for count in range(min(len(waiting), means.ranks, tuning.BLOCKS_AT_ONCE), 0, -1):
            ways = {name: means.cheapest(sizes[name], means.ranks // count) for name in waiting[:count]}
            fitting = {name: way for name, way in ways.items() if way}
            if len(fitting) == count:
                break
        else:
            raise _too_large(source, waiting[0], sizes[waiting[0]], means)
        rounds.append(fitting)
        waiting = waiting[count:]
    return rounds


def _too_large(source: str, name: str, size: int, means: Means) -> InputError:
    alone, divided = block_cost(size, lean=True), block_cost(size, max(means.ranks, 2))
    smaller = "use fewer target states, or fewer active or virtual orbitals"
    has = f"a rank has {readable_bytes(max(means.free, 0))} left"
    if means.has_scalapack and means.ranks > 1:
        cause = f"it needs {readable_bytes(divided.memory)} on each of {means.ranks} ranks, and {has}"
        cure = f"use more nodes, give a rank more (one alone needs {readable_bytes(alone.memory)})"
        if divided.memory <= means.free:
            cause, cure = "a rank's part is more than ScaLAPACK can count", "start more ranks"
    else:
        cause = f"it needs {readable_bytes(alone.memory)} on one rank, and {has}"
        if alone.memory <= means.free:
            cause = f"LAPACK on one rank can count no more than {isqrt(_LARGEST_INTEGER)}"
        cure = f"to divide it among ranks on several nodes, {scalapack.HOW_TO_INSTALL}. Or give a rank more"
    return fault(source, "scattering", f"{name} has {size} basis functions: {cause}; {cure}, or {smaller}")
