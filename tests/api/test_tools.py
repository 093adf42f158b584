"""The functions for UKRmol+ runs, for checks and for planning."""

import cdenprop_mpi as cd
from tests.support.compare import assert_close
from tests.support.ukrmol_commands import assert_same_properties
from tests.support.ukrmol_models import RECIPES
from tests.support.ukrmol_outputs import read_property_file
from tests.support.ukrmol_runs import Run

BLOCKS = ["doublet.A1", "doublet.B1"]


def test_a_run_directory_from_another_folder(tmp_path):
    run, folder = Run(RECIPES["neutral"]), tmp_path / "geom1"
    run.files["inputs/cdenprop_all.inp"] = run.all_deck(BLOCKS)
    run.write(folder)
    assert cd.ukrmol(folder / "inputs/cdenprop_all.inp", folder) == [folder / "fort.667"]
    assert_same_properties(read_property_file(folder / "fort.667"), run.model.expected_all(BLOCKS))
    with cd.compute(cd.convert(folder), tmp_path / "result.h5") as result:
        assert_close(result.moments("x", *BLOCKS), run.model.moments(1, 1, *BLOCKS))


def test_a_synthetic_input_passes_and_its_output_is_foreseen(tmp_path):
    problem = cd.synth("tiny", tmp_path / "input.h5")
    assert max(finding.deviation for finding in cd.check(problem)) < 1e-10
    selection = cd.Selection(operators=["x"], targets=(), dyson=())
    with cd.compute(problem, tmp_path / "result.h5", selection=selection) as result:
        [path] = result.paths()
        size = result.moments(*path.split("/")[1:]).nbytes
    assert cd.estimate(problem, selection=selection, gflops=10).output_bytes == size


def test_doctor_finds_a_missing_folder(tmp_path):
    verdicts = {finding.subject: finding.verdict for finding in cd.doctor(tmp_path / "absent")}
    assert (verdicts["program"], verdicts["single write"]) == ("ok", "BROKEN")
