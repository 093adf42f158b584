"""A BOUND file: bound states as combinations B of the inner-region states."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.text_file import read_text
from cdenprop_mpi.formats.ukrmol.fortran.binary import BinaryFile, RecordFile
from cdenprop_mpi.formats.ukrmol.fortran.text import parse_real

_KEY = 11


@dataclass(frozen=True, eq=False)
class BoundSet:
    """``coefficients`` is [state, inner-region state]."""

    irrep: int
    energies: Floats
    coefficients: Floats


def read_bound(path: Path, number: int) -> BoundSet:
    """Set ``number``, or the first whatever its number if that is 1. The content shows the file's form."""
    file = BinaryFile(path)
    binary = 0 in file.read(0, min(file.size, 4), "set 1")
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
    if file.first.length not in (12, 24):
        raise fault(path, "record 1", f"it has {file.first.length} bytes, not 12 or 24: not a BOUND file")
    file.integer_size, start, item = file.first.length // 3, 0, f"set {number}"

    while start < file.size:
        record = file.record(start, item)
        key, found, records = file.fields(record).integers(3).tolist()
        if key == _KEY and number in (1, found):
            record = file.record(file.record(record.end, f"{item}, title").end, f"{item}, header")
            states, irrep, _, _, size, _ = file.fields(record).integers(6).tolist()
            record, rows = file.record(record.end, f"{item}, radius"), []
            for state in range(1, states + 1):
                record = file.record(record.end, f"{item}, state {state}")
                fields = file.fields(record)
                rows.append(fields.reals(2 + max(size, 0)))
                fields.finish()
                record = file.record(record.end, f"{item}, channels of state {state}")
            return irrep, rows
        for _ in range(records):
            record = file.record(record.end, item)
        start = record.end
    return None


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
            key, found, following = map(int, fields(5))
            if key == _KEY and number in (1, found):
                at += 1
                states, irrep, _, _, size, channels = map(int, fields(5))
                at, rows = at + 1, []
                for _ in range(states):
                    rows.append(reals(2 + max(size, 0)))
                    at += max(-(-channels // 10), 1)
                return irrep, rows
            at += max(following, 0)
    except ValueError as error:
        raise fault(path, f"line {at}", str(error)) from None
    return None
