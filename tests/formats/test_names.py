"""Odd names stay text: in HDF5 paths, in job scripts and in CSV."""

import csv
import json
import os
import sys
from dataclasses import replace

import pytest

import cdenprop_mpi as cd
from tests.support.batch import run_batch
from tests.support.commands import call
from tests.support.compare import assert_result
from tests.support.launch import assert_succeeded, run
from tests.support.reference import Reference

SHELL = "$(touch ran); `touch ran` 'a' \"b\" *"
NAMES = {"even0": SHELL, "odd0": "..", "t0": "=1+1", "t1": " \u03c3 \\n", "t2": "%s{0}"}
NAMES |= {"b0": "b", "b1": "b:1", "b2": "-o", "bound": "a,b", "scattering": "<i>&amp;"}
FILE = f"=1+1, {SHELL}\n#SBATCH.h5"


@pytest.fixture
def odd(problem, tmp_path):
    """A problem with those names, saved as ``FILE``."""

    def renamed(items, change=lambda each: each):
        return {NAMES.get(name, name): change(each) for name, each in items.items()}

    problem = replace(
        problem,
        operators=renamed(problem.operators),
        targets=renamed(problem.targets),
        blocks=renamed(problem.blocks, lambda b: replace(b, target_sets=[NAMES[t] for t in b.target_sets])),
        states=renamed(problem.states, lambda group: replace(group, block=NAMES[group.block])),
    )
    cd.save_problem(problem, tmp_path / FILE)
    return problem


def test_in_hdf5_paths_and_csv(odd, tmp_path, monkeypatch):
    commands = [["run", FILE, "-o", "@result.h5"], ["show", "--json", "@result.h5"]]
    processes = run_batch(3, {words[0]: (tmp_path, "default", words) for words in commands}, tmp_path)
    for process in processes.values():
        assert_succeeded(process)
    assert_result(tmp_path / "@result.h5", Reference(odd).default_run())
    assert set(json.loads(processes["show"].stdout)["blocks"]) == set(odd.blocks)

    monkeypatch.setitem(sys.modules, "matplotlib", None)  # the plots are slow, and show no names
    assert_succeeded(call(tmp_path, "scaling", "report", "@result.h5"))
    with (tmp_path / "scaling.csv").open(newline="") as file:
        [row] = csv.DictReader(file)
    assert (row["file"], row["input"]) == ("'@result.h5", f"'{FILE}")


def test_in_a_job_script(odd, tmp_path):
    launcher = os.environ.get("CDENPROP_MPIRUN", "mpirun")
    (tmp_path / "site.sh").write_text(f'launch() {{ {launcher} -n 2 "$@"; }}; HINTS=()')
    study = ["--strong", FILE, "--ranks", 2, "-o", "study", "--sbatch", "--site", "site.sh"]
    flags = ["--operators", SHELL, "--bra", "b:1", "--ket", "b", "--no-dyson", "--no-target-moments"]
    assert_succeeded(call(tmp_path, "scaling", "run", *study, "--ranks-per-node", 2, "--", *flags))
    assert_succeeded(run(["bash", "ranks-0002.sbatch"], cwd=tmp_path / "study", timeout=120))
    path = f"moments/{SHELL}/b:1/b"
    assert_result(tmp_path / "study" / "ranks-0002.h5", {path: Reference(odd).default_run()[path]})
    assert not list(tmp_path.rglob("ran"))
