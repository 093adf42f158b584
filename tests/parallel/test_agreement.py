"""Ranks that were given different work refuse it. As a program, this is the ranks of those tests."""

import json
import os
import sys
from pathlib import Path

import pytest

import cdenprop_mpi as cd
from tests.support.commands import call
from tests.support.launch import PROGRAM, ROOT, assert_succeeded, error_message, mpirun, run

RUN = "run ../input.h5 -o out.h5"
# For each of two ranks, its folder and its command.
FARMS = {
    "outputs": [("a", RUN), ("a", "run ../input.h5 -o other.h5")],
    "folders": [("a", RUN), ("b", RUN)],
    "serial commands": [("a", "show ../input.h5"), ("a", "show ../other.h5")],
    "serial and collective": [("a", "convert . -o out.h5"), ("a", RUN)],
    "one does not parse": [("a", RUN), ("a", "run --nonsense")],
    "the first does not parse": [("a", "nonsense"), ("a", RUN)],
    "one asks for help": [("a", RUN), ("a", "--help")],
}
CALLS = ["output", "input", "Problem", "folder", "selection", "function", "energies", "model"]


def differing_calls(comm):
    rank, file = comm.rank, ["input.h5", "other.h5"][comm.rank]

    def from_own_folder():
        os.chdir("ab"[rank])
        try:
            cd.compute("../input.h5", "out.h5", comm=comm)
        finally:
            os.chdir("..")

    return {
        "output": lambda: cd.compute("input.h5", f"a/out{rank}.h5", comm=comm),
        "input": lambda: cd.load_problem(file, comm=comm),
        "Problem": lambda: cd.compute(cd.load_problem(file), "a/out.h5", comm=comm),
        "folder": from_own_folder,
        "selection": lambda: cd.compute(
            "input.h5", "a/out.h5", selection=cd.Selection(bra=[f"b{rank}"]), comm=comm
        ),
        "function": lambda: [cd.check, cd.bound][rank]("input.h5", comm=comm),
        "energies": lambda: cd.scatter("input.h5", energies=[1.0 + rank], comm=comm),
        "model": lambda: cd.prepare({"molecule": {"atoms": f"H 0 0 0; H 0 0 {1 + rank}"}}, comm=comm),
    }


def drive(folder):
    os.chdir(folder)
    rank, seen = int(os.environ.get("OMPI_COMM_WORLD_RANK") or os.environ["PMI_RANK"]), {}
    for name, ranks in FARMS.items():
        place, command = ranks[rank]
        process = call(place, *command.split())
        seen[name] = [process.returncode, process.stderr]

    from mpi4py import MPI

    for name, function in differing_calls(MPI.COMM_WORLD).items():
        with pytest.raises(cd.InputError) as caught:
            function()
        seen[name] = str(caught.value)
    cd.check([Path("input.h5").absolute(), "./input.h5"][rank], comm=MPI.COMM_WORLD)  # two spellings agree
    seen["shown"] = call(".", "show", "input.h5").stdout
    seen["is funneled"] = MPI.Query_thread() == MPI.THREAD_FUNNELED
    Path(f"seen-{rank}").write_text(json.dumps(seen))


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    from tests.support.random_problems import RECIPES, random_problem

    folder = tmp_path_factory.mktemp("farm")
    cd.save_problem(random_problem(RECIPES["no-symmetry"]), folder / "input.h5")
    cd.synth("tiny", folder / "other.h5")
    (folder / "a").mkdir()
    (folder / "b").mkdir()
    program = [sys.executable, "-m", "tests.parallel.test_agreement", folder]
    assert_succeeded(mpirun(2, program, cwd=ROOT, timeout=60))
    assert not list(folder.glob("[ab]/*"))
    return [json.loads((folder / f"seen-{rank}").read_text()) for rank in range(2)]


@pytest.mark.parametrize("farm", FARMS)
def test_different_commands_are_refused_once(farm, seen):
    (status, message), other = (of_rank[farm] for of_rank in seen)
    assert (status, other) == (2, [2, ""])
    assert "but rank 1 has" in message
    assert "CDENPROP_SERIAL=1" in message


@pytest.mark.parametrize("name", CALLS)
def test_different_calls_are_refused_on_all_ranks(name, seen):
    assert "but rank 1 has" in seen[0][name]
    assert seen[0][name] == seen[1][name]


def test_a_serial_command_that_all_were_given_runs_once(seen):
    assert "b0" in seen[0]["shown"]
    assert not seen[1]["shown"]


def test_mpi_starts_funneled(seen):
    assert all(of_rank["is funneled"] for of_rank in seen)


def test_the_cure_works(input_file, tmp_path):
    farm = ["sh", "-c", 'exec "$@" -o out$$.h5', "sh", *PROGRAM, "run", input_file]
    assert "CDENPROP_SERIAL=1" in error_message(mpirun(2, farm, cwd=tmp_path, timeout=60))
    assert_succeeded(mpirun(2, farm, cwd=tmp_path, env={"CDENPROP_SERIAL": "1"}, timeout=60))
    assert len(list(tmp_path.glob("out*.h5"))) == 2


def test_one_process_does_not_start_mpi(input_file, output):
    script = """
import sys
from cdenprop_mpi.cli.main import main
assert not main(["run", sys.argv[1], "-o", sys.argv[2], "--hint", "striping_factor=2"])
assert not main(["show", sys.argv[2]])
assert "mpi4py.MPI" not in sys.modules or not sys.modules["mpi4py.MPI"].Is_initialized()
"""
    assert_succeeded(run([sys.executable, "-c", script, input_file, output]))


if __name__ == "__main__":
    drive(sys.argv[1])
