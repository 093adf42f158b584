"""What the validator refuses and why, and what ``check`` adds."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.model.validation import MAX_BASIS_SIZE, MAX_TERMS
from tests.formats.hdf5.test_files import plain
from tests.support.commands import call
from tests.support.damage import CLAIMS, DAMAGE, assert_explains, damage
from tests.support.flaws import FLAWS, leaning, two_electrons
from tests.support.launch import assert_succeeded, error_message
from tests.support.random_problems import RECIPES, random_problem
from tests.support.spellings import SPELLINGS, problem_with_top_bit, write_spelled


def check(problem, folder, *options):
    cd.save_problem(problem, folder / "input.h5", overwrite=True)
    return call(folder, "check", "input.h5", *options)


@pytest.mark.parametrize("name", DAMAGE)
def test_check_refuses_all_that_a_run_does(name, input_file):
    damage(input_file, name)
    assert_explains(error_message(call(input_file.parent, "check", input_file)), name)


@pytest.mark.parametrize("name", CLAIMS)
def test_claim_is_refused_on_loading_without_allocating(name, input_file):
    damage(input_file, name)
    tracemalloc.start()
    try:
        with pytest.raises(cd.InputError) as error:
            cd.load_problem(input_file)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert_explains(str(error.value), name)
    assert peak < 2**20


@pytest.mark.parametrize(
    ("array", "length", "limit"),
    [("indptr", MAX_BASIS_SIZE + 2, MAX_BASIS_SIZE), ("coefficients", MAX_TERMS + 1, MAX_TERMS)],
)
def test_limits_that_no_test_file_can_reach(array, length, limit, problem, output):
    target = problem.targets["t0"]
    csfs = replace(target.csfs, **{array: np.broadcast_to(0, length)})
    with pytest.raises(cd.InputError, match=f"targets/t0.* the limit is {limit}"):
        cd.compute(replace(problem, targets={**problem.targets, "t0": replace(target, csfs=csfs)}), output)


def test_truncated_file_is_refused(input_file):
    whole = input_file.read_bytes()
    for length in (0, 7, 100, len(whole) // 2, len(whole) - 1):
        input_file.write_bytes(whole[:length])
        with pytest.raises(cd.InputError, match="damaged"):
            cd.load_problem(input_file)


@pytest.mark.parametrize("name", [name for name in SPELLINGS if "int" not in name and "signed" not in name])
def test_spelling_loads_as_the_same_problem(name, tmp_path):
    bits, spell = SPELLINGS[name]
    assert plain(cd.load_problem(write_spelled(tmp_path, bits, spell))) == plain(problem_with_top_bit(bits))


@pytest.mark.parametrize("name", ["", ".", "a/b", "/", "a\nb", "a\0", "a "])
def test_name_that_would_not_survive_as_a_path_is_refused(name, problem, output):
    with pytest.raises(cd.InputError, match=re.escape(f"{name!r} cannot be a name")):
        cd.compute(replace(problem, operators={name: problem.operators["even0"]}), output)


@pytest.mark.parametrize("name", RECIPES)
def test_check_passes_a_sound_problem(name, tmp_path):
    process = check(random_problem(RECIPES[name]), tmp_path, "--tolerance", "1e-12")
    assert_succeeded(process)
    assert process.stdout.endswith("input.h5 passes\n")


@pytest.mark.parametrize("name", FLAWS)
def test_check_finds_what_a_run_takes_on_trust(name, tmp_path, output):
    problem, pattern = FLAWS[name]
    cd.compute(problem, output).close()
    assert re.search(pattern, error_message(check(problem, tmp_path)))


@pytest.mark.usefixtures("every_tuning")
def test_check_looks_at_pairs_of_vectors_in_every_tile(tmp_path):
    for i, j in [(0, 3), (0, 8), (5, 8)]:
        message = error_message(check(two_electrons(vectors=leaning(9, i, j, 1e-5)), tmp_path))
        assert message.endswith((f"states {i} and {j}", f"states {j} and {i}"))


def test_tolerance_of_check(tmp_path):
    assert_succeeded(check(FLAWS["vectors"][0], tmp_path, "--tolerance", "2e-5"))


def test_check_reads_the_vectors_of_a_target_without_electrons(tmp_path):
    problem = random_problem(RECIPES["no-electron-target"])
    targets = {name: replace(each, vectors=each.vectors * np.nan) for name, each in problem.targets.items()}
    assert "NaN" in error_message(check(replace(problem, targets=targets, blocks={}, states={}), tmp_path))
