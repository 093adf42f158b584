"""The frame of a GBTOlib data file: a stream of packed fields, divided into a chain of named records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cdenprop_mpi.arrays import Bytes, Floats
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.safe_writing import drafting
from cdenprop_mpi.formats.ukrmol.fortran.binary import BinaryFile, ByteOrder, Fields
from cdenprop_mpi.formats.ukrmol.gbtolib.quadruple import from_binary128, to_binary128

NAME_LENGTH = 207

_TITLE = "DATA FILE version "
_VERSIONS = ("1.0", "1.1", "1.2")
_DIGITS = {8: 15, 16: 33}  # the file states the decimal precision of its reals, not their size
_PREAMBLE = NAME_LENGTH + 8


def packed_name(name: str) -> bytes:
    return name.encode("ascii").ljust(NAME_LENGTH)


@dataclass(frozen=True, kw_only=True)
class Encoding:
    """What depends on the build of GBTOlib that wrote a file. A build reads only files of its own sizes."""

    version: str
    order: ByteOrder
    integer_size: int
    real_size: int

    def integers(self, values: ArrayLike) -> bytes:
        return np.asarray(values, f"{self.order}i{self.integer_size}").tobytes()

    def reals(self, values: ArrayLike) -> bytes:
        if self.real_size == 8:
            return np.asarray(values, f"{self.order}f8").tobytes()
        words = to_binary128(np.asarray(values, np.float64).reshape(-1))
        return (words if self.order == ">" else words[:, ::-1]).astype(f"{self.order}u8").tobytes()


class DataFields(Fields):
    """Packed fields whose reals may be binary128. These are rounded to binary64."""

    def __init__(self, data: Bytes, encoding: Encoding, path: Path, item: str) -> None:
        super().__init__(data, encoding.order, encoding.integer_size, path, item)
        self.encoding = encoding

    def reals(self, count: int) -> Floats:
        if self.encoding.real_size == 8:
            return super().reals(count)
        words = self.take(2 * count, "u8").astype(np.uint64).reshape(count, 2)
        return self.sane(from_binary128(words if self.order == ">" else words[:, ::-1]))

    def count(self, what: str, lowest: int = 0, highest: int | None = None) -> int:
        """An integer within bounds. Without ``highest`` it counts things that take a byte or more each."""
        value = self.integer()
        highest = len(self.data) if highest is None else highest
        if not lowest <= value <= highest:
            raise self.fault(f"{what} is {value}, outside {lowest} to {highest}: the file is damaged")
        return value

    def skip(self, *, integers: int = 0, reals: int = 0) -> None:
        self.take(integers * self.integer_size + reals * self.encoding.real_size, "u1")


class DataFile(BinaryFile):
    """A file open for reading. The chain is followed only as far as the record asked for.

    What lies beyond may be huge, and with 4-byte integers its positions may have overflowed.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.encoding = self._read_encoding()
        self._first_header = _PREAMBLE + self.encoding.integer_size
        self._record_count = self.fields(range(_PREAMBLE, self._first_header), "header").integer()

    def _read_encoding(self) -> Encoding:
        title = self.read(0, min(self.size, NAME_LENGTH), "header").tobytes().decode("ascii", "replace")
        if not title.startswith(_TITLE):
            cause = f"it does not start with '{_TITLE.strip()}'" if self.size else "it is empty"
            raise fault(self.path, "header", f"expected a GBTOlib data file such as moints, but {cause}")
        sizes = self.read(NAME_LENGTH, 8, "header")
        version = title.removeprefix(_TITLE).strip()
        if version not in _VERSIONS:
            raise fault(self.path, "header", f"its version is {version[:20]!r}, not {' or '.join(_VERSIONS)}")
        order: ByteOrder = "<" if sizes[4] else ">"
        digits, bits = sizes.view(f"{order}i4").tolist()
        real_size = next((size for size, known in _DIGITS.items() if known == digits), None)
        if real_size is None or bits not in (32, 64):
            cause = f"it has reals of {digits} digits and integers of {bits} bits, not 15 or 33, and 32 or 64"
            raise fault(self.path, "header", cause)
        return Encoding(version=version, order=order, integer_size=bits // 8, real_size=real_size)

    def fields(self, span: range, item: str) -> DataFields:
        return DataFields(self.read(span.start, span.stop - span.start, item), self.encoding, self.path, item)

    def locate(self, name: str, item: str) -> range:
        """The bytes of the payload of the record ``name``, which error messages call ``item``."""
        start = self._first_header
        for number in range(1, self._record_count + 1):
            payload = start + NAME_LENGTH + 3 * self.encoding.integer_size
            header = self.fields(range(start, payload), f"header of record {number}")
            found = header.text(NAME_LENGTH) == name
            first, end, following = (position - 1 for position in header.integers(3).tolist())
            if first < 0 or end < 0:
                raise header.fault("the record is unfinished: the program that wrote it stopped early")
            if first != payload or end < first:
                raise header.fault(f"it places the record at bytes {first} to {end}: the file is damaged")
            if found:
                if end > self.size:
                    cause = f"it ends at byte {end}, but the file has {self.size}: truncated or damaged"
                    raise fault(self.path, item, cause)
                return range(first, end)
            if following < 0:
                break
            if following < end:
                raise header.fault(f"it places the next record at byte {following}: the file is damaged")
            start = following
        raise fault(self.path, item, f"the file has no record '{name}'")


def write_data_file(path: Path, encoding: Encoding, records: Mapping[str, Sequence[bytes]]) -> None:
    """Write the named records, each given as the pieces of its payload."""
    sizes = np.array([_DIGITS[encoding.real_size], 8 * encoding.integer_size], f"{encoding.order}i4")
    with drafting(path) as draft, draft.open("wb") as file:
        file.write(packed_name(_TITLE + encoding.version) + sizes.tobytes() + encoding.integers(len(records)))
        for number, (name, pieces) in enumerate(records.items(), 1):
            first = file.tell() + NAME_LENGTH + 3 * encoding.integer_size + 1  # positions count from 1
            end = first + sum(map(len, pieces))
            if end >= 2 ** (8 * encoding.integer_size - 1):
                raise InputError(f"{path}: it would pass 2 GiB, the limit of GBTOlib with 4-byte integers")
            file.write(
                packed_name(name) + encoding.integers([first, end, end if number < len(records) else -1])
            )
            file.writelines(pieces)
