"""The commands ``scaling run`` and ``scaling report``."""

import csv
import os
import shlex
import shutil
import sys
from pathlib import Path

import h5py
import pytest

from cdenprop_mpi.formats import figure_file
from cdenprop_mpi.studies.scaling import weak_points
from cdenprop_mpi.studies.scaling_report import PHASES
from tests.support.commands import refused, succeed
from tests.support.launch import PROGRAM, assert_succeeded, error_message, mpirun, run

LAUNCHER = os.environ.get("CDENPROP_MPIRUN", "mpirun") + " -n {ranks}"
AWKWARD = "it's a $HOME `study`; *"

# Runs the job at once, and logs what it was asked.
SBATCH = """#!/bin/bash
echo "$*" >> submitted
bash "${@: -1}" >&2 && echo "$(wc -l < submitted);cluster"
"""


def rows_of(folder):
    with (folder / "scaling.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def column(folder, name):
    return [float(row[name]) for row in rows_of(folder)]


@pytest.fixture
def without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


@pytest.fixture
def staged(synthetic, tmp_path, without_matplotlib):
    """Writes a result into tmp_path whose ranks spent the given seconds in the product, or waiting."""

    def write(name, product, size=20, flops=600, **attributes):
        path = tmp_path / name
        succeed("run", synthetic(size, "--overwrite"), "-o", path, "--operators", "x")
        ranks = len(product)
        figures = {f"seconds/{phase}": [0] * ranks for phase in PHASES}
        figures |= {"seconds/product": product, "seconds/wait": [max(product) - each for each in product]}
        with h5py.File(path, "r+") as file:
            figures |= {f"counts/{count}": [flops / ranks] * ranks for count in file["run/counts"]}
            del file["run"]
            file.update({f"run/{key}": values for key, values in figures.items()})
            file["run/peak_memory"] = [1e8] * ranks
            file.attrs.update({"ranks": ranks, "threads": 1} | attributes)
        return path

    return write


def test_study_under_a_real_launcher(tmp_path):
    folder = tmp_path / AWKWARD
    study = ["scaling", "run", "--weak", "300", "--ranks", 2, 1, "-o", folder, "--launcher", LAUNCHER]
    process = run([*PROGRAM, *study, "--", "--no-dyson"])
    assert_succeeded(process)
    assert "Weak scaling" in process.stdout
    assert (column(folder, "ranks"), column(folder, "threads")) == ([1, 2], [1, 1])
    one, two = column(folder, "flops")
    assert two / 2 == pytest.approx(one, rel=0.2)
    with h5py.File(folder / "ranks-0002.h5") as file:
        assert (list(file["moments"]), "dyson" in file) == (["x"], False)
    for name in ("phases", "speed-up", "efficiency", "imbalance"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_failing_point_is_one_error_and_ends_the_study(input_file, tmp_path):
    study = [
        "scaling",
        "run",
        "--strong",
        input_file,
        "--ranks",
        1,
        2,
        "-o",
        tmp_path,
        "--launcher",
        LAUNCHER,
    ]
    process = run([*PROGRAM, *study, "--", "--operators", "nowhere"])
    assert process.stderr.splitlines() == [message := error_message(process)]
    for phrase in ("the run on 1 rank failed", "'nowhere'", "ranks-0001.log"):
        assert phrase in message
    assert not (tmp_path / "ranks-0002.log").exists()


def test_launcher_gets_the_users_environment_and_the_threads(input_file, tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("OMPI_", "PRTE_"))]:
        monkeypatch.delenv(name)
    launcher = (
        """sh -c 'echo refused {ranks} x $OMP_NUM_THREADS $(env | grep -c -e ^OMPI_ -e ^PRTE_); exit 7'"""
    )
    study = ["--strong", input_file, "--ranks", 3, "--threads", 2, "-o", tmp_path, "--launcher", launcher]
    assert "status 7: refused 3 x 2 0 (see" in refused("scaling", "run", *study)


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        ("--strong missing.h5", "neither a file nor a size"),
        ("--weak target", "--strong alone"),
        ("--weak 2000000", "synth ends at"),
        ("--weak tiny --launcher mpirun", "lacks {ranks}"),
        ("--weak tiny --launcher './no-such-launcher {ranks}'", "cannot start ./no-such-launcher"),
        ("--weak tiny --time 10", "need --sbatch"),
        ("--weak tiny --sbatch", "needs --site"),
        ("--weak tiny --sbatch --site nowhere.sh --ranks-per-node 2", "nowhere.sh"),
        ("--weak tiny --sbatch --site site.sh --ranks-per-node 2 --time soon", "'soon' is not a time"),
        ("--weak tiny -- --colour", "--colour"),
        ("--weak tiny -- -o elsewhere.h5", "elsewhere.h5"),
    ],
)
def test_refusals(flags, phrase, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert phrase in refused("scaling", "run", "--ranks", 1, 2, "-o", "study", *shlex.split(flags))


def test_earlier_result_is_refused_before_anything_runs(tmp_path):
    (earlier := tmp_path / "ranks-0002.h5").write_text("precious")
    assert "--overwrite" in refused("scaling", "run", "--weak", 20, "--ranks", 1, 2, "-o", tmp_path)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [earlier]


def test_study_refuses_to_start_under_a_launcher(tmp_path):
    process = mpirun(2, [*PROGRAM, "scaling", "run", "--weak", 20, "--ranks", 1, "-o", tmp_path])
    assert "without mpirun" in error_message(process)


def test_weak_sizes_keep_the_flops_of_a_rank():
    points = weak_points(1000, [128, 2, 16, 2], Path())
    assert [(point.ranks, point.size) for point in points] == [(2, 1000), (16, 2000), (128, 4000)]


@pytest.fixture
def jobs(tmp_path):
    """The folder of a study's SLURM jobs, whose site file logs each command instead of starting it."""
    folder, site = tmp_path / AWKWARD, tmp_path / f"{AWKWARD}.sh"
    site.write_text("""launch() { printf '%s\\n' "${@:4}" >> launched; }; HINTS=(--hint 'a=b c')""")
    cluster = ["--sbatch", "--site", site, "--ranks-per-node", 4, "--time", "0:05:00", "--threads", 2]
    succeed(
        "scaling", "run", "--strong", "1k", "--ranks", 2, 8, "-o", folder, *cluster, "--", "--bra", AWKWARD
    )
    return folder


def test_jobs_wait_for_their_input_and_keep_every_name(jobs, tmp_path):
    (tmp_path / "sbatch").write_text(SBATCH)
    (tmp_path / "sbatch").chmod(0o755)
    assert_succeeded(
        run([jobs / "submit.sh", "--account=me"], env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    )
    waiting = "--dependency=afterok:1 --kill-on-invalid-dep=yes --account=me"
    assert (jobs / "submitted").read_text().splitlines() == [
        "--parsable --account=me synth-1000.sbatch",
        f"{waiting} ranks-0002.sbatch",
        f"{waiting} ranks-0008.sbatch",
    ]
    hints, source = ["--hint", "a=b c"], f"{jobs}/inputs/synth-1000.h5"
    expected = ["synth", *hints, "1000", "-o", source]
    for name in ("ranks-0002.h5", "ranks-0008.h5"):
        expected += ["run", *hints, source, "-o", f"{jobs}/{name}", "--operators", "x", "--bra", AWKWARD]
    assert (jobs / "launched").read_text().splitlines() == expected
    directives = {f"#SBATCH --{each}" for each in ("nodes=2", "ntasks=8", "cpus-per-task=2", "time=0:05:00")}
    assert directives <= set((jobs / "ranks-0008.sbatch").read_text().splitlines())


def test_jobs_pass_shellcheck(jobs):
    if not (
        shellcheck := shutil.which("shellcheck", path=Path(sys.executable).parent)
        or shutil.which("shellcheck")
    ):
        pytest.skip("shellcheck is not installed")
    assert_succeeded(run([shellcheck, jobs / "submit.sh", *jobs.glob("*.sbatch")]))


def test_strong_report_without_matplotlib(staged, tmp_path):
    staged("a.h5", [2, 2, 2, 4], threads=2)
    staged("b.h5", [12, 12])
    text = succeed("scaling", "report", tmp_path).stdout  # which holds the input too
    assert text.startswith("Strong scaling")
    assert figure_file.MISSING in text
    assert not list(tmp_path.glob("*.png"))
    expected = {"ranks": [2, 4], "seconds": [12, 4], "speed_up": [1, 3], "efficiency": [1, 0.75]}
    expected |= {"imbalance_time": [1, 1.6], "seconds_wait": [0, 1.5], "flops": [600, 600]}
    assert {name: column(tmp_path, name) for name in expected} == expected


def test_weak_report_is_scaled_by_flops(staged, tmp_path):
    results = staged("a.h5", [4]), staged("b.h5", [5, 5], size=40, flops=1500)
    assert succeed("scaling", "report", *results, "-o", tmp_path / "report").stdout.startswith("Weak scaling")
    assert column(tmp_path / "report", "efficiency") == [1, 1]


def test_names_stay_text_in_a_spreadsheet(staged, tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx"]
    results = [staged(f"{k}.h5", [1], input=name) for k, name in enumerate([*names, 'a,"b"\n=c'])]
    succeed("scaling", "report", *results)
    assert [row["input"] for row in rows_of(tmp_path)] == [*(f"'{name}" for name in names), 'a,"b"\n=c']


def test_report_names_what_it_cannot_use(staged, tmp_path):
    assert "no result files" in refused("scaling", "report", tmp_path)
    damaged = staged("a.h5", [1, 1], ranks=3)
    assert "a.h5: run/seconds/plan: expected 3" in refused("scaling", "report", damaged)
    assert "is an input file" in refused("scaling", "report", tmp_path / "input.h5")
    assert "cannot read it" in refused("scaling", "report", tmp_path / "missing.h5")
