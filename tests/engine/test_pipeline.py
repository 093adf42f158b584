"""Reading, pooling and writing beside the product change no result, and a failure there ends all ranks."""

import sys
import threading

import numpy as np
import pytest

from cdenprop_mpi.kernels.blas import add_product
from cdenprop_mpi.parallel.pipeline import Pipeline
from cdenprop_mpi.parallel.team import Team
from tests.support.compare import assert_result, datasets
from tests.support.launch import ROOT, assert_succeeded, mpirun
from tests.support.reference import Reference
from tests.support.sabotage import in_one_launch

FAILING_PRODUCT = """
import itertools, sys, threading
from mpi4py import MPI
from cdenprop_mpi.cli.main import main
from cdenprop_mpi.physics import moments
from tests.support.tunings import tuned

add_product, calls = moments.add_product, itertools.count()

def failing(*matrices):
    if MPI.COMM_WORLD.rank == 1 and threading.current_thread() is not threading.main_thread():
        if next(calls) == 9:
            raise RuntimeError("injected")
    add_product(*matrices)

moments.add_product = failing
with tuned("tiled-tiny"):
    print("status", main(sys.argv[1:]), flush=True)
"""


def test_chores_are_done_while_a_step_is_under_way():
    chore_is_done, seen_by_step = threading.Event(), []
    with Pipeline(Team(), threaded=True) as pipeline:
        pipeline.defer([chore_is_done.set])
        pipeline.compute(lambda: seen_by_step.append(chore_is_done.wait(timeout=20)))
        pipeline.do_chores()
        pipeline.latest_step()()
    assert seen_by_step == [True]


@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_product_of_parts_of_wider_matrices(kind):
    a, b, c = np.random.default_rng(0).integers(-9, 10, (3, 12, 12)).astype(kind)
    expected = c.copy()
    expected[2:5, 4:11] += np.einsum("ix,jx->ij", a[:3, 1:6], b[5:, 7:])
    add_product(a[:3, 1:6], b[5:, 7:], c[2:5, 4:11])
    np.testing.assert_array_equal(c, expected)


def test_overlap_changes_no_result(problem, input_file, tmp_path):
    tunings = ("tiled-tiny", "tiled-tiny-in-turn")
    flags = ["--operators", "odd0", "--bra", "b0", "--ket", "b0", "b1", "--no-dyson", "--no-target-moments"]
    jobs = [(name, ["run", input_file, "-o", tmp_path / name, *flags]) for name in tunings]
    assert_succeeded(in_one_launch(2, jobs, tmp_path))
    overlapped, in_turn = (datasets(tmp_path / name, "moments") for name in tunings)
    for path, values in in_turn.items():
        np.testing.assert_allclose(overlapped[path], values, rtol=0, atol=1e-13)
    everything = Reference(problem).default_run()
    assert_result(
        tmp_path / tunings[0],
        {path: everything[path] for path in ("moments/odd0/b0/b0", "moments/odd0/b0/b1")},
    )


def test_failure_in_the_second_thread_ends_every_rank(input_file, output):
    command = [sys.executable, "-c", FAILING_PRODUCT, "run", input_file, "-o", output, "--no-target-moments"]
    process = mpirun(3, command, cwd=ROOT, timeout=60)
    assert process.stdout.count("status") == 3
    assert "status 0" not in process.stdout
    [message] = [line for line in process.stderr.splitlines() if "error" in line]
    assert "rank 1" in message
    assert "injected" in message
    assert list(output.parent.iterdir()) == [input_file]
