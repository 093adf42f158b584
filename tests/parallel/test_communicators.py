"""The library works on whichever communicator it is given."""

import sys

from tests.support.compare import assert_result
from tests.support.launch import assert_succeeded, mpirun
from tests.support.reference import Reference

TWO_TEAMS = """
import sys
from mpi4py import MPI
import cdenprop_mpi as cd

team = MPI.COMM_WORLD.rank % 2
comm = MPI.COMM_WORLD.Split(team)
problem = cd.load_problem(sys.argv[1], comm=comm)
with cd.compute(problem, f"team{team}.h5", comm=comm) as result:
    assert (result.energies("b0") == problem.blocks["b0"].energies).all()
try:
    cd.compute(problem, f"team{team}.h5", comm=comm)
except cd.InputError:
    print("refused")
"""


def test_two_communicators_work_side_by_side(problem, input_file, tmp_path):
    process = mpirun(3, [sys.executable, "-m", "mpi4py", "-c", TWO_TEAMS, input_file], cwd=tmp_path)
    assert_succeeded(process)
    assert process.stdout.count("refused") == 3
    expected = Reference(problem).default_run()
    assert_result(tmp_path / "team0.h5", expected)
    assert_result(tmp_path / "team1.h5", expected)
