"""The command line, in a process of its own."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.cli.run import DEMO_INPUT
from tests.support.compare import assert_result
from tests.support.damage import damage
from tests.support.launch import PROGRAM, assert_succeeded, error_message, run
from tests.support.reference import Reference, densities, dyson


def succeed(*arguments, **options):
    process = run([*PROGRAM, *arguments], **options)
    assert_succeeded(process)
    return process


def fail(*arguments, **options):
    process = run([*PROGRAM, *arguments], **options)
    assert len(process.stderr.splitlines()) == 1, process.stderr
    return error_message(process)


def test_help_names_the_commands():
    assert {"run", "show", "demo"} <= set(succeed("--help").stdout.split())


def test_installed_command_gives_the_version():
    process = run([shutil.which("cdenprop-mpi", path=Path(sys.executable).parent), "--version"])
    assert_succeeded(process)
    assert cd.__version__ in process.stdout


def test_default_run(problem, input_file, output):
    process = succeed("run", input_file, "-o", output)
    assert_result(output, Reference(problem).default_run())
    assert set(output.parent.iterdir()) == {input_file, output}
    assert "memory" in (process.stdout + process.stderr).lower()


def test_options_select_moments(problem, input_file, output):
    options = "--operators odd0 --bra b0:1 --ket b1:2:5 scattering --targets t0 --no-dyson --progress lines"
    succeed("run", input_file, "-o", output, *options.split())
    full = Reference(problem).default_run()
    expected = {
        "moments/odd0/b0/b1": full["moments/odd0/b0/b1"][1:2, 2:5],
        "moments/odd0/b0/scattering": full["moments/odd0/b0/scattering"][1:2],
        "target_moments/odd0/t0/t0": full["target_moments/odd0/t0/t0"],
    }
    assert_result(output, expected)


def test_options_select_dyson_orbitals_and_densities(problem, input_file, output):
    options = """--operators even0 --bra b0 --ket b1 --no-target-moments --dyson b1:1:3 --dyson-targets t0
        --density b0:0 b1:1:3 --density bound scattering --target-density t0 t1 --progress bar"""
    succeed("run", input_file, "-o", output, *options.split())
    reference = Reference(problem)
    states, targets, size = reference.states, reference.targets, problem.orbital_count
    expected = {
        "moments/even0/b0/b1": reference.default_run()["moments/even0/b0/b1"],
        "dyson/b1/t0": dyson(states["b1"][1:3], targets["t0"], size),
        "densities/b0/b1": densities(states["b0"][:1], states["b1"][1:3], size),
        "densities/bound/scattering": densities(states["bound"], states["scattering"], size),
        "target_densities/t0/t1": densities(targets["t0"], targets["t1"], size),
    }
    assert_result(output, expected)


def test_existing_output_needs_overwrite(problem, input_file, output):
    output.write_text("precious")
    message = fail("run", input_file, "-o", output)
    assert output.name in message
    assert "--overwrite" in message
    assert output.read_text() == "precious"
    succeed("run", input_file, "-o", output, "--overwrite", "--progress", "none")
    assert_result(output, Reference(problem).default_run())


def test_input_is_never_overwritten(input_file):
    before = input_file.read_bytes()
    assert input_file.name in fail("run", input_file, "-o", input_file, "--overwrite")
    assert input_file.read_bytes() == before


def test_failed_run_keeps_the_earlier_result(input_file, output):
    output.write_text("precious")
    item = damage(input_file, "vector-nan")
    assert item in error_message(run([*PROGRAM, "run", input_file, "-o", output, "--overwrite"]))
    assert output.read_text() == "precious"


def test_damaged_input(input_file, output):
    item = damage(input_file, "vector-length")
    message = fail("run", input_file, "-o", output)
    assert input_file.name in message
    assert item in message
    assert not output.exists()


@pytest.mark.parametrize("content", [None, "not HDF5"])
def test_unreadable_input(content, tmp_path, output):
    if content:
        (tmp_path / "input.h5").write_text(content)
    assert "input.h5" in fail("run", tmp_path / "input.h5", "-o", output)
    assert not output.exists()


def test_missing_output_folder(input_file, tmp_path):
    assert "nowhere" in fail("run", input_file, "-o", tmp_path / "nowhere" / "result.h5")


def test_misspelt_name_gets_a_suggestion(input_file, output):
    message = fail("run", input_file, "-o", output, "--ket", "scatering")
    assert "scatering" in message
    assert "scattering" in message


@pytest.mark.parametrize("kind", ["input", "result"])
def test_show(kind, problem, input_file, output):
    cd.compute(problem, output).close()
    file = input_file if kind == "input" else output
    text = succeed("show", file).stdout
    summary = json.dumps(json.loads(succeed("show", file, "--json").stdout))
    for name in [*problem.blocks, *problem.states, *problem.targets]:
        assert name in text
        assert f'"{name}"' in summary


def test_demo(tmp_path):
    process = succeed("demo", cwd=tmp_path)
    assert "singlet.A1" in process.stdout
    assert DEMO_INPUT.stat().st_size < 2e6
    with cd.Result(tmp_path / "demo-moments.h5") as result:
        nuclear = cd.load_problem(DEMO_INPUT).operators["z"].nuclear
        dipole = nuclear - result.moments("z", "singlet.A1", "singlet.A1")[0, 0]
    assert dipole == pytest.approx(-0.73, abs=0.1)  # that of real water, whose hydrogens are at z < 0
