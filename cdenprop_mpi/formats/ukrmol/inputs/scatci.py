"""A SCATCI file: sets of CI vectors, one set for each diagonalisation."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.ukrmol.fortran.binary import Record, RecordFile, multiplicity_of
from cdenprop_mpi.model.validation import MAX_MAGNITUDE, absurdity


@dataclass(frozen=True)
class Centre:
    """A nucleus, or the scattering centre."""

    symbol: str
    position: tuple[float, ...]
    charge: float


@dataclass(frozen=True, eq=False)
class CiSet:
    """The header of one set. ``groups`` has (continuum irrep, number of orbitals) for each target group."""

    file: RecordFile
    number: int
    irrep: int
    multiplicity: int
    electrons: int
    size: int
    groups: list[tuple[int, int]]
    centres: list[Centre]
    phases: Ints  # u for a target set; meaningless otherwise
    energies: Floats
    first_vector: Record

    def __str__(self) -> str:
        return f"set {self.number} of {self.file.path}"

    def fault(self, cause: str) -> InputError:
        return fault(self.file.path, f"set {self.number}", cause)

    def vectors(self, signs: Floats | None = None) -> "StoredVectors":
        """The CI vectors, left in the file. ``signs`` multiply the first coefficients of each."""
        stored = (self.first_vector.length - self.file.integer_size) // 8
        if self.first_vector.length != self.file.integer_size + 8 * self.size:
            cause = f"its vectors have {stored} of their {self.size} coefficients"
            raise self.fault(f"{cause}; run SCATCI again with vecstore = 5 and icidg = 1, which store all")
        return StoredVectors(self, np.ones(0) if signs is None else signs)


class StoredVectors:
    """Rows that each rank reads straight from the file (see ``arrays.Rows``)."""

    def __init__(self, ci_set: CiSet, signs: Floats) -> None:
        self._set, self._signs = ci_set, signs
        self.shape = (len(ci_set.energies), ci_set.size)
        self.dtype: np.dtype[Any] = np.dtype(np.float64)
        self.stamp = (*ci_set.file.stamp, ci_set.number, np.flatnonzero(signs < 0).tolist())

    def __getitem__(self, rows: slice) -> Floats:
        file, first = self._set.file, self._set.first_vector
        states = range(self.shape[0])[rows]
        # The vector records have one length, so any run of them is one read.
        start = first.pieces[0][0] - 4
        stride = first.end - start
        item = f"set {self._set.number}, vectors {states.start + 1} to {states.stop}"
        raw = file.read(start + states.start * stride, len(states) * stride, item).reshape(
            len(states), stride
        )
        pieces = [raw[:, at - start : at - start + length] for at, length in first.pieces]
        payload = pieces[0] if len(pieces) == 1 else np.hstack(pieces)
        numbers = payload[:, : file.integer_size].view(f"{file.order}i{file.integer_size}")[:, 0]
        lengths = np.abs(raw[:, :4].view(f"{file.order}i4")[:, 0])
        for bad in np.flatnonzero(
            (numbers != np.arange(states.start, states.stop) + 1) | (lengths != first.pieces[0][1])
        ):
            raise self._set.fault(
                f"the record of vector {states[bad] + 1} is damaged, or is not that vector's"
            )
        vectors = payload[:, file.integer_size :].view(f"{file.order}f8").astype(np.float64)
        with np.errstate(all="ignore"):
            squares = np.vecdot(vectors, vectors)
        for bad in np.flatnonzero(~(squares < MAX_MAGNITUDE**2)):
            raise self._set.fault(f"vector {states[bad] + 1} has {absurdity(np.abs(vectors[bad]).max())}")
        vectors[:, : len(self._signs)] *= self._signs
        return vectors


def read_sets(path: Path) -> Iterator[CiSet]:
    """The sets of a file in order. No vector is read."""
    file, start = RecordFile(path, "a SCATCI file"), 0
    for number in count(1):
        ci_set, start = _read_set(file, start, number)
        yield ci_set
        if start == file.size:
            return


def read_set(path: Path, number: int) -> CiSet:
    last = 0
    for ci_set in read_sets(path):
        if (last := ci_set.number) == number:
            return ci_set
    raise fault(path, f"set {number}", f"the file has only the sets 1 to {last}")


def _read_set(file: RecordFile, start: int, number: int) -> tuple[CiSet, int]:
    item = f"set {number}"
    record = file.record(start, item)
    if record.length != 32 or not file.fields(record).text(32).endswith("CIDATA"):
        cause = "it does not start with a CIDATA label: not a SCATCI file, or one of a linear-molecule run"
        raise fault(file.path, item, f"{cause}; check the deck's unit numbers")
    record = file.record(record.end, f"{item}, header")
    # The set and record numbers are both positive, so as int32 they show a zero only if they are wider.
    file.integer_size = 4 if file.fields(record).take(2, "i4").all() else 8
    header = file.fields(record)
    header.integers(2)
    header.text(120)
    centre_count, size, state_count, irrep = header.integers(4).tolist()
    multiplicity = multiplicity_of(header, header.real(), header.real())
    electrons, core_energy = header.integer(), header.real()
    groups = header.integers(2 * max(header.integer(), 0)).reshape(-1, 2).tolist()
    header.finish()
    if not 0 < state_count <= size or centre_count < 0 or not 0 <= irrep < 8:
        raise header.fault(f"damaged: nstat {state_count}, nocsf {size}, nnuc {centre_count}, mgvn {irrep}")

    centres = []
    for _ in range(centre_count):
        record = file.record(record.end, f"{item}, nuclei")
        fields = file.fields(record)
        centres.append(
            Centre(fields.text(8)[:2].rstrip(" 0123456789"), tuple(fields.reals(3).tolist()), fields.real())
        )
        fields.finish()

    record = file.record(record.end, f"{item}, energies")
    fields = file.fields(record)
    if record.length != size * (file.integer_size + 8) + 8 * state_count:
        raise fields.fault(
            "its length does not fit the header: damaged, or written before 2014, without phases"
        )
    phases, energies = fields.integers(size), fields.reals(state_count) + core_energy

    first = file.record(record.end, f"{item}, vector 1")
    end = record.end + state_count * (first.end - record.end)
    if end > file.size:
        raise fault(
            file.path,
            item,
            f"its {state_count} vectors end at byte {end}, but the file has {file.size}: truncated",
        )
    pairs = [(irrep, orbitals) for irrep, orbitals in groups]
    return CiSet(
        file, number, irrep, multiplicity, electrons, size, pairs, centres, phases, energies, first
    ), end
