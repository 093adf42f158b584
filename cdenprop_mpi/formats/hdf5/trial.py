"""A small file written as a result is, and read back, to try a folder."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats
from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.hdf5.access import open_file, reserve
from cdenprop_mpi.formats.hdf5.editing import editing
from cdenprop_mpi.formats.hdf5.writers import Writing, create_with_hints, open_writer
from cdenprop_mpi.formats.safe_writing import preallocate, writing
from cdenprop_mpi.formats.striping import Hints, create_striped, is_on_one_stripe
from cdenprop_mpi.parallel.team import Team

_DATASET = "trial/tiles"
_ROWS, _COLUMNS_A_RANK = 257, 255  # odd, so that ranks share the file system's blocks


def try_writing(team: Team, folder: Path, how: Writing) -> int:
    """Collective. Returns the bytes written, or raises on all ranks. The folder is left as it was."""
    with ExitStack() as stack, team.together(), writing(folder):

        def new_path() -> Path:
            scratch = tempfile.TemporaryDirectory(prefix=".cdenprop-doctor-", dir=folder.resolve())
            return Path(stack.enter_context(scratch), "trial.h5")

        def create() -> None:
            with editing(path, "w") as file:
                reserve(file, _DATASET, (_ROWS, team.size * _COLUMNS_A_RANK), float)
            preallocate(path)

        path = team.from_root(new_path)
        if not all(seen := team.allgather(path.parent.is_dir())):
            raise InputError(f"{folder}: rank {seen.index(False)} does not see what rank 0 creates in it")
        create_with_hints(team, path, how)
        team.from_root(create)
        with closing(open_writer(team, path, how)) as writer, team.together():
            writer.write(_DATASET, _tile(team.rank), (0, team.rank * _COLUMNS_A_RANK))
            writer.sync()
        team.sync()
        other = (team.rank + team.size // 2) % team.size  # likely on another node, with another cache
        with open_file(path) as file:
            found = file[_DATASET][:, other * _COLUMNS_A_RANK : (other + 1) * _COLUMNS_A_RANK]
        if not np.array_equal(found, _tile(other)):
            raise InputError(f"{folder}: what rank {other} wrote reads back as other numbers")
    return team.size * int(found.nbytes)


def would_get_one_stripe(folder: Path, hints: Hints) -> bool | None:
    """Whether a new file in ``folder`` lies on one of Lustre's servers. None on other file systems."""
    with writing(folder), tempfile.TemporaryDirectory(prefix=".cdenprop-doctor-", dir=folder) as scratch:
        path = Path(scratch, "trial.h5")
        if not create_striped(path, hints):
            path.touch()
        return is_on_one_stripe(path)


def _tile(rank: int) -> Floats:
    size = _ROWS * _COLUMNS_A_RANK
    return np.arange(1 + rank * size, 1 + (rank + 1) * size, dtype=np.float64).reshape(_ROWS, _COLUMNS_A_RANK)
