"""Running ``cdenprop-mpi ukrmol`` in a run directory: in this process, or many times in one launch.

As a program: mpirun -n RANKS python -m tests.support.ukrmol_commands JOBS.json
"""

import json
import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from cdenprop_mpi.cli.main import main
from tests.support import launch
from tests.support.commands import call, visiting
from tests.support.tunings import tuned
from tests.support.ukrmol_outputs import assert_moments, read_property_file

EARLIER_OUTPUTS = ("fort.667", "fort.123", "target.phases.data", "dyson_orbitals.molden0")


def assert_same_properties(found, expected):
    """Two ``PropertyFile`` objects, equal but for the rounding to 12 digits."""
    assert (found.layout, found.isw, found.nuclei) == (expected.layout, expected.isw, expected.nuclei)
    for ours, theirs in zip(found.states, expected.states, strict=True):
        assert (*ours[:2], ours[3]) == (*theirs[:2], theirs[3])
        assert abs(ours[2] - theirs[2]) < 1e-10
    assert len(expected.moments)
    assert_moments(found.moments, expected.moments)


@dataclass
class Workplace:
    """A folder in which decks are run on one rank."""

    folder: Path

    def __truediv__(self, name):
        return self.folder / name

    def start(self, deck, *options):
        (self / "deck.inp").write_bytes(deck if isinstance(deck, bytes) else str(deck).encode())
        return call(self.folder, "ukrmol", "deck.inp", *options)

    def run(self, deck, *options):
        process = self.start(deck, *options)
        launch.assert_succeeded(process)
        return process

    def check(self, deck, expected, unit=667):
        """Run a deck, and compare its property file with the expected one."""
        process = self.run(deck)
        assert_same_properties(read_property_file(self / f"fort.{unit}"), expected)
        return process

    def contents(self):
        paths = (path for path in self.folder.rglob("*") if path.is_file() and path.name != "deck.inp")
        return {str(path.relative_to(self.folder)): path.read_bytes() for path in paths}

    def refusal(self, deck, *options):
        """The message of a run that is refused, and that leaves every file as it was."""
        for name in EARLIER_OUTPUTS:
            (self / name).write_text("from an earlier run\n")
        before = self.contents()
        message = launch.error_message(self.start(deck, *options))
        assert self.contents() == before
        return message


def run_jobs(ranks, jobs, scratch):
    """A job is (folder, tuning, arguments of ``ukrmol``). More ranks than one share a launch."""
    if ranks == 1:
        for folder, tuning, arguments in jobs:
            with tuned(tuning):
                launch.assert_succeeded(call(folder, "ukrmol", *arguments))
        return
    (scratch / "jobs.json").write_text(json.dumps(jobs, default=str))
    command = [sys.executable, "-m", __name__, scratch / "jobs.json"]
    launch.assert_succeeded(launch.mpirun(ranks, command, cwd=launch.ROOT))


def mpirun_with_deck_on_stdin(ranks, folder, deck):
    """mpirun -n RANKS cdenprop-mpi ukrmol < DECK"""
    launcher = shlex.split(os.environ.get("CDENPROP_MPIRUN", "mpirun"))
    command = [*launcher, "-n", ranks, *launch.PROGRAM, "ukrmol"]
    return launch.run(["sh", "-c", 'exec "$@" < "$0"', deck, *command], cwd=folder)


if __name__ == "__main__":
    for folder, tuning, arguments in json.loads(Path(sys.argv[1]).read_text()):
        with visiting(folder), tuned(tuning):
            if status := main(["ukrmol", *arguments, "--debug"]):
                sys.exit(status)
