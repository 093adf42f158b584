"""Lustre's stripes, with a stand-in for ``lfs`` that keeps a new file's stripe count in its first line."""

import os

import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.cli.run import DEMO_INPUT
from cdenprop_mpi.formats.striping import under_both_names
from tests.support.commands import call
from tests.support.launch import assert_succeeded
from tests.support.ukrmol_models import RECIPES
from tests.support.ukrmol_runs import Run

LFS = """#!/bin/bash
file=${!#}
if [[ $1 == setstripe ]]; then
    [[ ! -e $file ]] && echo "${2#*=}" >"$file" && echo "$2 ${file##*/}" >>"$0.log"
else
    count=$(head -1 "$file" | tr -d '\\0')
    printf '%s\\nlmm_stripe_count:  %s\\n' "$file" "${count:-1}"
fi
"""


@pytest.fixture
def log(tmp_path, monkeypatch):
    (lfs := tmp_path / "lfs").write_text(LFS)
    lfs.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    return tmp_path / "lfs.log"


@pytest.mark.parametrize(
    ("command", "striped"),
    [
        ("convert . -o out.h5 --deck deck.inp", "out.h5"),
        ("ukrmol deck.inp", "fort.667"),
        ("synth tiny -o out.h5", "out.h5"),
        ("run demo.h5 -o out.h5 --no-moments", "result.h5"),
        ("bound demo.h5 -o out.h5 --count 1 --blocks singlet.A1", "out.h5"),
        ("scatter demo.h5 -o out.h5 --energies 1 1 1 --blocks singlet.A1", "out.h5"),
        ("photoionize demo.h5 -o out.h5 --energies 1 1 1 --initial singlet.A1", "out.h5"),
    ],
)
def test_each_command_stripes_its_file(command, striped, log, tmp_path):
    run = Run(RECIPES["neutral"])
    run.files["deck.inp"] = run.all_deck(["doublet.A1", "doublet.B1"])
    run.write(tmp_path)
    (tmp_path / "demo.h5").symlink_to(DEMO_INPUT)
    assert_succeeded(call(tmp_path, *command.split(), "--hint", "striping_factor=8"))
    assert f"--stripe-count=8 {striped}" in log.read_text().splitlines()


def test_from_python(problem, log, output):
    cd.save_problem(problem, output, hints={"stripe_width": 4})
    assert log.read_text() == f"--stripe-count=4 {output.name}\n"
    assert cd.load_problem(output).blocks.keys() == problem.blocks.keys()
    with pytest.raises(cd.InputError, match="hints"):
        cd.compute(problem, "unused.h5", hints={"k" * 32: 1})


def test_open_mpi_gets_its_own_names():
    both = under_both_names({"striping_factor": "8", "striping_unit": "65536"})
    assert (both["stripe_width"], both["stripe_size"]) == ("8", "65536")


def test_doctor_warns_of_one_stripe(log, tmp_path):
    def stripes(**hints):
        return [each for each in cd.doctor(tmp_path, hints=hints) if each.subject == "stripes"]

    (new,) = stripes()
    assert new.verdict == "warning"
    assert "lfs setstripe" in new.advice
    with (tmp_path / "large.h5").open("wb") as file:
        file.write(b"1\n")
        file.truncate(2 * 10**9)  # a hole
    new, large = stripes(striping_factor=-1)
    assert (new.verdict, large.verdict) == ("ok", "warning")
    assert "large.h5" in large.fact
