"""The folder of programs that lets UKRmol-scripts call this one."""

import os
import sys
from pathlib import Path

from tests.support.launch import ROOT, assert_succeeded, run

SCRIPT = ROOT / "jobscripts/make-ukrmol-bin.sh"
WITH_PROGRAM = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def test_only_the_two_programs_are_replaced(tmp_path):
    original, new = tmp_path / "ukrmol bin", tmp_path / "new"
    original.mkdir()
    for name in ("scatci", "cdenprop", "cdenprop_all"):
        (original / name).write_text(name)
    assert_succeeded(run([SCRIPT, original, new], env=WITH_PROGRAM))

    assert (new / "scatci").resolve() == original / "scatci"
    assert (original / "cdenprop").read_text() == "cdenprop"
    for name in ("cdenprop", "cdenprop_all"):
        assert "there is no &DENINP or &INPUT" in run([new / name]).stderr
        assert run([new / name], env={"CDENPROP_LAUNCH": "echo -n"}).stdout.endswith("cdenprop-mpi ukrmol")
    assert run([SCRIPT, original, new], env=WITH_PROGRAM).returncode == 2
