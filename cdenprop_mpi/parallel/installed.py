"""The MPI library and the launchers of this environment, found without starting MPI."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple


class Mpi(NamedTuple):
    """A library or an mpirun. Those of one ``family`` work together; it is None if we do not know it."""

    name: str
    family: str | None
    path: str | None

    @property
    def major_version(self) -> str | None:
        match = re.search(r"(\d+)\.\d", self.name)
        return match[1] if match else None

    def __str__(self) -> str:
        return f"{self.name} ({self.path})" if self.path else self.name


def _family(text: str) -> str | None:
    if re.search("Open MPI|OpenRTE", text):
        return "Open MPI"
    return "MPICH" if re.search(r"MPICH|MVAPICH|HYDRA|Intel(\(R\))? MPI", text) else None


def library() -> Mpi:
    """What mpi4py loads. Raises what importing it does."""
    import mpi4py

    mpi4py.rc.initialize = False  # no effect if MPI has been joined already
    from mpi4py import MPI

    vendor, version = MPI.get_vendor()
    text = MPI.Get_library_version()  # get_vendor may name the library that mpi4py was compiled against
    name = " ".join(text.strip("\0 \n").partition("\n")[0].partition(",")[0].split())
    return Mpi(
        name or f"{vendor} {'.'.join(map(str, version))}",
        _family(text) or _family(vendor),
        next(iter(loaded_libraries()), None),
    )


def loaded_libraries() -> list[str]:
    """The files of the MPI libraries in this process. There should be one at most."""
    try:
        maps = Path("/proc/self/maps").read_text(errors="replace")
    except OSError:
        return []
    return sorted(set(re.findall(r" (/.*/libmpi(?:ch)?\.so[.\d]*)$", maps, re.MULTILINE)))


def answer_of(*command: str) -> str:
    """What a program prints; nothing if it fails or takes too long."""
    try:
        process = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=10
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "" if process.returncode else process.stdout + process.stderr


def mpirun() -> Mpi | None:
    """The first mpirun, or else mpiexec, on the PATH."""
    if not (path := shutil.which("mpirun") or shutil.which("mpiexec")):
        return None
    text = answer_of(path, "--version").strip()
    hydra = re.match(r"HYDRA.*\s+Version:\s+(\S+)", text)
    name = f"MPICH's Hydra {hydra[1]}" if hydra else text.partition("\n")[0]
    return Mpi(name or "one that does not tell its version", _family(text), path)


def srun_plugins() -> list[str] | None:
    """What ``srun --mpi=`` takes. None if there is no srun that answers."""
    if not (path := shutil.which("srun")) or not (text := answer_of(path, "--mpi=list")):
        return None
    return list(dict.fromkeys(re.findall(r"\b(?:pmix|pmi2|cray_shasta|none)\b", text)))
