"""The points of a scaling study, and the commands that make them. This module loads without NumPy."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.safe_writing import check_destination, writing
from cdenprop_mpi.studies.sizes import LARGEST

PROGRAM = (sys.executable, "-m", "cdenprop_mpi")


@dataclass(frozen=True)
class Point:
    """One run. ``size`` is the workload of ``synth`` that makes its input, or None for a user's file."""

    ranks: int
    input: Path
    size: int | str | None
    output: Path

    def synth_command(self) -> list[str]:
        return [*PROGRAM, "synth", str(self.size), "-o", str(self.input)]


@dataclass(frozen=True)
class Study:
    """Points by ascending ranks. ``flags`` go to every run, and each rank has ``threads`` cores."""

    folder: Path
    points: Sequence[Point]
    flags: Sequence[str]
    threads: int
    overwrite: bool

    def run_command(self, point: Point) -> list[str]:
        replace = ["--overwrite"] if self.overwrite else []
        return [*PROGRAM, "run", str(point.input), "-o", str(point.output), *replace, *self.flags]

    def prepare(self) -> None:
        """Make the folders, and refuse now what would fail hours later."""
        with writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            for point in self.points:
                check_destination(point.output, overwrite=self.overwrite, inputs=[point.input])
                if point.size is not None:
                    point.input.parent.mkdir(exist_ok=True)


def strong_points(source: Path | int | str, ranks: Sequence[int], folder: Path) -> list[Point]:
    """One input, a file or a synthetic size, on each number of ranks."""
    if isinstance(source, Path) and not source.is_file():
        raise InputError(f"--strong {source}: it is neither a file nor a size that synth knows")
    return [_point(count, source, folder) for count in sorted(set(ranks))]


def weak_points(size: int, ranks: Sequence[int], folder: Path) -> list[Point]:
    """``size`` on the fewest ranks. The product costs n^3, so n grows as the cube root of the ranks."""
    sizes = {count: round(size * (count / min(ranks)) ** (1 / 3)) for count in sorted(ranks)}
    if (largest := sizes[max(ranks)]) > LARGEST:
        raise InputError(f"--weak {size}: {max(ranks)} ranks need n = {largest}, and synth ends at {LARGEST}")
    return [_point(count, each, folder) for count, each in sizes.items()]


def _point(ranks: int, source: Path | int | str, folder: Path) -> Point:
    output = folder / f"ranks-{ranks:04d}.h5"
    if isinstance(source, Path):
        return Point(ranks, source.absolute(), None, output)
    return Point(ranks, folder / "inputs" / f"synth-{source}.h5", source, output)
