"""The arrays that a run produces, as the engine and the result file both see them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from cdenprop_mpi.arrays import AnyArray

Precision = Literal["double", "single"]


@dataclass(frozen=True)
class Output:
    """One dataset of the result. Its first two axes run over the states ``rows`` and ``columns``."""

    path: str
    rows: range
    columns: range
    element_shape: tuple[int, ...] = ()
    is_complex: bool = False
    # The repr identifies what was selected, and the precision is no part of that.
    precision: Precision = field(default="double", repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rows), len(self.columns), *self.element_shape

    @property
    def kind(self) -> type:
        """The type of an element."""
        if self.is_complex:
            return np.complex64 if self.precision == "single" else np.complex128
        return self.real_kind

    @property
    def real_kind(self) -> type:
        """The type of an element's real part."""
        return np.float32 if self.precision == "single" else np.float64

    @property
    def nbytes(self) -> int:
        return prod(self.shape) * np.dtype(self.kind).itemsize


@dataclass(frozen=True, eq=False)
class MomentMatrix:
    """``values[i, j]`` = <state i of ``bra``|``operator``|state j of ``ket``>, over the selected states."""

    operator: str
    bra: str
    ket: str
    values: AnyArray


class Region(NamedTuple):
    """A rectangle of states in the output at ``path``."""

    path: str
    rows: range
    columns: range


@dataclass(frozen=True, eq=False)
class Tile:
    """The ``values`` of an output for some of its states."""

    output: Output
    values: AnyArray
    rows: range
    columns: range


class Sink:
    """Where the engine puts its results. This base keeps no checkpoints."""

    def write(self, output: Output, tile: AnyArray, rows: range, columns: range) -> None:
        """Collective: each rank gives its own tile, which may be empty, and the states that it covers."""
        raise NotImplementedError

    def write_from_root(self, tiles: Sequence[Tile]) -> None:
        """Collective: many tiles in one step. Only rank 0 has any. Replace this if ``write`` communicates."""
        for tile in tiles:
            self.write(tile.output, tile.values, tile.rows, tile.columns)

    def commit(self, regions: Sequence[Region]) -> None:
        """Collective: a unit of work ends. All that was written since the last one fills ``regions``."""

    def finished(self, output: Output) -> Sequence[Region]:
        """What an earlier run has committed."""
        return ()
