"""Output files that appear under their name only when they are complete."""

import ctypes
import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.striping import Hints, create_striped
from cdenprop_mpi.units import readable_bytes


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure of the file system as one that concerns ``path``."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path}: cannot write it: {cause}") from None


def check_destination(path: Path, *, overwrite: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse an output that would destroy something, or whose folder is missing."""
    with writing(path):
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        if not os.access(path.resolve().parent, os.W_OK | os.X_OK):
            raise InputError(f"{path}: the folder {path.parent} is read-only")
        if not path.exists():
            return
        if not path.is_file():
            raise InputError(f"{path}: it exists and is not a regular file")
        if any(Path(each).exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{path}: the output is the input; choose another name")
        if not overwrite:
            raise InputError(f"{path}: it exists; choose another name, or pass --overwrite")


def check_space(path: Path, needed: int) -> None:
    """Refuse an output that its disk has no room for."""
    with writing(path):
        free = shutil.disk_usage(path.resolve().parent).free
    if needed > free:
        raise InputError(
            f"{path}: it needs {readable_bytes(needed)}, but the disk has {readable_bytes(free)} free"
        )


def preallocate(path: Path) -> None:
    """Claim a file's blocks now, so that a full disk or quota shows before the work. Not every system can."""
    # os.posix_fallocate would write to every block where the file system has no quicker way.
    claim = getattr(ctypes.CDLL(None, use_errno=True), "fallocate64", None)
    with path.open("r+b") as file:
        failed = claim and claim(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(path.stat().st_size))
        if failed and (code := ctypes.get_errno()) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(code, os.strerror(code))


def publish(draft: Path, path: Path, *, overwrite: bool) -> None:
    """Put a finished file on the disk, and then its name. Other nodes that wrote to it must have synced."""
    with writing(path):
        sync_file(draft)
        check_destination(path, overwrite=overwrite)  # it may have appeared meanwhile
        draft.replace(path.resolve())
        try:
            sync_file(path.resolve().parent)
        except OSError as error:
            # Some file systems cannot sync a folder, and some folders may be written but not read.
            if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF, errno.EACCES):
                raise


def sync_file(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def drafting(
    path: Path, *, overwrite: bool = True, inputs: Iterable[str | Path] = (), hints: Hints | None = None
) -> Iterator[Path]:
    """A new name to write to. The file becomes ``path`` if the block ends well, and is removed if not."""
    check_destination(path, overwrite=overwrite, inputs=inputs)
    folder = path.resolve().parent
    with writing(path), tempfile.TemporaryDirectory(prefix=f".{path.name[:100]}.", dir=folder) as scratch:
        draft = Path(scratch, path.name)
        create_striped(draft, hints or {})
        yield draft
        publish(draft, path, overwrite=overwrite)
