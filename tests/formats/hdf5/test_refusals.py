"""Each kind of bad input ends two ranks with status 2 and one message, and leaves no result."""

import pytest

import cdenprop_mpi as cd
from tests.support.batch import run_batch
from tests.support.damage import CLAIMS, DAMAGE, assert_explains, damage
from tests.support.launch import error_message
from tests.support.random_problems import RECIPES, random_problem

NAMES = [*DAMAGE, *CLAIMS]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    scratch, jobs = tmp_path_factory.mktemp("refusals"), {}
    cd.save_problem(random_problem(RECIPES["no-symmetry"]), sound := scratch / "sound.h5")
    for name in NAMES:
        (folder := scratch / name).mkdir()
        (folder / "input.h5").write_bytes(sound.read_bytes())
        damage(folder / "input.h5", name)
        # Each route of the engine reads the vectors in its own way.
        for tuning in ["default", "tiled-tiny"] if "vector" in name else ["default"]:
            jobs[name, tuning] = (folder, tuning, ["run", "input.h5", "-o", "result.h5"])
    return scratch, run_batch(2, jobs, scratch)


@pytest.mark.parametrize("name", NAMES)
def test_refusal(name, runs):
    scratch, processes = runs
    assert_explains(error_message(processes[name, "default"]), name)
    if (name, "tiled-tiny") in processes:
        assert_explains(error_message(processes[name, "tiled-tiny"]), name)
    assert not list((scratch / name).glob("*result*"))
