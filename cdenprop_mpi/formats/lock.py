"""One owner for a folder, without file locks: NFS, Lustre and DVS often have none.

The owner is whoever created the highest-numbered ``lock.N``, and exclusive creation decides any race.
It touches that file every few seconds. A lock is free if its process is known to be gone, or if the
file has gone untouched for a minute.
"""

import os
import socket
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from cdenprop_mpi.errors import InputError

HEARTBEAT_SECONDS = 5.0
STALE_SECONDS = 60.0


def _process_table() -> str:
    """Equal for processes that see the same process ids."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip() + str(
            Path("/proc/self/ns/pid").readlink()
        )
    except OSError:
        return "unknown"


def _start_of(pid: int) -> str | None:
    """When a live process started, which tells it from a later one with its id."""
    try:
        state, *rest = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if state in "ZX" else rest[18]


class FolderLock:
    """``name`` is what messages call the folder's purpose. ``wait`` outwaits an owner that may be dead."""

    def __init__(self, folder: Path, name: object, *, wait: bool) -> None:
        self._folder, self._name = folder, name
        number = self._highest()
        if number:
            self._wait_until_free(folder / f"lock.{number}", wait)
        self._number, self._path = number + 1, folder / f"lock.{number + 1}"
        self._signature = (
            f"{socket.gethostname()} {os.getpid()} {_start_of(os.getpid())} {_process_table()}\n"
        )
        try:
            with self._path.open("x") as file:
                file.write(self._signature)
        except FileExistsError:
            raise self._taken("another job") from None
        self._released = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    def _highest(self) -> int:
        return max(
            (int(path.suffix[1:]) for path in self._folder.glob("lock.*") if path.suffix[1:].isdecimal()),
            default=0,
        )

    def _taken(self, owner: str) -> InputError:
        return InputError(f"{self._name}: {owner} is writing it; wait for that one, or choose another name")

    def _wait_until_free(self, path: Path, wait: bool) -> None:
        first_touch = None
        while True:
            try:
                fields, touched = path.read_text(errors="replace").split(), path.stat().st_mtime
            except FileNotFoundError:
                return
            is_signed = len(fields) == 4 and fields[1].isdecimal()
            is_here = is_signed and fields[3] == _process_table() != "unknown"
            if fields == ["released"] or (is_here and _start_of(int(fields[1])) != fields[2]):
                return
            if (is_stale := self._now() - touched > STALE_SECONDS) and not is_here:
                return
            # Only a heartbeat shows that the owner lives: a killed process takes a moment to go.
            if not wait or is_stale or touched != (first_touch := first_touch or touched):
                raise self._taken(f"process {fields[1]} on {fields[0]}" if is_signed else "another job")
            time.sleep(min(0.2, HEARTBEAT_SECONDS))

    def _now(self) -> float:
        """The file server's time, not this node's."""
        with tempfile.NamedTemporaryFile(dir=self._folder) as clock:
            return os.fstat(clock.fileno()).st_mtime

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._path)

    @property
    def is_held(self) -> bool:
        """False if this job was suspended for so long that another took the folder."""
        return self._highest() == self._number and self._path.read_text(errors="replace") == self._signature

    def require(self) -> None:
        if not self.is_held:
            raise self._taken("another job")

    def release(self) -> None:
        """The file stays, so that its number is never given out again while the folder exists."""
        self._released.set()
        with suppress(OSError), self._path.open("r+") as file:
            if file.read() == self._signature:
                file.seek(0)
                file.write("released")
                file.truncate()
