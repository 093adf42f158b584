"""Binary files as Fortran writes them: packed fields, and sequential records."""

import os
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cdenprop_mpi.arrays import AnyArray, Bytes, Floats, Ints
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.text_file import unreadable
from cdenprop_mpi.model.validation import MAX_MAGNITUDE, absurdity

ByteOrder = Literal["<", ">"]


class BinaryFile:
    """Random access by byte. Each rank opens the file for itself, when it first reads."""

    def __init__(self, path: Path) -> None:
        self.path, self.real_path = path, Path(os.path.realpath(path))
        self._descriptor: int | None = None
        self.size, self._modified = -1, -1
        self._open()
        self.stamp = (self.size, self._modified)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_descriptor": None}

    def _open(self) -> int:
        if self._descriptor is None:
            try:
                self._descriptor = os.open(self.real_path, os.O_RDONLY)
            except OSError as error:
                raise unreadable(self.path, error) from None
            weakref.finalize(self, os.close, self._descriptor)
            status = os.fstat(self._descriptor)
            if self.size >= 0 and (self.size, self._modified) != (status.st_size, status.st_mtime_ns):
                raise InputError(f"{self.path}: the file has changed since it was first read")
            self.size, self._modified = status.st_size, status.st_mtime_ns
        return self._descriptor

    def read(self, start: int, count: int, item: str) -> Bytes:
        if not 0 <= start <= start + count <= self.size:
            cause = f"it ends at byte {start + count}, but the file has {self.size}: truncated or damaged"
            raise fault(self.path, item, cause)
        data, done = np.empty(count, np.uint8), 0
        while done < count:  # one call stops short of 2 GiB
            try:
                got = os.preadv(self._open(), [data[done:].data], start + done)
            except OSError as error:
                raise unreadable(self.path, error) from None
            if not got:
                raise fault(self.path, item, "the file shrank while it was being read")
            done += got
        return data


class Fields:
    """A cursor over packed fields. Integers have ``integer_size`` bytes."""

    def __init__(self, data: Bytes, order: ByteOrder, integer_size: int, path: Path, item: str) -> None:
        self.data, self.order, self.integer_size = data, order, integer_size
        self.path, self.item, self.position = path, item, 0

    def fault(self, cause: str) -> InputError:
        return fault(self.path, self.item, cause)

    def take(self, count: int, kind: str) -> AnyArray:
        dtype = np.dtype(self.order + kind)
        stop = self.position + count * dtype.itemsize
        if not self.position <= stop <= len(self.data):
            raise self.fault(f"it has {len(self.data)} bytes, too few for what the file's counts promise")
        start, self.position = self.position, stop
        return self.data[start:stop].view(dtype)

    def integers(self, count: int) -> Ints:
        return self.take(count, f"i{self.integer_size}").astype(np.int64)

    def integer(self) -> int:
        return int(self.integers(1)[0])

    def reals(self, count: int) -> Floats:
        return self.sane(self.take(count, "f8").astype(np.float64))

    def sane(self, values: Floats) -> Floats:
        if not (largest := np.abs(values).max(initial=0)) < MAX_MAGNITUDE:
            raise self.fault(f"it has {absurdity(largest)}")
        return values

    def real(self) -> float:
        return float(self.reals(1)[0])

    def text(self, length: int) -> str:
        return self.take(length, "u1").tobytes().decode("ascii", "replace").strip(" \0")

    def finish(self) -> None:
        if self.position != len(self.data):
            raise self.fault(
                f"it has {len(self.data)} bytes, but the file's counts account for {self.position}"
            )


@dataclass(frozen=True)
class Record:
    """Where a record's payload lies, as (start, length) pieces, and where the next record starts."""

    item: str
    pieces: tuple[tuple[int, int], ...]
    end: int

    @property
    def length(self) -> int:
        return sum(length for _, length in self.pieces)


class RecordFile(BinaryFile):
    """A sequential unformatted file: each record stands between two copies of its length, an int32.

    A record of 2 GiB or more is several such pieces, and a negative first length says that another follows.
    """

    def __init__(self, path: Path, what: str) -> None:
        super().__init__(path)
        self.integer_size = 4  # each format has its own way to tell
        first = self.read(0, min(self.size, 4), "record 1").tobytes()
        little, big = (abs(int.from_bytes(first, order, signed=True)) for order in ("little", "big"))
        self.order: ByteOrder = "<" if little <= big else ">"  # all our formats start with a short record
        try:
            self.first = self.record(0, "record 1")
        except InputError:
            cause = (
                "it is empty"
                if not self.size
                else "its first record is damaged, or it is another kind of file"
            )
            raise InputError(f"{path}: expected {what}, but {cause}") from None

    def record(self, start: int, item: str) -> Record:
        def marker(at: int) -> int:
            return int(self.read(at, 4, item).view(f"{self.order}i4")[0])

        pieces = []
        while True:
            length = marker(start)
            if abs(marker(start + 4 + abs(length))) != abs(length):
                raise fault(
                    self.path, item, f"the record at byte {start} does not end with its length: damaged"
                )
            pieces.append((start + 4, abs(length)))
            start += 8 + abs(length)
            if length >= 0:
                return Record(item, tuple(pieces), start)

    def fields(self, record: Record, start: int = 0, stop: int | None = None) -> Fields:
        """A record's payload, or the bytes ``start:stop`` of it."""
        stop = record.length if stop is None else stop
        parts = [np.empty(0, np.uint8)]
        for at, length in record.pieces:
            first, last = max(start, 0), min(stop, length)
            if first < last:
                parts.append(self.read(at + first, last - first, record.item))
            start, stop = start - length, stop - length
        data = parts[-1] if len(parts) <= 2 else np.concatenate(parts)
        return Fields(data, self.order, self.integer_size, self.path, record.item)


def unit_path(folder: Path, unit: int) -> Path:
    return folder / f"fort.{unit}"


def multiplicity_of(fields: Fields, spin: float, projection: float) -> int:
    """2S + 1 from a header's s and sz."""
    if not 0 <= spin < 1000 or abs(2 * spin - round(2 * spin)) > 1e-6:
        raise fields.fault(f"the spin {spin} is not a multiple of 1/2")
    if abs(spin - projection) > 1e-6:
        raise fields.fault(f"sz = {projection} differs from s = {spin}; run CONGEN again without 'isz'")
    return round(2 * spin) + 1
