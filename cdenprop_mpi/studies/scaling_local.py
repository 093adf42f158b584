"""Running a study's points one after another.

This process never starts MPI, or it could start no launcher.
"""

import os
import shlex
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.safe_writing import writing
from cdenprop_mpi.studies.scaling import Study

_ERROR = "cdenprop-mpi: error: "


def run_study(study: Study, launcher: Sequence[str], say: Callable[[str], None]) -> None:
    """``launcher`` has ``{ranks}`` in one of its words. An input that exists is used again."""
    study.prepare()
    for point in study.points:
        start = [word.replace("{ranks}", str(point.ranks)) for word in launcher]
        if point.size is not None and not point.input.exists():
            say(f"writing {point.input}")
            command = [*start, *point.synth_command()]
            _execute(f"synth {point.size}", command, study.threads, point.input.with_suffix(".log"))
        what = f"the run on {point.ranks} rank{'s' * (point.ranks > 1)}"
        say(f"starting {what}")
        _execute(what, [*start, *study.run_command(point)], study.threads, point.output.with_suffix(".log"))


def _execute(what: str, command: Sequence[str], threads: int, log: Path) -> None:
    with writing(log), log.open("wb") as file:
        try:
            process = subprocess.Popen(
                command,
                env=os.environ | {"OMP_NUM_THREADS": str(threads)},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
            )
        except OSError as error:
            raise InputError(
                f"--launcher: cannot start {shlex.quote(command[0])}: {error.strerror}"
            ) from None
    try:
        status = process.wait()
    except KeyboardInterrupt:
        process.terminate()  # a launcher that is killed outright leaves its ranks running
        process.wait()
        raise
    if status:
        raise InputError(f"{what} failed with status {status}: {_cause(log)} (see {log})")


def _cause(log: Path) -> str:
    """Our own message if there is one, or else how the launcher's begins."""
    lines = [line.strip() for line in log.read_text(errors="replace").splitlines() if line.strip("-= \t")]
    ours = [line.partition(_ERROR)[2] for line in lines if _ERROR in line]
    # Progress lines begin with a time in brackets, and say nothing about a failure.
    theirs = [line for line in lines if not line.startswith("[")]
    return next(iter(ours + theirs + lines[-1:]), "it printed nothing")
