"""Writing an HDF5 file from one process, on a disk that may refuse.

HDF5 can crash after a write of its metadata has failed. So it writes through a Python file that never
tells it of a failure, and the error is raised afterwards.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import h5py

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _QuietFile(io.FileIO):
    failure: OSError | None = None

    def write(self, data: "ReadableBuffer", /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


class Editor:
    """An open ``file``. Only ``flush`` and ``close`` raise the disk's ``OSError``."""

    def __init__(self, path: Path, mode: Literal["w", "r+"]) -> None:
        self._raw = _QuietFile(path, "w+" if mode == "w" else "r+")
        self.file = h5py.File(self._raw, mode)
        self._has_reported = False

    def flush(self) -> None:
        """Hand what HDF5 has buffered to the operating system, where it survives a kill."""
        self.file.flush()
        self._report()

    def close(self) -> None:
        with self._raw:
            self.file.close()
        self._report()

    def _report(self) -> None:
        # Only once: a second error, from closing, would come after the ranks have agreed on the first.
        if self._raw.failure and not self._has_reported:
            self._has_reported = True
            raise self._raw.failure


@contextmanager
def editing(path: Path, mode: Literal["w", "r+"]) -> Iterator[h5py.File]:
    editor = Editor(path, mode)
    try:
        yield editor.file
    finally:
        editor.close()
