"""``doctor``, alone and under the launcher, in sound and in broken environments."""

import os
import re
import shutil
import sys

import h5py
import pytest

from tests.support.launch import PROGRAM, assert_succeeded, error_message, mpirun, run

needs_parallel_h5py = pytest.mark.skipif(not h5py.get_config().mpi, reason="h5py is serial")

OPEN_MPI = "mpirun (Open MPI) 4.1.4"
HYDRA = "HYDRA build details:\n    Version:      4.2.0"


def program_after(prelude):
    """The program, in a Python that has first run ``prelude``."""
    return [
        sys.executable,
        "-c",
        f"import sys\n{prelude}\nfrom cdenprop_mpi.cli.main import main\nexit(main())",
    ]


def report(process):
    """Each subject's verdict, and its text with the advice."""
    lines = re.findall(r"^(\w+) +(.{17}) (.*(?:\n +->.*)?)", process.stdout, re.MULTILINE)
    return {subject.strip(): (verdict, text) for verdict, subject, text in lines}


@pytest.fixture
def folder(tmp_path):
    """Whatever happens, doctor must leave it empty."""
    (folder := tmp_path / "my results").mkdir()
    yield folder
    assert not list(folder.iterdir())


@pytest.fixture
def alone(tmp_path, folder):
    """Runs doctor without a launcher. The PATH has only stand-ins, which print what they are given."""

    def doctor(program=PROGRAM, env=None, folder=folder, **answers):
        (programs := tmp_path / "bin").mkdir()
        for name, answer in answers.items():
            (programs / name).write_text(f'#!/bin/sh\necho "{answer}"\n')
            (programs / name).chmod(0o755)
        return run([*program, "doctor", folder], env={"PATH": str(programs), **(env or {})}, timeout=60)

    return doctor


@pytest.fixture(scope="module")
def foreign_mpirun():
    """What the mpirun of another MPI than ours answers."""
    from mpi4py import MPI

    return HYDRA if MPI.get_vendor()[0] == "Open MPI" else OPEN_MPI


def test_under_the_launcher_it_writes_from_all_ranks(folder):
    process = mpirun(3, [*PROGRAM, "doctor", folder, "--hint", "striping_factor=2"], timeout=60)
    assert_succeeded(process)
    found = report(process)
    assert process.stdout.count("MPI joins 3 ranks") == 1
    assert {found[subject][0] for subject in ("program", "MPI library", "launcher", "single write")} == {"ok"}
    assert "thread" in found["BLAS"][1]
    assert found["collective write"][0] == ("ok" if h5py.get_config().mpi else "skipped")


@needs_parallel_h5py
def test_a_collective_write_that_loses_one_ranks_numbers_is_found(folder):
    prelude = """
from mpi4py import MPI
from cdenprop_mpi.formats.hdf5.writers import CollectiveWriter as Writer
write = Writer.write
Writer.write = lambda self, path, tile, at: write(self, path, tile * (MPI.COMM_WORLD.rank == 0), at)"""
    process = mpirun(2, [*program_after(prelude), "doctor", folder], timeout=60)
    assert "broken: collective write;" in error_message(process)
    assert re.search(r"rank 1 wrote reads back as other.*\n.*--writer single", process.stdout)


def test_serial_h5py_is_a_warning(folder):
    prelude = """
from mpi4py import MPI
from cdenprop_mpi.formats.hdf5 import writers
writers.has_parallel_hdf5 = lambda: False"""
    process = mpirun(2, [*program_after(prelude), "doctor", folder], timeout=60)
    assert_succeeded(process)
    found = report(process)
    verdicts = [found[subject][0] for subject in ("HDF5", "single write", "collective write")]
    assert verdicts == ["warning", "ok", "skipped"]
    assert "build h5py with MPI" in found["HDF5"][1]


def test_h5py_missing_on_one_rank_is_named(folder):
    prelude = "from mpi4py import MPI\nif MPI.COMM_WORLD.rank: sys.modules['h5py'] = None"
    process = mpirun(2, [*program_after(prelude), "doctor", folder], timeout=60)
    assert "broken: HDF5;" in error_message(process)
    assert re.search(r"BROKEN +HDF5 +rank 1: .*h5py.*\n.*load the modules", process.stdout)


def test_alone_it_does_not_start_mpi(alone, tmp_path):
    prelude = "import atexit\natexit.register(lambda: print(sys.modules['mpi4py.MPI'].Is_initialized()))"
    real = shutil.which("mpirun") or pytest.skip("there is no mpirun")
    process = alone(program_after(prelude), mpirun=f"$({real} --version)")
    assert_succeeded(process)
    found = report(process)
    assert process.stdout.endswith("\nFalse\n")
    assert [found[subject][0] for subject in ("MPI library", "launcher", "single write")] == ["ok"] * 3
    if h5py.get_config().mpi:
        assert f"mpirun -n 2 cdenprop-mpi doctor '{tmp_path}/my results'" in found["collective write"][1]


def test_the_mpirun_of_another_library_is_broken(alone, foreign_mpirun):
    process = alone(mpirun=foreign_mpirun)
    assert "broken: launcher;" in error_message(process)
    assert "first on the PATH" in report(process)["launcher"][1]


def test_it_is_only_a_warning_where_srun_will_do(alone, foreign_mpirun):
    process = alone(mpirun=foreign_mpirun, srun="MPI plugin types are...\n none\n pmix")
    assert_succeeded(process)
    assert "pmix should suit" in process.stdout
    assert report(process)["launcher"][0] == "warning"


def test_another_release_of_open_mpi_and_idle_cores_are_warnings(alone, foreign_mpirun):
    if foreign_mpirun == OPEN_MPI or len(os.sched_getaffinity(0)) < 2:
        pytest.skip("it needs Open MPI and two cores")
    found = report(alone(mpirun="mpirun (Open MPI) 1.10.7", env={"OMP_NUM_THREADS": "1"}))
    assert "another release" in found["launcher"][1]
    assert "OMP_NUM_THREADS" in found["threads"][1]
    assert found["launcher"][0] == found["threads"][0] == "warning"


def test_no_mpi_library_is_a_warning(alone):
    process = alone(program_after("sys.modules['mpi4py.MPI'] = None"))
    found = report(process)
    assert [found[subject][0] for subject in ("MPI library", "launcher", "BLAS")] == [
        "warning",
        "skipped",
        "ok",
    ]
    assert "load your MPI module" in found["MPI library"][1]
    assert "Traceback" not in process.stderr


def test_a_missing_folder_and_forced_locks(alone, tmp_path):
    process = alone(folder=tmp_path / "missing", env={"HDF5_USE_FILE_LOCKING": "TRUE"})
    assert "broken: single write;" in error_message(process)
    found = report(process)
    assert "missing: cannot write it: No such file" in found["single write"][1]
    assert "unset HDF5_USE_FILE_LOCKING" in found["HDF5"][1]


def test_ranks_that_share_a_core_are_a_warning(folder):
    prelude = """
import os
from mpi4py import MPI
os.sched_getaffinity = lambda _: [{0}, {0}, {1, 2}][MPI.COMM_WORLD.rank]"""
    process = mpirun(3, [*program_after(prelude), "doctor", folder], timeout=60)
    assert_succeeded(process)
    assert re.search(r"warning +threads .*2 ranks share 1 core\n.*--bind-to core", process.stdout)


@pytest.mark.parametrize(("name", "cause"), [("absent.so", "cannot open"), ("libm.so.6", "has no numroc_")])
def test_a_named_scalapack_that_will_not_do_is_broken(alone, name, cause):
    process = alone(env={"CDENPROP_SCALAPACK": name})
    assert "ScaLAPACK" in error_message(process)
    verdict, text = report(process)["ScaLAPACK"]
    assert verdict == "BROKEN"
    assert cause in text
