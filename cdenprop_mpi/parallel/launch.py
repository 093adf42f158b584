"""What started this process, and joining MPI accordingly. NumPy is not loaded yet when this runs."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cdenprop_mpi.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# Variables that give (rank, size). mpirun's come first: under SLURM its daemons are a job step themselves.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("PMIX_RANK", ""),
    ("PMI_ID", ""),
    ("PALS_RANKID", ""),
    ("ALPS_APP_PE", ""),
)

# What a launcher changes when it starts a process, if only one of them.
_LAUNCH_PREFIXES = ("OMPI_COMM_", "PMI", "MV2_COMM_", "MPI_LOCAL", "PALS_", "ALPS_", "SLURM_STEP_ID")


class Launch(NamedTuple):
    """This process as the launcher sees it. ``size`` is None if the launcher does not say."""

    rank: int
    size: int | None
    variable: str


def detect_launch() -> Launch | None:
    """None for a process started on its own, or told by CDENPROP_SERIAL=1 to behave so."""
    if os.environ.get("CDENPROP_SERIAL", "0") not in ("", "0") or _was_typed_in_a_step():
        return None
    for rank_name, size_name in _LAUNCHERS:
        rank, size = os.environ.get(rank_name, ""), os.environ.get(size_name, "")
        if rank.isdigit() and (size.isdigit() or not size_name):
            return Launch(int(rank), int(size) if size else None, size_name or rank_name)
    return None


def _was_typed_in_a_step() -> bool:
    """Whether this comes from the shell of ``srun --pty bash``, and has only inherited that step's rank."""
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or not task.isdigit():
        return False
    try:
        _, *arguments = os.fsdecode(Path("/proc", task, "cmdline").read_bytes()).rstrip("\0").split("\0")
        inherited = os.fsdecode(Path("/proc", task, "environ").read_bytes()).split("\0")
    except OSError:
        return False
    has_script = not all(argument.startswith("-") for argument in arguments)  # which every task runs
    ours = [f"{name}={value}" for name, value in os.environ.items() if name.startswith(_LAUNCH_PREFIXES)]
    return not has_script and set(ours) <= set(inherited)


def join_world(launch: Launch | None) -> "Intracomm | None":
    """MPI's world, or None for one process: that needs no MPI library, and login nodes may forbid one."""
    if launch is None or launch.size == 1:
        return None
    started = f"the launcher started several copies ({launch.variable}={os.environ[launch.variable]})"
    # Open MPI's shared file pointers, which HDF5 never uses, cost a semaphore or lock files at each opening.
    os.environ.setdefault("OMPI_MCA_sharedfp", "^sm,lockedfile")
    try:
        import mpi4py

        # Only the main thread calls MPI. Asked for more, Open MPI may drop the fast network without a word.
        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"{started}, but mpi4py finds no MPI library ({reason}); load your MPI module. "
            "If the copies are meant to be independent, set CDENPROP_SERIAL=1"
        ) from None
    if MPI.COMM_WORLD.size == 1 and (launch.size or launch.rank):
        library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 ")
        raise InputError(
            f"{started}, but each is alone in MPI: the launcher does not match the MPI library ({library}). "
            "Use that library's mpirun, or the right 'srun --mpi=...'. "
            "If the copies are meant to be independent, set CDENPROP_SERIAL=1"
        )
    return MPI.COMM_WORLD


def output_is_terminal() -> bool:
    """Whether a person is watching.

    Launchers hand ranks a pipe or a pseudo-terminal either way, so ask theirs.
    """
    if detect_launch() is None:
        return os.isatty(1)
    try:
        process = Path("/proc") / str(os.getppid())
        for _ in range(3):
            if (process / "comm").read_text().startswith(("mpirun", "mpiexec", "orterun", "prterun", "prte")):
                return str((process / "fd/1").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            process = Path("/proc") / (process / "stat").read_text().rpartition(")")[2].split()[1]
    except OSError:
        pass
    return False
