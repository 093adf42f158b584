"""Hints, and spreading a file over Lustre's servers. That is settled when the file is created.

MPI-IO does it only if all ranks write and the library was built for Lustre. Lustre's own ``lfs`` always can.
"""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.parallel.installed import answer_of

Hints = Mapping[str, str]

# The MPI standard's names, and those that Open MPI up to 4.1.5 reads instead.
_OPEN_MPI_NAMES = {"striping_factor": "stripe_width", "striping_unit": "stripe_size"}
_LFS_FLAGS = {"striping_factor": "--stripe-count", "striping_unit": "--stripe-size"}


def checked_hints(hints: Mapping[str, str | int] | None) -> dict[str, str]:
    """A caller's hints as text, within the lengths that every MPI accepts."""
    if not isinstance(hints, Mapping | None):
        raise InputError("hints: give a dictionary, such as {'striping_factor': 32}")
    texts = {str(key): str(value) for key, value in (hints or {}).items()}
    for key, value in texts.items():
        if not (0 < len(key) < 32 and 0 < len(value) < 255):
            raise InputError(f"hints: '{key}={value}': a key has 1 to 31 characters, and a value 1 to 254")
    return texts


def under_both_names(hints: Hints) -> dict[str, str]:
    """The hints, with each one about striping also under its other name."""
    both = dict(hints)
    for standard, open_mpi in _OPEN_MPI_NAMES.items():
        if standard in hints:
            both.setdefault(open_mpi, hints[standard])
        elif open_mpi in hints:
            both[standard] = hints[open_mpi]
    return both


def create_striped(path: Path, hints: Hints) -> bool:
    """Create an empty file with the stripes that the hints ask for. False if none, or if it cannot be."""
    hints = under_both_names(hints)
    flags = [f"{flag}={hints[name]}" for name, flag in _LFS_FLAGS.items() if name in hints]
    if not flags or not shutil.which("lfs"):
        return False
    answer_of("lfs", "setstripe", *flags, str(path.absolute()))
    return path.exists()


def is_on_one_stripe(path: Path) -> bool | None:
    """Whether one server holds a file however large it grows. None if it is not on Lustre."""
    if not shutil.which("lfs"):
        return None
    layout = answer_of("lfs", "getstripe", str(path.absolute()))
    # A progressive layout has a count for each part of the file, and -1 means all servers.
    counts = [int(count) for count in re.findall(r"lmm_stripe_count:\s+(-?\d+)", layout)]
    if not counts:
        return None
    return all(count in (0, 1) for count in counts)
