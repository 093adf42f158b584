"""``--hint``."""

import json
from sys import executable

import h5py
import pytest

from tests.support.commands import refused
from tests.support.compare import assert_result
from tests.support.launch import ROOT, assert_succeeded, mpirun
from tests.support.reference import Reference


@pytest.mark.skipif(not h5py.get_config().mpi, reason="this h5py was built without MPI")
def test_hints_reach_mpi_io(problem, input_file, output):
    hints = ["--hint", "cb_buffer_size=1024", "--hint", "cb_buffer_size=2097152", "--hint", "cb_nodes=1"]
    command = [executable, "-m", "tests.formats.hdf5.hint_spy", "run", input_file, "-o", output, *hints]
    process = mpirun(2, command, cwd=ROOT)
    assert_succeeded(process)
    seen, expected = (
        json.loads(process.stdout.splitlines()[-1]),
        {"cb_buffer_size": "2097152", "cb_nodes": "1"},
    )
    assert seen["creating"] == expected
    assert seen["writing"].items() >= expected.items()
    assert_result(output, Reference(problem).default_run())


@pytest.mark.parametrize("hint", ["striping_factor", "=4", "key=", f"{'k' * 32}=1"])
def test_malformed_hint_is_refused(hint, output):
    assert "KEY=VALUE" in refused("run", "input.h5", "-o", output, "--hint", hint)
