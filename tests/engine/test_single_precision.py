"""``--precision single``: its error, its record in the file, and what reads such a file."""

from dataclasses import replace

import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.cli.run import DEMO_INPUT
from tests.support.commands import refused, succeed
from tests.support.compare import assert_close, datasets, read
from tests.support.launch import assert_succeeded
from tests.support.reference import Reference
from tests.support.sabotage import in_one_launch, sabotaged

SINGLE = ["--precision", "single"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_against_brute_force(ranks, problem, input_file, tmp_path):
    expected = Reference(problem).default_run()
    tunings = ("many-units", "tiled")
    flags = [*SINGLE, "--operators", "odd0"]
    jobs = [(name, ["run", input_file, "-o", tmp_path / name, *flags]) for name in tunings]
    assert_succeeded(in_one_launch(ranks, jobs, tmp_path))
    for name in tunings:
        stored = datasets(tmp_path / name, "moments")
        assert {values.dtype.name for values in stored.values()} == {"float32", "complex64"}
        with cd.Result(tmp_path / name) as result:
            assert result.provenance["precision"] == "single"
            for path, values in expected.items():
                if path.startswith("moments/odd0/"):
                    assert_close(read(result, path), values, 1e-6 * np.abs(values).max() + 1e-14, path)
                elif path.startswith(("dyson/", "target_moments/odd0/")):
                    assert_close(read(result, path), values, label=path)


def test_a_molecule_is_shown_exported_and_plotted(tmp_path):
    pytest.importorskip("matplotlib")
    single, double = tmp_path / "single.h5", tmp_path / "double.h5"
    cd.compute(DEMO_INPUT, single, precision="single")
    cd.compute(DEMO_INPUT, double)
    rounded = datasets(single, "moments")
    for path, values in datasets(double, "moments").items():
        assert_close(rounded[path], values, 1e-6 * np.abs(values).max(), path)
    assert "single" in succeed("show", single, "--json").stdout
    succeed("export", single, "strengths", "-o", tmp_path / "strengths.csv")
    succeed("export", single, "moments", "-o", tmp_path / "moments.csv")
    succeed("plot", single, "spectrum", "-o", tmp_path / "spectrum.png")


def test_a_resumed_run_keeps_its_precision(input_file, output):
    arguments = ["run", input_file, "-o", output, "--operators", "odd0"]
    assert sabotaged("terminate", "write", 12, [*arguments, *SINGLE], ranks=2).returncode == 75
    assert "the precision has changed" in refused(*arguments, "--resume")
    assert "resuming after" in succeed(*arguments, *SINGLE, "--resume").stderr
    assert "already the complete result" in succeed(*arguments, *SINGLE, "--resume").stderr
    assert "--overwrite" in refused(*arguments, "--resume")


def test_what_single_precision_cannot_hold_is_refused(problem, output):
    operator = problem.operators["odd0"]
    huge = replace(problem, operators={"odd0": replace(operator, matrix=1e42 * operator.matrix)})
    with pytest.raises(cd.InputError, match="too large for single precision"):
        cd.compute(huge, output, precision="single")


def test_unknown_precision_is_refused(problem, output):
    with pytest.raises(cd.InputError, match="neither 'double' nor 'single'"):
        cd.compute(problem, output, precision="half")
