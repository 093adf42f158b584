"""A BOUND file: bound states as combinations B of the inner-region states.

A set starts with a key, its number and, as a rule, the count of its other records. More integers may follow.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.formats.ukrmol.fortran.binary import BinaryFile, Record, RecordFile
from cdenprop_mpi.formats.ukrmol.fortran.text import parse_real

_KEY = 11
_KEY_LIMIT = 10**5  # other kinds of set have other keys, of five digits at most


@dataclass(frozen=True, eq=False)
class BoundSet:
    """``coefficients`` is [state, inner-region state]."""

    irrep: int
    energies: Floats
    coefficients: Floats


def read_bound(path: Path, number: int) -> BoundSet:
    """Set ``number``, or the first whatever its number if that is 1. The content shows the file's form."""
    file = BinaryFile(path)
    binary = 0 in file.read(0, min(file.size, 8), "set 1")
    found = (_unformatted if binary else _formatted)(path, number)
    if found is None:
        raise fault(
            path, f"set {number}", "there is no such set of bound states; check nbset and luneutralci"
        )
    irrep, rows = found
    if not rows:
        raise fault(path, f"set {number}", "it has no bound states")
    states = np.array(rows)
    return BoundSet(irrep, states[:, 0], states[:, 2:])


def _unformatted(path: Path, number: int) -> tuple[int, list[Floats]] | None:
    file = RecordFile(path, "a BOUND file")
    if file.first.length < 8 or file.first.length % 4:
        raise fault(path, "record 1", f"its {file.first.length} bytes are no key and set: not a BOUND file")
    # The key and the set number are both positive, so as int32 they show a zero only if they are wider.
    file.integer_size = 4 if file.fields(file.first).take(2, "i4").all() else 8
    if not 0 < file.fields(file.first).integer() < _KEY_LIMIT:
        raise fault(path, "record 1", "it does not start with a key: not a BOUND file")

    start, item = 0, f"set {number}"
    while start < file.size:
        record = file.record(start, item)
        header = file.fields(record)
        key, found = header.integers(2).tolist()
        if key == _KEY and number in (1, found):
            irrep, rows, _ = _unformatted_set(file, record, item)
            return irrep, rows
        if key == _KEY and header.position == record.length:
            _, _, record = _unformatted_set(file, record, f"set {found}")
        else:
            for _ in range(header.integer()):
                record = file.record(record.end, item)
        start = record.end
    return None


def _unformatted_set(file: RecordFile, first: Record, item: str) -> tuple[int, list[Floats], Record]:
    """The irrep, the states and the last record of the set that starts with ``first``."""
    record = file.record(file.record(first.end, f"{item}, title").end, f"{item}, header")
    states, irrep, _, _, size, _ = file.fields(record).integers(6).tolist()
    record, rows = file.record(record.end, f"{item}, radius"), []
    for state in range(1, states + 1):
        record = file.record(record.end, f"{item}, state {state}")
        fields = file.fields(record)
        rows.append(fields.reals(2 + max(size, 0)))
        fields.finish()
        record = file.record(record.end, f"{item}, channels of state {state}")
    return irrep, rows, record


def _formatted(path: Path, number: int) -> tuple[int, list[Floats]] | None:
    lines, at = read_text(path).rstrip().split("\n"), 0

    def fields(width: int) -> list[str]:
        nonlocal at
        at += 1
        if at > len(lines):
            raise ValueError("the file ends here: truncated")
        line = lines[at - 1].rstrip()
        if len(line) % width:
            raise ValueError(f"its fields are not {width} characters wide: truncated, or not a BOUND file")
        return [line[start : start + width] for start in range(0, len(line), width)]

    def reals(count: int) -> Floats:
        values = [parse_real(field) for _ in range(-(-count // 10)) for field in fields(20)]
        if len(values) != count:
            raise ValueError(f"expected {count} numbers up to here, found {len(values)}")
        return np.array(values)

    try:
        while at < len(lines):
            key, found, *others = map(int, fields(5))
            wanted = key == _KEY and number in (1, found)
            if others and not wanted:
                at += max(others[0], 0)
                continue
            at += 1
            states, irrep, _, _, size, channels = map(int, fields(5))
            at, rows = at + 1, []
            for _ in range(states):
                rows.append(reals(2 + max(size, 0)))
                at += max(-(-channels // 10), 1)
            if wanted:
                return irrep, rows
    except ValueError as error:
        raise fault(path, f"line {at}", str(error)) from None
    return None
