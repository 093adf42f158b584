"""``prepare --resume`` after a kill and after a request to stop."""

import shutil
import signal
import sys

import pytest

import cdenprop_mpi as cd
from tests.support.commands import notes, refused, succeed
from tests.support.compare import assert_close
from tests.support.launch import mpirun, run
from tests.support.models import WATER, changed, write_model

MODEL = changed(WATER, scattering={"multiplicities": [1, 3], "irreps": [0, 1]})

# The program, of which rank 0 signals itself just before it records the given round of blocks.
SIGNALLED = """
import os, sys
from cdenprop_mpi.cli.main import main
from cdenprop_mpi.formats.hdf5.unfinished_input import UnfinishedInput

number, calls, record = int(sys.argv[1]), [int(sys.argv[2])], UnfinishedInput.record

def signalled(*arguments):
    calls[0] -= 1
    if calls[0] == 0:
        os.kill(os.getpid(), number)
    record(*arguments)

UnfinishedInput.record = signalled
sys.exit(main(sys.argv[3:]))
"""


def interrupted(folder, number, in_round):
    arguments = ["prepare", write_model(folder, MODEL), "-o", folder / "input.h5"]
    return [sys.executable, "-c", SIGNALLED, int(number), in_round, *arguments]


def finished(folder):
    return (folder / "input.h5.partial" / "finished").read_text().split()


@pytest.fixture(scope="module")
def killed_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("killed")
    assert run(interrupted(folder, signal.SIGKILL, 2)).returncode == -signal.SIGKILL
    return folder


@pytest.fixture
def killed(killed_once, tmp_path):
    return shutil.copytree(killed_once, tmp_path / "copy")


def command(folder, *flags):
    return "prepare", folder / "model.toml", "-o", folder / "input.h5", *flags


def assert_is_whole(folder):
    found, expected = cd.load_problem(folder / "input.h5"), cd.prepare(MODEL)
    assert set(found.blocks) == set(expected.blocks)
    for name, block in expected.blocks.items():
        assert_close(found.blocks[name].energies, block.energies, 1e-8)
        assert_close(found.blocks[name].vectors[:], block.vectors, 1e-5)
    assert not (folder / "input.h5.partial").exists()


def test_a_killed_run_goes_on_without_repeating_its_work(killed, monkeypatch):
    (kept,) = finished(killed)
    assert not (killed / "input.h5").exists()
    with monkeypatch.context() as patch:
        patch.delattr("cdenprop_mpi.inner.build.available_orbitals")
        patch.delattr("cdenprop_mpi.inner.build.target_sets")
        process = succeed(*command(killed, "--resume"))
    assert f"resuming after the target states, {kept}" in notes(process)
    assert f"diagonalising {kept}," not in process.stdout
    assert_is_whole(killed)
    assert "already the complete input" in notes(succeed(*command(killed, "--resume")))


def test_the_work_is_neither_lost_nor_mixed_with_that_of_another_model(killed):
    assert "pass --resume to finish it" in refused(*command(killed))
    write_model(killed, changed(MODEL, continuum={"radius": 11}))
    assert "the model has changed" in refused(*command(killed, "--resume"))
    assert len(finished(killed)) == 1
    succeed(*command(killed, "--overwrite"))
    assert cd.load_problem(killed / "input.h5").radius == 11
    write_model(killed, MODEL)
    assert "it exists" in refused(*command(killed, "--resume"))


def test_a_request_to_stop_keeps_the_blocks_in_hand_for_other_ranks_to_finish(tmp_path):
    process = mpirun(2, interrupted(tmp_path, signal.SIGUSR1, 1))
    assert process.returncode == 75, process.stderr
    assert len(finished(tmp_path)) == 2
    cd.prepare(tmp_path / "model.toml", tmp_path / "input.h5", resume=True, compress=True)
    assert_is_whole(tmp_path)


def test_a_dictionary_is_known_by_its_content(tmp_path):
    output = tmp_path / "input.h5"
    cd.prepare(MODEL, output, resume=True)
    made = output.stat().st_mtime_ns
    cd.prepare(MODEL, output, resume=True)
    assert output.stat().st_mtime_ns == made
    with pytest.raises(cd.InputError, match="it exists"):
        cd.prepare(changed(MODEL, continuum={"radius": 11}), output, resume=True)
    with pytest.raises(cd.InputError, match="resume needs an output"):
        cd.prepare(MODEL, resume=True)
