"""Reading states as real rows in their basis. Eigenvectors are checked as they pass."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, as_slice, part, slabs
from cdenprop_mpi.engine.folding import fold_on_grid, states_at_a_time, suits_the_grid
from cdenprop_mpi.errors import fault
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.states import States
from cdenprop_mpi.model.validation import MAX_MAGNITUDE, NORM_TOLERANCE, absurdity
from cdenprop_mpi.parallel.grid import Grid
from cdenprop_mpi.parallel.shared import concatenate
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.physics.complex_states import real_rows
from cdenprop_mpi.physics.moments import add_moments

Stream = Iterator[tuple[range, Floats]]


def _stacked(stream: Stream, length: int) -> Floats:
    """All the rows of a stream, which have that length."""
    pieces = [rows for _, rows in stream]
    return pieces[0] if len(pieces) == 1 else np.vstack([np.empty((0, length)), *pieces])


class VectorReader:
    """Streams give (states, their rows) a piece at a time."""

    def __init__(self, team: Team, problem: Problem) -> None:
        self._team, self._problem = team, problem
        self.slab_bytes = tuning.SLAB_BYTES
        self._folded: dict[tuple[str, range], Floats] = {}

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._team, add_moments)

    def eigenvectors(self, basis: str, span: range, least: int = 1) -> Stream:
        """Stream eigenvectors, ``least`` or more at a time where there are so many."""
        vectors = self._problem.eigenstates[basis].vectors
        step = max(tuning.STREAM_BYTES // (8 * max(vectors.shape[1], 1)), least)
        for start in range(0, len(span), step):
            piece = span[start : start + step]
            with self._team.meter.phase("read"), np.errstate(all="ignore"):
                rows = real_rows(vectors[as_slice(piece)])
                norms = np.vecdot(rows, rows)
            self._team.meter.count("bytes_read", rows.nbytes)
            normalised = np.abs(norms - 1) < NORM_TOLERANCE
            if not normalised.all():
                bad = int(np.argmin(normalised))
                cause = (
                    f"has norm {np.sqrt(norms[bad]):.8g}, not 1"
                    if np.isfinite(norms[bad])
                    else "has NaN or infinity"
                )
                raise fault(self._problem.source, f"{basis}/vectors", f"state {piece[bad]} {cause}")
            yield piece, rows

    def coefficients(self, group: str, span: range) -> Stream:
        """Stream the rows of B or A, over the inner-region states."""
        coefficients = self._problem.states[group].coefficients
        for piece in slabs(span, self.slab_bytes // (16 * max(coefficients.shape[1], 1))):
            with self._team.meter.phase("read"):
                rows = real_rows(coefficients[as_slice(piece)])
            self._team.meter.count("bytes_read", rows.nbytes)
            sensible = (np.abs(rows) < MAX_MAGNITUDE).all(axis=1)
            if not sensible.all():
                bad = int(np.argmin(sensible))
                state = piece[bad * len(piece) // len(rows)]
                raise fault(
                    self._problem.source,
                    f"states/{group}/coefficients",
                    f"state {state} has {absurdity(np.abs(rows[bad]).max())}",
                )
            yield piece, rows

    def _fold(self, states: States, span: range) -> Stream:
        """Collective. Stream A V to every rank; each rank brings the rows of V that it reads."""
        block = self._problem.eigenstates[states.basis]
        for piece in slabs(span, self.slab_bytes // (16 * max(block.basis_size, 1))):
            share = _stacked(self.coefficients(states.name, self._team.share(piece)), len(block.energies))
            coefficients = concatenate(self._team, [share])
            folded = np.zeros((len(coefficients), block.basis_size))
            own = self._team.share(range(len(block.energies)))
            for inner, vectors in self.eigenvectors(states.basis, own, least=len(coefficients)):
                with self._team.meter.phase("product"):
                    folded += coefficients[:, as_slice(inner)] @ vectors
                self._team.meter.count("flops", 2 * folded.size * len(inner))
            yield piece, self._team.add(folded)

    def _fold_on_grid(self, states: States, span: range, own: range) -> Stream:
        """Collective. Stream the rows ``own`` of A V to this rank alone."""
        block = self._problem.eigenstates[states.basis]

        def read(inner: range) -> Floats:
            return _stacked(self.eigenvectors(states.basis, inner, least=len(inner)), block.basis_size)

        each = states_at_a_time(states.rows_per_state, block.basis_size, self.slab_bytes)
        steps = -(-len(span) // (self._team.size * each))
        for step in range(steps):
            piece = part(own, step, steps)
            coefficients = _stacked(self.coefficients(states.name, piece), len(block.energies))
            rows = fold_on_grid(self._grid, coefficients, read, block.basis_size, self.slab_bytes)
            if piece:
                yield piece, rows

    def own_share(self, states: States, span: range, own: range, least: int = 1) -> Stream:
        """Collective. Stream ``own``, this rank's share of ``span``."""
        if not states.is_group:
            yield from self.eigenvectors(states.basis, own, least)
            return
        width, size = states.rows_per_state, self._problem.eigenstates[states.basis].basis_size
        if suits_the_grid(len(span), width, size, self._team.size):
            yield from self._fold_on_grid(states, span, own)
            return
        if len(span) <= tuning.FEW_STATES:
            folded: Stream = iter([(span, self.everywhere(states, span))])
        else:
            folded = self._fold(states, span)
        for piece, rows in folded:
            common = range(max(piece.start, own.start), min(piece.stop, own.stop))
            if common:
                yield common, rows[width * (common.start - piece.start) : width * (common.stop - piece.start)]

    def everywhere(self, states: States, span: range) -> Floats:
        """Collective. The rows of a few states, on every rank."""
        if not states.is_group:
            size = self._problem.eigenstates[states.basis].basis_size
            own = [rows for _, rows in self.eigenvectors(states.basis, self._team.share(span))]
            return concatenate(self._team, own or [np.empty((0, size))])
        # Folding reads the whole block, and a bound state usually meets several blocks in a row.
        key = (states.name, span)
        if key not in self._folded:
            folded = np.vstack([rows for _, rows in self._fold(states, span)])
            self._folded = dict(list(self._folded.items())[-1:]) | {key: folded}
        return self._folded[key]
