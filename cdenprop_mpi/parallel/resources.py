"""The cores and the memory that a rank may use. NumPy is not loaded yet when this runs."""

import os
import resource
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def node_of(comm: "Intracomm") -> "Intracomm":
    """The ranks that share memory with this one."""
    from mpi4py import MPI

    return MPI.Intracomm(comm.Split_type(MPI.COMM_TYPE_SHARED, key=comm.rank))


def threads_per_rank(node: "Intracomm | None") -> int:
    """This rank's share of the cores that it may run on, and no more than the user asked for."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    neighbours = node.allgather(cores) if node else [cores]
    users = Counter(core for each in neighbours for core in each)
    limits = [sum(1 / users[core] for core in cores)]
    for quota, period in (text.split() for text in cgroup_settings("cpu.max")):
        if quota.isdigit():
            limits.append(int(quota) / int(period) / len(neighbours))
    limits += [int(text) for name in THREAD_VARIABLES if (text := os.environ.get(name, "")).isdigit()]
    return max(1, int(min(limits) + 1e-9))


def memory_per_rank(ranks_on_node: int) -> float:
    """A rank's share of what SLURM, the control groups and the machine allow, in bytes."""
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [int(text) for text in cgroup_settings(name) if text.strip().isdigit()]
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    limits += [2**20 * megabytes for megabytes in (per_node, per_cpu * cpus) if megabytes]  # 0 asks for all
    return min(limits) / ranks_on_node


def cgroup_settings(name: str) -> Iterator[str]:
    """The file ``name`` of this process's control group and of each one above it."""
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        for level in (Path(group), *Path(group).parents):
            try:
                yield Path("/sys/fs/cgroup", controllers, str(level).lstrip("/"), name).read_text()
            except OSError:
                continue


def peak_memory() -> int:
    """The largest resident size of this process so far, in bytes."""
    return _status("VmHWM:")


def resident_memory(sharers: int = 1, shared: int = 0) -> float:
    """The resident size of this process in bytes, with its shared memory divided among ``sharers``.

    The system counts only the shared pages that a process has touched; ``shared`` is all that it maps.
    """
    touched = _status("RssShmem:") if sys.platform == "linux" else 0
    return _status("VmRSS:") - touched + max(touched, shared) / sharers


def _status(key: str) -> int:
    try:
        # getrusage would include the peak of whatever process started this one.
        return 1024 * int(Path("/proc/self/status").read_text().partition(key)[2].split()[0])
    except (OSError, IndexError):
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
