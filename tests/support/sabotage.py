"""Launching ``tests.support.saboteur`` and ``tests.support.driver``."""

import json
import re
import sys

import h5py

from tests.support.launch import ROOT, mpirun

WRITERS = ["parallel", "single"] if h5py.get_config().mpi else ["single"]


def sabotaged(action, moment, count, arguments, *, ranks=3, rank=1, env=None):
    command = [sys.executable, "-m", "tests.support.saboteur", rank, action, moment, count, *arguments]
    no_grace = {"OMPI_MCA_odls_base_sigkill_timeout": "0"}
    return mpirun(ranks, command, cwd=ROOT, env=no_grace | (env or {}), timeout=60)


def seen(process):
    """The moments and the finished units of work that the saboteur counted."""
    return tuple(map(int, re.search(r"^saw (\d+) (\d+)", process.stdout, re.M).groups()))


def in_one_launch(ranks, jobs, folder):
    """A job is (tuning, arguments)."""
    file = folder / "jobs.json"
    file.write_text(json.dumps(jobs, default=str))
    return mpirun(ranks, [sys.executable, "-m", "tests.support.driver", file], cwd=ROOT)
