"""Starting programs, timing them side by side, and printing figures."""

import json
import os
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import h5py

from cdenprop_mpi.parallel.resources import THREAD_VARIABLES

PROGRAM = [sys.executable, "-m", "cdenprop_mpi"]
CORES = 2  # the ranks of our runs, and the threads of the baselines


def launcher(ranks):
    return [*shlex.split(os.environ.get("CDENPROP_MPIRUN", "mpirun")), "-n", str(ranks)]


def module(name, *arguments):
    return [sys.executable, "-m", f"benchmarks.{name}", *map(str, arguments)]


def execute(command, threads=None):
    """The wall time of the whole process, and its output."""
    environment = os.environ | (dict.fromkeys(THREAD_VARIABLES, str(threads)) if threads else {})
    # An installed package has its bytecode. Without it each rank would first compile the source.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    start = time.perf_counter()
    done = subprocess.run(
        list(map(str, command)), env=environment, capture_output=True, text=True, timeout=3600
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return seconds, done.stdout


def reported(command, threads=None):
    """The JSON that a program prints."""
    return json.loads(execute(command, threads)[1])


def side_by_side(repeats, *measurements):
    """The median of each measurement. They take turns, so that a drift of the machine touches all alike."""
    rounds = [[measure() for measure in measurements] for _ in range(repeats)]
    return [median(column) for column in zip(*rounds, strict=True)]


@dataclass(frozen=True)
class Bench:
    """A scratch folder, with the synthetic inputs that have been asked for."""

    folder: Path

    @property
    def output(self):
        return self.folder / "result.h5"

    def input(self, size):
        path = self.folder / f"{size}.h5"
        if not path.exists():
            execute([*launcher(CORES), *PROGRAM, "synth", size, "-o", path])
            os.sync()  # or the kernel would write it back during a measurement
        return path

    def run(self, size, *flags, ranks=CORES, program=PROGRAM):
        """The wall time of `run`, from the launcher's start to its end."""
        source = self.input(size)
        self.output.unlink(missing_ok=True)
        return execute([*launcher(ranks), *program, "run", source, "-o", self.output, *flags], threads=1)[0]

    def figures(self, path):
        """One of the last run's figures, for each rank."""
        with h5py.File(self.output) as file:
            return file[f"run/{path}"][:]

    def sizes(self, size):
        with h5py.File(self.input(size)) as file:
            return [len(block["energies"]) for block in file["blocks"].values()]


def report(what, measured, baseline, ratio, at_most=None, at_least=None):
    """One line: the figure, its baseline, their ratio, and whether that meets its goal."""
    goal = ""
    if at_most or at_least:
        met = (at_least or 0) <= ratio <= (at_most or float("inf"))
        bounds = [f"{sign} {bound}" for sign, bound in ((">=", at_least), ("<=", at_most)) if bound]
        goal = f"goal {' and '.join(bounds)}: {'met' if met else 'MISSED'}"
    print(f"{what:<44} {measured:>12}   {baseline:<42} {ratio:6.2f}   {goal}".rstrip(), flush=True)
