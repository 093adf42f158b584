"""Which pairs of states a result holds, whichever way round it stores them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, Floats, as_slice, slabs
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import Node, PathLike, open_to_read, reading
from cdenprop_mpi.formats.hdf5.input import read_caveats
from cdenprop_mpi.formats.hdf5.photoionization import read_photoionization
from cdenprop_mpi.formats.hdf5.result import Result
from cdenprop_mpi.model.outer_results import Photoionization
from cdenprop_mpi.model.states import INITIAL


@dataclass(frozen=True, eq=False)
class Levels:
    """The states ``span`` of a block, state group or target set; ``all_energies`` covers the whole of it."""

    name: str
    span: range
    all_energies: Floats
    irrep: int
    multiplicity: int
    is_group: bool

    def __str__(self) -> str:
        """As users write it."""
        if len(self.span) == 1:
            return f"{self.name}:{self.span.start}"
        return self.name if self.is_whole else f"{self.name}:{self.span.start}:{self.span.stop}"

    @property
    def is_whole(self) -> bool:
        return len(self.span) == len(self.all_energies)

    @property
    def energies(self) -> Floats:
        return self.all_energies[as_slice(self.span)]

    def over(self, span: range) -> "Levels":
        return replace(self, span=span)

    def at(self, state: int) -> "Levels":
        return self.over(range(state, state + 1))

    def __and__(self, other: "Levels") -> "Levels":
        """The states in both. Names would not do to tell sets apart: a target set may have a block's."""
        start, stop = max(self.span.start, other.span.start), min(self.span.stop, other.span.stop)
        return self.over(range(start, stop) if self.all_energies is other.all_energies else range(0))


def lowest(candidates: Iterable[Levels]) -> Levels:
    """The one state of lowest energy. Initial blocks go first: a poorer copy may be shifted below them."""
    levels = min(candidates, key=lambda each: (not each.name.startswith(INITIAL), each.energies.min()))
    return levels.at(levels.span[int(levels.energies.argmin())])


@dataclass(frozen=True)
class Piece:
    """A rectangle of <final|...|initial> in the dataset ``path``.

    The dataset's rows are the final states, unless it is ``reversed``. ``operator`` is empty but for moments.
    """

    path: str
    final: Levels
    initial: Levels
    reversed: bool = False
    operator: str = ""

    def over(self, final: range, initial: range) -> "Piece":
        return replace(self, final=self.final.over(final), initial=self.initial.over(initial))

    def __bool__(self) -> bool:
        return bool(self.final.span and self.initial.span)

    def without(self, other: "Piece") -> list["Piece"]:
        """What ``other`` does not cover, as up to four rectangles."""
        rows, columns = (self.final & other.final).span, (self.initial & other.initial).span
        if not (rows and columns):
            return [self]
        final, initial = self.final.span, self.initial.span
        around = [
            self.over(range(final.start, rows.start), initial),
            self.over(rows, range(initial.start, columns.start)),
            self.over(rows, range(columns.stop, initial.stop)),
            self.over(range(rows.stop, final.stop), initial),
        ]
        return [piece for piece in around if piece]

    def slabs(self) -> Iterator["Piece"]:
        """Small parts of a matrix of moments, each of whole rows of the dataset."""
        final, initial, count = self.final.span, self.initial.span, tuning.STREAM_BYTES // 8
        if self.reversed:
            return (self.over(final, part) for part in slabs(initial, count // len(final)))
        return (self.over(part, initial) for part in slabs(final, count // len(initial)))


def between(
    pieces: Iterable[Piece], initial: Sequence[Levels] | None, final: Sequence[Levels] | None = None
) -> list[Piece]:
    """The parts of ``pieces`` that join these states. None stands for all."""
    parts = (
        piece.over((piece.final & end).span, (piece.initial & start).span)
        for piece in pieces
        for start in initial or [piece.initial]
        for end in final or [piece.final]
    )
    return [part for part in parts if part]


class StoredResult:
    """An open result. ``inner`` has its blocks and state groups, and ``targets`` its target sets."""

    def __init__(self, root: Node, result: Result) -> None:
        self.root, self.result, self.source = root, result, str(result.path)
        with reading(self.source, "result"):
            self.paths = result.paths()
        self.inner, self.targets = self._levels("energies"), self._levels("target_energies")
        self.warnings = read_caveats(root)

    def _levels(self, group: str) -> dict[str, Levels]:
        found = {}
        for name, node in self.root.members(group).items():
            energies = node.array(axes=1)
            symmetry = node.integer("irrep"), node.integer("multiplicity")
            found[name] = Levels(name, range(len(energies)), energies, *symmetry, node.has("block"))
        return found

    def lacks(self, what: str, cure: str) -> InputError:
        return InputError(f"{self.source}: it has no {what}; {cure}")

    def photoionization(self) -> Photoionization:
        """Its cross sections, without the partial waves."""
        if "photoionization" not in self.root:
            raise self.lacks("cross sections", "make a result with 'cdenprop-mpi photoionize'")
        return read_photoionization(self.root, partial_waves=False)

    def moments(self, operators: Iterable[str], *, of_targets: bool) -> list[Piece]:
        """Every stored <final|operator|initial>, once."""
        group, known = ("target_moments", self.targets) if of_targets else ("moments", self.inner)
        return [piece for name in operators for piece in self._both_ways(f"{group}/{name}", known, name)]

    def densities(self, *, of_targets: bool) -> list[Piece]:
        """Every stored <final|E_pq|initial>, once."""
        group, known = ("target_densities", self.targets) if of_targets else ("densities", self.inner)
        return self._both_ways(group, known, "")

    def dyson(self) -> list[Piece]:
        """Every stored <final p|initial>, where the final state is the target's."""
        found = self._datasets("dyson", self.inner, self.targets)
        return [Piece(path, target, state, reversed=True) for path, state, target in found]

    def _datasets(
        self, group: str, row_sets: dict[str, Levels], column_sets: dict[str, Levels]
    ) -> Iterator[tuple[str, Levels, Levels]]:
        for path in (path for path in self.paths if path.startswith(f"{group}/")):
            with reading(self.source, path):
                bra, ket = path.removeprefix(f"{group}/").split("/")
                rows, columns = self.result.states(path)
                sides = row_sets[bra].over(rows), column_sets[ket].over(columns)
            if self.root[path].dataset().shape[:2] != tuple(len(side.energies) for side in sides):
                raise self.root[path].fault("its shape does not fit its states")
            if rows and columns:
                yield path, *sides

    def _both_ways(self, group: str, known: dict[str, Levels], operator: str) -> list[Piece]:
        direct = {
            (bra.name, ket.name): Piece(path, bra, ket, operator=operator)
            for path, bra, ket in self._datasets(group, known, known)
        }
        pieces = list(direct.values())
        for (bra, ket), piece in direct.items():
            mirror = replace(piece, final=piece.initial, initial=piece.final, reversed=True)
            pieces += mirror.without(direct[ket, bra]) if (ket, bra) in direct else [mirror]
        return pieces

    def read(self, piece: Piece) -> AnyArray:
        """[final, initial], then the orbital axes of a Dyson orbital or a density."""
        node = self.root[piece.path]
        sides = (piece.initial, piece.final) if piece.reversed else (piece.final, piece.initial)
        with reading(self.source, piece.path):
            spans = zip(sides, self.result.states(piece.path), strict=True)
            values = np.asarray(node.dataset()[tuple(as_slice(side.span, s.start) for side, s in spans)])
            if not np.isfinite(values).all():
                raise node.fault("it holds NaN or infinity")
        if not piece.reversed:
            return values
        values = values.swapaxes(0, 1)
        if piece.operator:
            return np.asarray(self.root[f"operators/{piece.operator}"].integer("parity") * values.conj())
        return values if piece.path.startswith("dyson/") else np.asarray(values.swapaxes(2, 3).conj())


@contextmanager
def open_result(path: PathLike) -> Iterator[StoredResult]:
    with Result(path) as result, open_to_read(path) as file:
        yield StoredResult(Node(path, file), result)
