"""What the outer-region commands refuse, and how their results are shown."""

import csv
import json
import shutil

import h5py
import numpy as np
import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.cli.run import DEMO_INPUT
from cdenprop_mpi.units import EV_PER_HARTREE
from tests.support.commands import refused, succeed
from tests.support.compare import assert_close
from tests.support.damage import assign, delete, rewrite
from tests.support.launch import PROGRAM, error_message, mpirun

FLAGS = ["--initial", "singlet.A1", "--energies", 1, 9, 5, "--match-radius", 10]


def keep_ten_states(file):
    for name in ("energies", "vectors"):
        rewrite(f"blocks/singlet.B1/{name}", lambda rows: rows[:10])(file)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (delete("orbitals/boundary_amplitudes"), "orbitals/boundary_amplitudes: it is missing"),
        (rewrite("orbitals/boundary_amplitudes", lambda u: u[:, :7]), "not (lmax + 1)^2"),
        (rewrite("orbitals/boundary_amplitudes", lambda u: 0 * u), "it has no channels"),
        (lambda file: file.attrs.pop("radius"), "radius: it is missing"),
        (delete("nuclei"), "nuclei/charges: it is missing"),
        (assign("nuclei/charges", 0, 1), "a positive ion or neutral"),
        (delete("blocks/singlet.B2"), "y takes singlet.A1 to singlet.B2"),
        (delete("operators/y"), "needs x, y and z"),
        (keep_ten_states, "the R-matrix needs all"),
    ],
)
def test_input_that_will_not_do(spoil, cause, tmp_path, output):
    with h5py.File(path := shutil.copy(DEMO_INPUT, tmp_path / "input.h5"), "r+") as file:
        spoil(file)
    message = refused("photoionize", path, "-o", output, *FLAGS)
    assert f"{path}: " in message and cause in message
    assert not output.exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--initial singlet.a1", "did you mean 'singlet.A1'"),
        ("--initial singlet.A1:0:3", "is 3 states; choose one"),
        ("--initial singlet.A1:50", "choose a bound state"),
        ("--initial singlet.A1:50 --ionization-potential 12", "choose a bound state"),
        ("--energies 5 1 10", "FIRST <= LAST"),
        ("--energies 1 5 1", "includes both"),
        ("--energies 1 5 2.5", "COUNT"),
        ("--energies one 5 2", "FIRST"),
        ("--match-radius 9", "it is 10 bohr"),
        ("--unit rydberg", "invalid choice"),
    ],
)
def test_bad_flag(flags, cause, output):
    assert cause in refused("photoionize", DEMO_INPUT, "-o", output, *FLAGS, *flags.split())


def test_input_without_amplitudes_ends_every_rank(input_file, output):
    message = error_message(mpirun(2, [*PROGRAM, "bound", input_file, "-o", output]))
    assert "'prepare' and 'convert' write it" in message


@pytest.mark.parametrize(
    ("flags", "note"),
    [
        ("--initial singlet.B1:1", "is outside the sphere"),
        ("--energies 1 40 2", "made for electron energies up to 27.2 eV"),
        ("--ionization-potential 0.46", "far from the computed 13.08 eV"),
    ],
)
def test_notes(flags, note, output):
    process = succeed("photoionize", DEMO_INPUT, "-o", output, *FLAGS, *flags.split())
    assert note in process.stderr


def test_show_export_and_plot(output, tmp_path):
    process = succeed(
        "photoionize", DEMO_INPUT, "-o", output, *FLAGS, "--ionization-potential", 12.6, "--unit", "ev"
    )
    assert not process.stderr
    with cd.Result(output) as result:
        sigma, beta = result.cross_sections("doublet.A1")[:, 0], result.beta("doublet.A1", "velocity")[:, 0]

    process = succeed("show", output, "--json")
    first, second, _ = json.loads(process.stdout)["photoionization"]["peaks"]
    assert (first["target"], first["threshold"] * EV_PER_HARTREE) == ("doublet.B1:0", pytest.approx(12.6))
    assert second["cross_section"] == sigma.max()
    process = succeed("show", output)
    assert "5 photon energies from 13.600 to 21.600 eV" in process.stdout

    succeed("export", output, "cross-sections", "-o", tmp_path / "table.csv")
    header, *rows = csv.reader((tmp_path / "table.csv").read_text().splitlines())
    columns = dict(zip(header, np.array(rows, float).T, strict=True))
    assert_close(columns["photon_energy_ev"], 12.6 + np.linspace(1, 9, 5))
    assert_close(columns["sigma_mb doublet.A1:0"], sigma)
    assert_close(columns["velocity_beta doublet.A1:0"], beta)

    succeed("plot", output, "cross-sections", "-o", tmp_path / "picture.svg")
    assert "cross section (Mb)" in (tmp_path / "picture.svg").read_text()


def test_result_without_cross_sections(tmp_path, output):
    succeed("run", DEMO_INPUT, "-o", output, "--no-moments")
    assert "cdenprop-mpi photoionize" in refused(
        "export", output, "cross-sections", "-o", tmp_path / "table.csv"
    )
