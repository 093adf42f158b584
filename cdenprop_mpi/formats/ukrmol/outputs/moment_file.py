"""Writing a result as a property file, from all ranks.

The header needs the number of lines, and the numbering of the states depends on which symmetries have
any. So the ranks first count the lines of their rows; that also tells each where in the file they belong.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, as_slice, slabs
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.formats.joint_file import Piece, write_pieces
from cdenprop_mpi.formats.safe_writing import drafting, writing
from cdenprop_mpi.formats.striping import Hints
from cdenprop_mpi.formats.ukrmol.inputs.decks import Task
from cdenprop_mpi.formats.ukrmol.outputs.properties import (
    MAX_MOMENTS,
    Layout,
    Preamble,
    State,
    moment_lines,
    nucleus_of,
    state_fields,
    state_label,
)
from cdenprop_mpi.formats.ukrmol.run_directory.source import Symmetry
from cdenprop_mpi.model.problem import Operator, Problem
from cdenprop_mpi.parallel.team import Team

# The operator 1 / (number of electrons), whose moments are the overlaps that the nuclear term multiplies.
OVERLAP = "overlap"


@dataclass(frozen=True)
class _Block:
    """The moments of one operator between two sides, given by their places in the deck."""

    bra: int
    ket: int
    name: str
    operator: Operator


def _have_same_states(bra: Symmetry, ket: Symmetry) -> bool:
    """Whether one list serves both sides. They may come from two copies of one diagonalisation."""
    alike = (bra.irrep, bra.multiplicity, len(bra.energies)) == (
        ket.irrep,
        ket.multiplicity,
        len(ket.energies),
    )
    return alike and np.allclose(bra.energies, ket.energies, rtol=0, atol=1e-8)


class MomentFile:
    """The moments that a task asks for, taken from its result."""

    def __init__(
        self, team: Team, task: Task, sides: list[Symmetry], problem: Problem, result: Result
    ) -> None:
        self._team, self._task, self._sides, self._problem, self._result = team, task, sides, problem, result
        pairs = (
            [(i, j) for i in range(len(sides)) for j in range(i, len(sides))] if task.all_pairs else [(0, 1)]
        )
        self._allowed = [
            _Block(i, j, name, operator)
            for i, j in pairs
            for name, operator in problem.operators.items()
            if name != OVERLAP and operator.irrep == sides[i].irrep ^ sides[j].irrep
        ]
        self._blocks = [b for b in self._allowed if sides[b.bra].multiplicity == sides[b.ket].multiplicity]
        self._threshold = task.threshold or float(np.finfo(float).tiny)  # an absent moment is zero anyway

    def _own_values(self, block: _Block) -> Iterator[tuple[range, Floats]]:
        """This rank's kets, a few at a time, with their moments as [ket, bra]."""
        bra, ket = self._sides[block.bra], self._sides[block.ket]
        read = self._result.moments if self._problem.blocks else self._result.target_moments
        bras = slice(len(bra.energies))
        own = self._team.share(range(len(ket.energies)))
        for kets in slabs(own, tuning.STREAM_BYTES // (8 * len(bra.energies))):
            with self._team.meter.phase("read"):
                values = read(block.name, ket.name, bra.name, as_slice(kets), bras)
                if self._task.nuclear_term and block.operator.nuclear and block.operator.irrep == 0:
                    if bra.name == ket.name:
                        overlaps = np.eye(len(kets), len(bra.energies), kets.start)
                    else:
                        overlaps = read(OVERLAP, ket.name, bra.name, as_slice(kets), bras)
                    values -= block.operator.nuclear * overlaps
            yield kets, values

    def _numbering(self, lines: Ints) -> tuple[list[State], dict[int, Ints]]:
        """The states to list, and the numbers of each listed side's states, given the lines of each block."""
        sides = self._sides
        has_continuum = any(side.channels for side in sides)
        shown = (
            [block for block, count in zip(self._blocks, lines, strict=True) if count]
            if has_continuum
            else self._allowed
        )
        places = {place for block in shown for place in (block.bra, block.ket)}
        shared = not self._task.all_pairs and _have_same_states(*sides)
        owners = {place: 0 if shared else place for place in places}
        listed = sorted(set(owners.values()))
        states = [
            State(
                side.irrep,
                side.multiplicity,
                energy,
                state_label(self._problem.point_group, side.irrep, side.multiplicity, root),
            )
            for side in (sides[place] for place in listed)
            for root, energy in enumerate(side.energies, 1)
        ]
        order = np.argsort(
            [state.energy for state in states] if self._task.all_pairs else range(len(states)), kind="stable"
        )
        numbers = np.split(np.argsort(order) + 1, np.cumsum([len(sides[place].energies) for place in listed]))
        return [states[k] for k in order], {
            place: numbers[listed.index(owner)] for place, owner in owners.items()
        }

    def write(self, path: Path, hints: Hints | None = None) -> list[str]:
        """Collective. Returns the state lines."""
        team, threshold = self._team, self._threshold
        with team.meter.phase("write"):
            own = [
                sum(np.count_nonzero(np.abs(v) >= threshold) for _, v in self._own_values(b))
                for b in self._blocks
            ]
            counts = np.array(team.allgather(own), np.int64).T  # [block, rank]
            if counts.sum() > MAX_MOMENTS:
                cause = f"{counts.sum()} moments are more than its header can count"
                raise InputError(f"{path}: {cause}; ask for fewer states, or use --hdf5 with --no-text")
            states, numbers = self._numbering(counts.sum(axis=1))
            centres = self._sides[0].centres if states else ()
            total = int(counts.sum())
            layout = Layout.by_size(len(centres), len(states), total) if self._task.all_pairs else Layout.WIDE
            lines_before = (np.cumsum(counts).reshape(counts.shape) - counts)[:, team.rank]

            with ExitStack() as stack, team.together():

                def begin() -> tuple[Path, int, list[str]]:
                    draft = stack.enter_context(drafting(path, hints=hints))
                    preamble = Preamble(
                        [nucleus_of(c) for c in centres], states, total, int(not self._task.nuclear_term)
                    )
                    return draft, draft.write_bytes(preamble.text(layout)), preamble.state_lines(layout)

                draft, start, state_lines = team.from_root(begin)

                def pieces() -> Iterator[Piece]:
                    for block, count, before in zip(self._blocks, own, lines_before.tolist(), strict=True):
                        if count:
                            offset = start + before * layout.moment_length
                            for lines in self._own_lines(block, layout, numbers, len(centres) + 1):
                                yield Piece(offset, lines)
                                offset += lines.nbytes

                with writing(path):
                    write_pieces(team, draft, pieces())
        return state_lines

    def _own_lines(
        self, block: _Block, layout: Layout, numbers: dict[int, Ints], centre: int
    ) -> Iterator[memoryview]:
        bras, kets = (
            state_fields(layout, numbers[place], self._sides[place].irrep) for place in (block.bra, block.ket)
        )
        l, m = block.operator.l or 0, block.operator.m or 0
        for rows, values in self._own_values(block):
            yield moment_lines(bras, kets[as_slice(rows)], centre, l, m, values, self._threshold).data

    def dipoles(self) -> tuple[Floats, Iterator[tuple[Ints, Ints, int, Floats]]]:
        """All energies, ascending, and this rank's dipoles as (kets, bras, m, values [ket, bra]).

        States are numbered in that order from 0, and each pair appears both ways round.
        """
        energies = np.concatenate([side.energies for side in self._sides])
        ranks = np.argsort(np.argsort(energies, kind="stable"))
        numbers = np.split(ranks, np.cumsum([len(side.energies) for side in self._sides]))

        def pieces() -> Iterator[tuple[Ints, Ints, int, Floats]]:
            for block in (block for block in self._blocks if block.operator.l == 1):
                for rows, values in self._own_values(block):
                    kets, bras, m = (
                        numbers[block.ket][as_slice(rows)],
                        numbers[block.bra],
                        block.operator.m or 0,
                    )
                    yield kets[:, None], bras[None, :], m, values
                    if block.bra != block.ket:
                        yield bras[None, :], kets[:, None], m, values

        return np.sort(energies), pieces()
