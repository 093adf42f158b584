"""All states of the blocks with a continuum: each is built and diagonalised by a group of ranks."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import eigh

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, as_slice, slabs
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.inner.block_matrix import Attachments, BlockMatrix
from cdenprop_mpi.inner.block_plan import BlockCost, Round, means_of, plan_rounds
from cdenprop_mpi.inner.hamiltonian import Hamiltonian, Target
from cdenprop_mpi.inner.orbitals import Orbitals
from cdenprop_mpi.inner.progress import Progress
from cdenprop_mpi.inner.spaces import Spaces
from cdenprop_mpi.model.problem import Block, Problem
from cdenprop_mpi.model.recipe import Model
from cdenprop_mpi.model.symmetry import symmetry_name
from cdenprop_mpi.parallel import scalapack
from cdenprop_mpi.parallel.block_cyclic import BlockCyclic
from cdenprop_mpi.parallel.signals import postponing_stop
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics.configurations import csfs_of
from cdenprop_mpi.physics.counting import count_csfs, tally_of
from cdenprop_mpi.physics.signs import with_fixed_signs

Symmetry = tuple[int, int]  # multiplicity and irrep


@dataclass(frozen=True, eq=False)
class Solved:
    """All ``energies`` of a block, and this rank's ``vectors``: those of the states from ``first`` on."""

    name: str
    energies: Floats
    first: int
    vectors: Floats


# Takes the blocks of a round. All ranks call it together, each with its own vectors, which may be none.
Sink = Callable[[list[Solved]], None]


class Bases:
    """The basis of each block of a model. Continuum functions run by target set, then state, then orbital."""

    def __init__(self, model: Model, orbitals: Orbitals, spaces: Spaces) -> None:
        self.model, self.spaces, self._irreps = model, spaces, orbitals.irreps
        self.bound = np.arange(len(orbitals.bound.irreps))
        self.symmetries: dict[str, Symmetry] = {}
        self.sizes: dict[str, int] = {}
        if model.scattering is None:
            return
        tally = tally_of(spaces.l2, orbitals.bound.irreps)
        for multiplicity in sorted(model.scattering.multiplicities):
            for irrep in sorted(model.scattering.irreps):
                size = len(self.continuum(multiplicity, irrep)[1]) + count_csfs(tally, irrep, multiplicity)
                if size:
                    name = symmetry_name(model.point_group, irrep, multiplicity)
                    self.symmetries[name], self.sizes[name] = (multiplicity, irrep), size

    def continuum(self, multiplicity: int, irrep: int) -> tuple[list[str], Ints]:
        """A block's ``target_sets`` and ``continuum``."""
        names: list[str] = []
        rows = []
        for (target_multiplicity, target_irrep), count in self.model.states.items():
            orbitals = np.setdiff1d(np.flatnonzero(self._irreps == irrep ^ target_irrep), self.bound)
            if abs(target_multiplicity - multiplicity) == 1 and len(orbitals):
                rows += [(len(names), state, m) for state in range(count) for m in orbitals]
                names.append(symmetry_name(self.model.point_group, target_irrep, target_multiplicity))
        return names, np.array(rows, np.int64).reshape(-1, 3)

    def unsolved(self, name: str) -> Block:
        """The block with zeros, which take no memory, for its energies and vectors."""
        (multiplicity, irrep), size = self.symmetries[name], self.sizes[name]
        target_sets, continuum = self.continuum(multiplicity, irrep)
        return Block(
            irrep=irrep,
            multiplicity=multiplicity,
            target_sets=target_sets,
            continuum=continuum,
            csfs=csfs_of(self.spaces.l2, self.bound, self._irreps, irrep, multiplicity),
            energies=np.zeros(size),
            vectors=np.broadcast_to(0.0, (size, size)),
        )


def plan_blocks(team: Team, sizes: Mapping[str, int], memory: int | None, source: str) -> list[Round]:
    """Collective. Refuses a block that does not fit. ScaLAPACK is looked for only if it would be of use."""
    means = means_of(team, memory)
    with suppress(InputError):
        rounds = plan_rounds(sizes, means, source)
        if all(cost.ranks == 1 for each in rounds for cost in each.values()):
            return rounds
    library = scalapack.load_on_all(team) if team.size > 1 else None
    if library is None:
        return plan_rounds(sizes, replace(means, has_scalapack=False), source)
    return plan_rounds(sizes, replace(means, largest_integer=np.iinfo(library.integer).max), source)


def solve_blocks(
    team: Team,
    bases: Bases,
    names: list[str],
    hamiltonian: Hamiltonian,
    problem: Problem,
    *,
    memory: int | None,
    sink: Sink,
    progress: Progress,
) -> None:
    """Collective. Hand the blocks of these ``names`` to the ``sink``, as they are solved.

    ``problem`` gives the target states and the shifts.
    """
    model, shifts = bases.model, problem.shifts
    targets = {name: Target(states) for name, states in problem.targets.items()}
    occupied = model.frozen.size + model.active.size
    attachments = {
        multiplicity: Attachments(team, targets, bases.spaces, occupied, multiplicity)
        for multiplicity in sorted({bases.symmetries[name][0] for name in names})
    }

    def solve(group: Team, name: str, cost: BlockCost) -> Solved:
        block = bases.unsolved(name)
        matrix = BlockMatrix(
            hamiltonian, targets, attachments[block.multiplicity], bases.bound[occupied:], shifts, block
        )
        return _solve(group, name, matrix, cost, progress)

    progress.charge("building the blocks")
    rounds = plan_blocks(team, {name: bases.sizes[name] for name in names}, memory, model.source)
    seconds = [max(cost.seconds for cost in each.values()) for each in rounds]
    start = progress.fraction
    for number, blocks in enumerate(rounds):
        team.sync()
        progress.listener.inform(f"diagonalising {'; '.join(map(_in_words, blocks, blocks.values()))}")
        with postponing_stop():
            solved = _side_by_side(team, blocks, solve)
            progress.charge("diagonalising the blocks")
            sink(solved)
            del solved
        done = sum(seconds[: number + 1]) / sum(seconds)
        progress.finished("writing", start + (1 - start) * done, ", ".join(blocks))


def _in_words(name: str, cost: BlockCost) -> str:
    where = f"{cost.ranks} ranks with ScaLAPACK" if cost.ranks > 1 else "one rank"
    return f"{name}, {cost.size} functions, on {where}"


def _side_by_side(team: Team, blocks: Round, solve: Callable[[Team, str, BlockCost], Solved]) -> list[Solved]:
    """Collective. Consecutive ranks share a block, so that a group spans few nodes."""
    names = list(blocks)
    edges = np.cumsum([cost.ranks for cost in blocks.values()])
    number = int(np.searchsorted(edges, team.rank, side="right"))  # one beyond the last for an idle rank
    own: dict[str, Solved] = {}
    energies: dict[str, Floats] = {}
    with team.divided(number) as group:
        if number < len(names):
            name = names[number]
            own[name] = solve(group, name, blocks[name])
            if group.rank == 0:
                energies[name] = own[name].energies
    for of_rank in team.allgather(energies):
        energies.update(of_rank)
    return [
        own.get(name) or Solved(name, energies[name], 0, np.empty((0, cost.size)))
        for name, cost in blocks.items()
    ]


def _solve(group: Team, name: str, matrix: BlockMatrix, cost: BlockCost, progress: Progress) -> Solved:
    layout = BlockCyclic.over(group.size, cost.size)
    own = matrix.lower_triangle(layout.rows_of(group.rank), layout.columns_of(group.rank))
    if not np.isfinite(own.sum()):
        raise FloatingPointError(f"the Hamiltonian of {name} has NaN or infinity")
    progress.charge("building the blocks")
    if cost.solver == "pdsyevd":
        library = scalapack.load()
        assert library
        energies, columns = library.diagonalise(group, layout, own)
        del own
        vectors = layout.whole_columns(group, columns)
    else:
        driver: Literal["evd", "evr"] = "evd" if cost.solver == "dsyevd" else "evr"
        energies, columns = eigh(own, overwrite_a=True, check_finite=False, driver=driver)
        del own
        vectors = columns.T
    for some in map(as_slice, slabs(range(len(vectors)), tuning.STREAM_BYTES // (8 * cost.size))):
        vectors[some] = with_fixed_signs(vectors[some].T).T
    return Solved(name, energies, group.share(range(cost.size)).start, vectors)
