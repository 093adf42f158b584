"""What a run would meet in this environment, and how to mend it.

h5py, SciPy and the kernels are imported late: that they do not load is a finding.
"""

import os
import platform
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from cdenprop_mpi.errors import InputError, describe
from cdenprop_mpi.formats.striping import is_on_one_stripe
from cdenprop_mpi.parallel import installed, scalapack
from cdenprop_mpi.parallel.block_cyclic import BlockCyclic
from cdenprop_mpi.parallel.launch import detect_launch
from cdenprop_mpi.parallel.resources import memory_per_rank
from cdenprop_mpi.parallel.team import Team
from cdenprop_mpi.units import readable_bytes
from cdenprop_mpi.version import __version__

_REBUILD = "load the modules of the build, or run 'make' with those that you want (docs/tasks/install.md)"

_WORTH_STRIPING_BYTES = 10**9


class Finding(NamedTuple):
    """A run works despite a warning, if more slowly. It does not work with something BROKEN."""

    verdict: Literal["ok", "warning", "skipped", "BROKEN"]
    subject: str
    fact: str
    advice: str = ""


def examine(
    team: Team, folder: Path, hints: Mapping[str, str], thread_settings: Mapping[str, str]
) -> Iterator[Finding]:
    """Collective, with the same findings on all ranks. ``thread_settings`` are the user's variables."""
    yield from _on_each_rank(team, "program", _program)
    yield from _on_each_rank(team, "MPI library", _library)
    yield from _joined(team) if team.comm else _launchers()
    yield from (hdf5 := _on_each_rank(team, "HDF5", _hdf5))
    yield from _on_each_rank(team, "BLAS", _blas)
    cores = os.sched_getaffinity(0)
    on_node = team.node.allgather(cores) if team.node else [cores]
    yield from _on_each_rank(team, "threads", lambda: _threads(team, on_node, thread_settings))
    yield from _scalapack(team)
    if any(finding.verdict == "BROKEN" for finding in hdf5):
        yield Finding("skipped", "write", "it needs HDF5")
    else:
        yield from _writes(team, folder, hints)


def _one_line(error: BaseException) -> str:
    return " ".join(describe(error).split())


def _on_each_rank(team: Team, subject: str, look: Callable[[], Finding]) -> list[Finding]:
    """Each different finding once: nodes may differ in their modules and their hardware."""
    try:
        own = look()
    except Exception as error:
        own = Finding("BROKEN", subject, _one_line(error), _REBUILD)
    ranks: dict[Finding, list[int]] = {}
    for rank, finding in enumerate(team.allgather(own)):
        ranks.setdefault(finding, []).append(rank)
    if len(ranks) == 1:
        return [own]
    return [
        finding._replace(fact=f"rank {first}{f' and {len(more)} more' if more else ''}: {finding.fact}")
        for finding, (first, *more) in ranks.items()
    ]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _program() -> Finding:
    for kernel in ("congen", "contraction", "determinants", "slater", "text"):
        import_module(f"cdenprop_mpi.kernels.{kernel}")
    python = f"Python {platform.python_version()} ({sys.executable})"
    return Finding("ok", "program", f"cdenprop-mpi {__version__} with its kernels, on {python}")


def _library() -> Finding:
    try:
        return Finding("ok", "MPI library", str(installed.library()))
    except (ImportError, RuntimeError, OSError) as error:
        fact = f"none, so a run has one process ({str(error).splitlines()[0]})"
        return Finding("warning", "MPI library", fact, "load your MPI module, or install Open MPI or MPICH")


def _joined(team: Team) -> Iterator[Finding]:
    """A launcher that does not match has ended the program before this, with a message of its own."""
    where = f"{_count(team.size, 'rank')} on {_count(len(team.node_sizes), 'node')}"
    yield Finding("ok", "launcher", f"it matches the library: MPI joins {where}")


def _launchers() -> Iterator[Finding]:
    """For one process, which can only ask the launchers what they are."""
    try:
        library = installed.library()
    except (ImportError, RuntimeError, OSError):
        yield Finding("skipped", "launcher", "it needs an MPI library")
        return
    mpirun, plugins = installed.mpirun(), installed.srun_plugins()
    suitable = ("pmix",) if library.family == "Open MPI" else ("cray_shasta", "pmi2", "pmix")
    plugin = next((name for name in suitable if name in (plugins or ())), None)
    if plugins is not None:
        offer = f"srun offers --mpi={', '.join(plugins)}"
        if plugin:
            yield Finding("ok", "launcher", f"{offer}; {plugin} should suit the library")
        else:
            advice = "use the library's mpirun inside the job: LAUNCHER=(mpirun) in site.sh"
            yield Finding("warning", "launcher", f"{offer}, but the library wants {suitable[-1]}", advice)
    advice = f"put the mpirun of {library.name} first on the PATH, as its module does"
    if mpirun is None:
        if not plugin:
            yield Finding("warning", "launcher", "there is no mpirun or mpiexec on the PATH", advice)
    elif not (mpirun.family and library.family):
        yield Finding("warning", "launcher", f"{mpirun}; cannot tell if it matches", "run doctor under it")
    elif mpirun.family == library.family == "Open MPI" and mpirun.major_version != library.major_version:
        yield Finding("warning", "launcher", f"{mpirun} is of another release than the library", advice)
    elif mpirun.family == library.family:
        yield Finding("ok", "launcher", f"{mpirun} is of the library's kind")
    else:
        fact = f"{mpirun} does not match the MPI library"
        yield Finding("warning" if plugin else "BROKEN", "launcher", fact, advice)


def _hdf5() -> Finding:
    from cdenprop_mpi.formats.hdf5.writers import has_parallel_hdf5

    version = import_module("h5py").version
    fact = f"HDF5 {version.hdf5_version} in h5py {version.version}"
    if len(libraries := installed.loaded_libraries()) > 1:
        return Finding("BROKEN", "HDF5", f"{fact} and mpi4py load {' and '.join(libraries)}", _REBUILD)
    fact += ", parallel" if has_parallel_hdf5() else ", serial: rank 0 writes for all"
    advice = [] if has_parallel_hdf5() else ["run 'make', or build h5py with MPI (docs/tasks/install.md)"]
    if (locking := os.environ.get("HDF5_USE_FILE_LOCKING")) in ("TRUE", "1", "BEST_EFFORT"):
        fact += f"; HDF5_USE_FILE_LOCKING={locking} asks for locks, which NFS, Lustre and DVS may lack"
        advice.append("unset HDF5_USE_FILE_LOCKING")
    return Finding("warning" if advice else "ok", "HDF5", fact, "; ".join(advice))


def _blas() -> Finding:
    from threadpoolctl import threadpool_info

    from cdenprop_mpi.kernels.blas import add_product

    # Small whole numbers, so that the product is exact; einsum does not call BLAS.
    a, b = np.random.default_rng(0).integers(-9, 10, (2, 200, 200)).astype(np.float64)
    exact, product = np.einsum("ik,jk->ij", a, b), np.zeros_like(a)
    add_product(a, b, product)
    names = sorted(
        f"{each['internal_api']} {each['version']}"
        + (f" for {each['architecture']}" if each.get("architecture") else "")
        + f" on {_count(each['num_threads'], 'thread')}"
        for each in threadpool_info()
        if each["user_api"] == "blas"
    )
    fact = "; ".join(dict.fromkeys(names)) or "not OpenBLAS, MKL, BLIS or FlexiBLAS, so it may be slow"
    advice = "install NumPy and SciPy from wheels, which bring OpenBLAS, or use a site's tuned builds"
    if not (np.array_equal(product, exact) and np.array_equal(a @ b.T, exact)):
        return Finding("BROKEN", "BLAS", f"it multiplies wrongly: {fact}", advice)
    return Finding("ok", "BLAS", fact) if names else Finding("warning", "BLAS", fact, advice)


def _scalapack(team: Team) -> list[Finding]:
    found = _on_each_rank(team, "ScaLAPACK", _scalapack_library)
    if team.comm is None or any(each.verdict == "BROKEN" for each in found):
        return found
    library = scalapack.load_on_all(team)
    if library is None:
        return found
    # min(i, j) from 1 has the eigenvalues 1 / (4 sin^2 of an odd multiple of pi / (4 n + 2)).
    size = 200 + 2 * team.size
    layout = BlockCyclic.over(team.size, size)
    own = np.minimum.outer(layout.rows_of(team.rank), layout.columns_of(team.rank)) + 1.0
    exact = 0.25 / np.sin(np.arange(2 * size - 1, 0, -2) * np.pi / (4 * size + 2)) ** 2
    advice = f"name a library that was built for this MPI in {scalapack.VARIABLE}"
    try:
        with team.together():
            values, _ = library.diagonalise(team, layout, np.asfortranarray(own))
    except Exception as error:
        return [*found, Finding("BROKEN", "eigensolver", _one_line(error), advice)]
    if not all(team.allgather(np.allclose(values, exact, rtol=0, atol=1e-11 * exact[-1]))):
        return [*found, Finding("BROKEN", "eigensolver", "ScaLAPACK gives wrong eigenvalues", advice)]
    return [*found, Finding("ok", "eigensolver", f"{team.size} ranks diagonalise a matrix together")]


def _scalapack_library() -> Finding:
    try:
        library = scalapack.load()
    except InputError as error:
        return Finding("BROKEN", "ScaLAPACK", _one_line(error), "see docs/tasks/install.md")
    except (ImportError, RuntimeError, OSError):
        return Finding("skipped", "ScaLAPACK", "it needs an MPI library")
    if library is None:
        fact = "none for this MPI, so prepare gives each block to one rank"
        return Finding("warning", "ScaLAPACK", fact, scalapack.HOW_TO_INSTALL)
    fact = f"{library.name}, with integers of {np.dtype(library.integer).itemsize} bytes"
    if library.has_tuned_blas:
        return Finding("ok", "ScaLAPACK", fact)
    advice = "on Debian, install libopenblas0-pthread"
    return Finding("warning", "ScaLAPACK", f"{fact}, on a BLAS that may be slow", advice)


def _threads(team: Team, on_node: list[set[int]], settings: Mapping[str, str]) -> Finding:
    """``on_node`` has the cores that each rank of this node may run on."""
    ranks, cores = len(on_node), len(set().union(*on_node))
    fact = (
        f"{_count(ranks, 'rank')} a node x {_count(team.threads, 'thread')} on {_count(cores, 'core')}, "
        f"with {readable_bytes(memory_per_rank(ranks))} of memory a rank"
    )
    if ranks > cores:
        advice = "start no more ranks than cores, or bind them to more"
        return Finding("warning", "threads", f"{fact}: ranks wait for each other's turn", advice)
    if sharing := _crowding(on_node):
        advice = "bind each rank to cores of its own: srun --cpu-bind=cores, or mpirun --bind-to core"
        return Finding("warning", "threads", f"{fact}: {sharing}", advice)
    if sharing := _crowding([{_physical_core(cpu) for cpu in cpus} for cpus in on_node]):
        advice = "hardware threads add little to a product: sbatch --hint=nomultithread, or fewer ranks"
        return Finding("warning", "threads", f"{fact}: by its hardware threads, {sharing}", advice)
    caps = [name for name, value in settings.items() if value == str(team.threads)]
    if caps and team.threads < cores // ranks:
        advice = f"unset {' and '.join(caps)}, or start more ranks"
        return Finding("warning", "threads", f"{fact}: cores stay idle", advice)
    return Finding("ok", "threads", fact)


def _crowding(on_node: list[set[int]]) -> str | None:
    """In words, ranks that are confined to fewer cores than there are of them."""
    for cores in [*on_node, set().union(*on_node)]:
        confined = sum(others <= cores for others in on_node)
        if confined > len(cores):
            return f"{confined} ranks share {_count(len(cores), 'core')}"
    return None


def _physical_core(cpu: int) -> int:
    """The lowest number among the hardware threads of its core."""
    try:
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list").read_text()
    except OSError:
        return cpu
    return int(siblings.replace("-", ",").split(",")[0])


def _stripes(folder: Path, hints: Mapping[str, str]) -> list[Finding]:
    """Of a new file, and of the large inputs and results that are there. Nothing unless it is Lustre."""
    from cdenprop_mpi.formats.hdf5.trial import would_get_one_stripe

    has_one = would_get_one_stripe(folder, hints)
    if has_one is None:
        return []
    findings = [Finding("ok", "stripes", "a new file is spread over several of Lustre's servers")]
    if has_one:
        advice = f"run: lfs setstripe --stripe-count=32 --stripe-size=16M {shlex.quote(str(folder))}"
        findings = [Finding("warning", "stripes", "a new file gets one stripe, and so one server", advice)]
    for path in sorted(folder.glob("*.h5")):
        if path.is_file() and path.stat().st_size > _WORTH_STRIPING_BYTES and is_on_one_stripe(path):
            advice = f"run: lfs migrate --stripe-count=32 {shlex.quote(str(path))}"
            findings.append(Finding("warning", "stripes", f"{path} is large, and on one stripe", advice))
    return findings


def _writes(team: Team, folder: Path, hints: Mapping[str, str]) -> Iterator[Finding]:
    """One writer first: if that fails, the folder is at fault and not MPI-IO."""
    from cdenprop_mpi.formats.hdf5.trial import try_writing
    from cdenprop_mpi.formats.hdf5.writers import Writing, has_parallel_hdf5

    def attempt(subject: str, how: Writing, advice: str) -> Finding:
        try:
            size = try_writing(team, folder, how)
        except Exception as error:
            return Finding("BROKEN", subject, _one_line(error), advice)
        free = readable_bytes(team.from_root(lambda: shutil.disk_usage(folder).free))
        fact = f"{readable_bytes(size)} from {_count(team.size, 'rank')} written and read back"
        return Finding("ok", subject, f"{fact} in {folder.resolve()}, which has {free} free")

    advice = "name a folder that exists, that you may write to, that has room, and that all nodes share"
    yield (single := attempt("single write", Writing(False, {}), advice))
    if single.verdict == "ok":
        yield from team.from_root(lambda: _stripes(folder, hints))
    subject = "collective write"
    if single.verdict != "ok":
        yield Finding("skipped", subject, "the single write failed")
    elif not all(team.allgather(has_parallel_hdf5())):
        yield Finding("skipped", subject, "it needs a parallel h5py")
    elif team.comm is None:
        fact = "it needs two ranks or more" if detect_launch() else "one process does not start MPI"
        command = f"cdenprop-mpi doctor {shlex.quote(str(folder))}"
        advice = f"run: mpirun -n 2 {command} (in a job: your launcher, on two nodes)"
        yield Finding("skipped", subject, fact, advice)
    else:
        advice = "give runs --writer single, which works here, or choose a folder on a parallel file system"
        yield attempt(subject, Writing(True, hints), advice)
