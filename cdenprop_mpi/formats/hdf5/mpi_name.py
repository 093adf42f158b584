"""A name for a file that no MPI-IO library stumbles over.

Open MPI names a node-wide semaphore after a file's base name, and waits for ever if a killed job has left
that locked. It also copies the path into 256 bytes. ROMIO takes all before a colon for a file system's type.
"""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cdenprop_mpi.parallel.team import Team

# Open MPI's own lock files begin with the name that it was given, so they have this prefix too.
LINK_PREFIX = "mpi-io."

_HARMLESS_FOLDER = re.compile(r"[\w./+-]{1,180}", re.ASCII)
_OPEN_FILES = Path("/proc/self/fd")


@contextmanager
def mpi_name(team: Team, draft: Path) -> Iterator[str]:
    """Collective on entry. A short, plain and new name for ``draft``, which need not exist yet."""
    with ExitStack() as stack:

        def new_link() -> str:
            link = draft.with_name(LINK_PREFIX + secrets.token_hex(8))
            try:
                link.symlink_to(draft.name)
            except OSError:  # a file system without links
                return draft.name
            stack.callback(_remove, link)
            return link.name

        name, folder = team.from_root(new_link), draft.parent
        if not _HARMLESS_FOLDER.fullmatch(str(folder)) and _OPEN_FILES.is_dir():
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            folder = _OPEN_FILES / str(descriptor)
        team.sync()
        yield str(folder / name)


def _remove(link: Path) -> None:
    with suppress(OSError):
        link.unlink()
