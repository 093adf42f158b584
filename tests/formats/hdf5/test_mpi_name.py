"""No folder's name, and no semaphore of a killed job, stops MPI-IO. Python has started MPI by itself here."""

import _multiprocessing
import secrets
import sys

import h5py
import pytest

from tests.support.compare import assert_result
from tests.support.launch import assert_succeeded, mpirun
from tests.support.reference import Reference

FOLDERS = ["plain", "run:1 %s é", f"{'long' * 50}/{'long' * 50}"]
SCRIPT = """
import sys
from mpi4py import MPI
import cdenprop_mpi as cd

source, name, *folders = sys.argv[1:]
for folder in folders:
    cd.compute(source, f"{folder}/result.h5", comm=MPI.COMM_WORLD, hints={"cb_nodes": 1})
cd.synth("tiny", name, comm=MPI.COMM_WORLD, hints={"cb_nodes": 1})
"""


@pytest.fixture
def name_with_a_locked_semaphore():
    """A name of its own, so that no other job on this machine meets the semaphore."""
    name = f"{secrets.token_hex(8)}.h5"
    _multiprocessing.SemLock(1, 0, 1, f"/OMPIO_{name}", False)  # kind, value, most, name, unlink
    yield name
    _multiprocessing.sem_unlink(f"/OMPIO_{name}")


@pytest.mark.skipif(not h5py.get_config().mpi, reason="this h5py was built without MPI")
@pytest.mark.parametrize("component", ["ompio", "^ompio"], ids=["Open MPI's own", "ROMIO"])
def test_awkward_names(component, name_with_a_locked_semaphore, problem, input_file, tmp_path):
    folders = [tmp_path / name for name in FOLDERS]
    for folder in folders:
        folder.mkdir(parents=True)
    (folders[0] / "result.h5.partial").mkdir()
    (folders[0] / "result.h5.partial/mpi-io.0123").symlink_to("result.h5")  # as a kill leaves it
    command = [
        sys.executable,
        "-m",
        "mpi4py",
        "-c",
        SCRIPT,
        input_file,
        name_with_a_locked_semaphore,
        *folders,
    ]
    assert_succeeded(mpirun(2, command, cwd=tmp_path, env={"OMPI_MCA_io": component}, timeout=60))
    expected = Reference(problem).default_run()
    for folder in folders:
        assert_result(folder / "result.h5", expected)
        assert [path.name for path in folder.iterdir()] == ["result.h5"]
    assert (tmp_path / name_with_a_locked_semaphore).exists()
