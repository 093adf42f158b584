"""Tables as CSV files."""

import csv
from collections.abc import Iterable
from pathlib import Path

from cdenprop_mpi.formats.safe_writing import drafting

Row = Iterable[str | float]


def write_csv(path: Path, header: Row, rows: Iterable[Row], *, overwrite: bool = True) -> None:
    """Rows are written as they come, so a generator needs no memory. Floats keep all their digits."""
    with (
        drafting(path, overwrite=overwrite) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: str | float) -> str | float:
    """A spreadsheet would run a name that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, str) and (
        value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return value
