"""Oscillator strengths from the stored dipoles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints, as_slice
from cdenprop_mpi.model.problem import DIPOLES
from cdenprop_mpi.model.states import INITIAL
from cdenprop_mpi.observables.strengths import oscillator_strengths
from cdenprop_mpi.viewing.stored import Levels, Piece, StoredResult, between


@dataclass(frozen=True, kw_only=True)
class Transitions:
    """From one state to the ``states`` [n] of ``final``: their gaps, |dipoles| and strengths, in a.u."""

    final: Levels
    states: Ints
    gaps: Floats
    dipoles: Floats
    strengths: Floats


def transitions(stored: StoredResult, dipoles: list[Piece], initial: Levels) -> Iterator[Transitions]:
    """From the one state ``initial`` to each set of other states that the pieces ``dipoles`` join it to."""
    pieces = between(dipoles, [initial])
    for name, final in {piece.final.name: piece.final for piece in pieces}.items():
        squares, found = np.zeros(len(final.all_energies)), np.zeros(len(final.all_energies), bool)
        for piece in (piece for piece in pieces if piece.final.name == name):
            squares[as_slice(piece.final.span)] += np.abs(stored.read(piece)[:, 0]) ** 2
            found[as_slice(piece.final.span)] = True
        if name == initial.name:
            found[initial.span.start] = False
        elif initial.span.start == 0 and _have_one_ground_state(name, initial.name):
            found[0] = False
        states = np.flatnonzero(found)
        gaps = final.all_energies[states] - initial.energies[0]
        yield Transitions(
            final=final,
            states=states,
            gaps=gaps,
            dipoles=np.sqrt(squares[states]),
            strengths=oscillator_strengths(gaps, squares[states]),
        )


def _have_one_ground_state(name: str, other: str) -> bool:
    """An initial block and the block of its symmetry each start with their own picture of the same state."""
    blocks = name.removeprefix("bound."), other.removeprefix("bound.")
    return INITIAL + blocks[0] == blocks[1] or INITIAL + blocks[1] == blocks[0]


def require_all_components(stored: StoredResult, dipoles: list[Piece]) -> None:
    """Refuse pairs whose strengths would be too small, since a component that symmetry allows is absent."""
    operators = stored.root.members("operators")
    present = {(piece.operator, piece.initial.name, piece.final.name) for piece in dipoles}
    for piece in dipoles:
        start, end = piece.initial, piece.final
        for name in DIPOLES:
            if name not in operators:
                raise stored.lacks(f"operator {name}", "oscillator strengths need an input with x, y and z")
            allowed = operators[name].integer("irrep") == start.irrep ^ end.irrep
            if allowed and (name, start.name, end.name) not in present:
                what = f"moments of {name} from {start.name} to {end.name}"
                raise stored.lacks(what, "run with --operators x y z")
