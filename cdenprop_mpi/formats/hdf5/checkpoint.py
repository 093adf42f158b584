"""The folder ``NAME.partial``, from which a killed run goes on. Only rank 0 touches it through this module.

    result.h5      the draft
    skeleton.npz   the draft's metadata as it was created, and the identity of the run
    journal        a line for each finished unit of work: its regions, and the checksum of their bytes

Nothing relies on the draft's own metadata, which a kill may have left half written: a resumed run
writes the saved bytes over it. Nor does the journal wait for the disk; the checksums show what arrived.
"""

import json
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cdenprop_mpi.arrays import AnyArray
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.mpi_name import LINK_PREFIX
from cdenprop_mpi.formats.lock import FolderLock
from cdenprop_mpi.model.outputs import Region


class Identity(NamedTuple):
    """What two runs must share for one to finish the other's work."""

    input_sha256: str
    selection_sha256: str
    program_version: str
    precision: str = "double"

    def difference(self, other: "Identity") -> str | None:
        names = ("input", "selection", "program version", "precision")
        return next(
            (name for name, ours, theirs in zip(names, self, other, strict=True) if ours != theirs), None
        )


class Unit(NamedTuple):
    regions: Sequence[Region]
    checksum: int


def checksum(array: AnyArray) -> int:
    """The sum of its words modulo 2^64. Checksums of pieces add up, however the pieces were cut."""
    word = np.uint32 if array.itemsize == 4 else np.uint64
    return int(np.ascontiguousarray(array).reshape(-1).view(word).sum(dtype=np.uint64))


class Checkpoint:
    """Creating one takes the folder's lock."""

    def __init__(self, output: Path, *, wait: bool) -> None:
        self.folder = Path(f"{output.resolve()}.partial")
        self.draft, self._skeleton, self._journal = (
            self.folder / name for name in ("result.h5", "skeleton.npz", "journal")
        )
        self.folder.mkdir(exist_ok=True)
        self.lock = FolderLock(self.folder, output, wait=wait)

    def units(self) -> list[Unit]:
        """The journal, without a line that a kill cut short."""
        units = []
        with suppress(FileNotFoundError):
            for line in self._journal.read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    regions, total = json.loads(line)
                    units.append(
                        Unit(
                            [Region(str(p), range(a, b), range(c, d)) for p, a, b, c, d in regions],
                            int(total),
                        )
                    )
        return units if self.draft.exists() else []

    @staticmethod
    def _line(unit: Unit) -> str:
        regions = [
            (path, rows.start, rows.stop, columns.start, columns.stop) for path, rows, columns in unit.regions
        ]
        return json.dumps([regions, unit.checksum]) + "\n"

    def record(self, unit: Unit) -> None:
        self.lock.require()
        with self._journal.open("a") as file:
            file.write(self._line(unit))

    def keep_only(self, units: Sequence[Unit]) -> None:
        new = self._journal.with_suffix(".new")
        new.write_text("".join(map(self._line, units)))
        new.replace(self._journal)

    def save_skeleton(self, identity: Identity, data: Sequence[tuple[int, int]]) -> None:
        """Save all of the new draft but its ``data``, which are (offset, length)."""
        edges = [
            0,
            *(edge for start, length in sorted(data) for edge in (start, start + length)),
            self.draft.stat().st_size,
        ]
        gaps = np.array(edges, np.int64).reshape(-1, 2)
        with self.draft.open("rb") as file:
            pieces = [(file.seek(start), file.read(stop - start))[1] for start, stop in gaps.tolist()]
        np.savez(
            self._skeleton,
            identity=np.array(identity),
            gaps=gaps,
            content=np.frombuffer(b"".join(pieces), np.uint8),
        )

    def restore_skeleton(self, identity: Identity) -> None:
        """Refuse another run's work, and make the draft readable whatever state it was left in."""
        cure = "run without --resume and with --overwrite to start again"
        try:
            with np.load(self._skeleton) as saved:
                earlier, gaps, content = (
                    Identity(*saved["identity"].tolist()),
                    saved["gaps"].tolist(),
                    saved["content"],
                )
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{self._skeleton}: it is missing or damaged; {cure}") from None
        if changed := identity.difference(earlier):
            raise InputError(
                f"{self.folder}: the {changed} has changed since the interrupted run; restore it, or {cure}"
            )
        with self.draft.open("r+b") as file:
            for start, stop in gaps:
                piece, content = np.split(content, [stop - start])
                file.seek(start)
                file.write(piece.data)
            file.truncate(gaps[-1][1])

    def clear(self) -> None:
        """The journal goes first: without it the other files promise nothing."""
        for path in (self._journal, self._journal.with_suffix(".new"), self._skeleton, self.draft):
            path.unlink(missing_ok=True)

    def close(self, *, keep: bool) -> None:
        """Give up the folder, and remove it unless it has finished work to ``keep``."""
        with suppress(OSError):
            if self.lock.is_held and not (keep and self.units()):
                self.clear()
                left_by_kills = self.folder.glob(f"{LINK_PREFIX}*")
                for path in [*left_by_kills, *sorted(self.folder.glob("lock.*"))]:
                    path.unlink()
                self.folder.rmdir()
        self.lock.release()
