"""Sending a file to the disk while it is being written, so that the last sync has little to wait for."""

import os
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

# Less than this is not worth a trip to the disk of its own.
BATCH_BYTES = 2**24


class WriteBack:
    """A sync covers what any process of this node has written to the file, and nothing of other nodes."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_WRONLY)
        self._thread = ThreadPoolExecutor(1)
        self._syncing: Future[None] | None = None
        self._waiting_bytes = 0

    def note(self, written_bytes: int) -> None:
        """Start a sync in the background if enough has been written, and none is under way."""
        self._waiting_bytes += written_bytes
        # A sync that has failed stays, for ``finish`` to report: the system tells of a failure only once.
        is_free = self._syncing is None or (self._syncing.done() and not self._syncing.exception())
        if is_free and self._waiting_bytes >= BATCH_BYTES:
            self._waiting_bytes = 0
            self._syncing = self._thread.submit(os.fsync, self._descriptor)

    def finish(self) -> None:
        """Return when all is on the disk, or raise the disk's ``OSError``."""
        os.fsync(self._descriptor)
        if self._syncing:
            self._syncing.result()

    def close(self) -> None:
        self._thread.shutdown()
        with suppress(OSError):  # NFS repeats a failed write's error here, when the ranks are past agreeing
            os.close(self._descriptor)
