"""Files as other programs write them give the same result, on two ranks."""

from functools import cache

import pytest

import cdenprop_mpi as cd
from tests.support.batch import run_batch
from tests.support.compare import assert_result, read
from tests.support.launch import assert_succeeded
from tests.support.reference import Reference
from tests.support.spellings import (
    SINGLE,
    SINGLE_AS_DOUBLE,
    SPELLINGS,
    parts,
    problem_with_top_bit,
    write_spelled,
)

ROUNDED = {"single": SINGLE, "single-parts": [*SINGLE, parts("real", "imag", "f4")]}


@cache
def expected(bits):
    return Reference(problem_with_top_bit(bits)).default_run()


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    scratch, jobs = tmp_path_factory.mktemp("writers"), {}
    rounded = {name: (8, *steps) for name, steps in (ROUNDED | {"twin": SINGLE_AS_DOUBLE}).items()}
    for name, spelling in (SPELLINGS | rounded).items():
        path = write_spelled(scratch / name, *spelling)
        jobs[name] = (scratch, "default", ["run", path, "-o", scratch / f"{name}.h5"])
    jobs["check"] = (scratch, "default", ["check", scratch / "single" / "input.h5"])
    return scratch, run_batch(2, jobs, scratch)


@pytest.mark.parametrize("name", SPELLINGS)
def test_same_result(name, runs):
    scratch, processes = runs
    assert_succeeded(processes[name])
    assert_result(scratch / f"{name}.h5", expected(SPELLINGS[name][0]))


@pytest.mark.parametrize("name", ROUNDED)
def test_single_precision_is_computed_in_double(name, runs):
    scratch, processes = runs
    assert_succeeded(processes[name])
    with cd.Result(scratch / "twin.h5") as twin:
        assert_result(scratch / f"{name}.h5", {path: read(twin, path) for path in twin.paths()})


def test_single_precision_passes_check(runs):
    assert_succeeded(runs[1]["check"])
