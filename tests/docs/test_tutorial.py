"""The tutorial's commands, as they stand in it."""

import re
import shlex

import cdenprop_mpi as cd
from cdenprop_mpi.cli.run import DEMO_INPUT
from cdenprop_mpi.units import EV_PER_HARTREE
from tests.support.compare import assert_close
from tests.support.launch import PROGRAM, ROOT, assert_succeeded, mpirun, run


def test_tutorial(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    text = (ROOT / "docs" / "tutorials" / "command-line.md").read_text()
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.S)).splitlines():
        launcher, _, arguments = map(shlex.split, line.partition("cdenprop-mpi"))
        command, options = [*PROGRAM, *arguments], {"cwd": tmp_path, "env": {"OMP_NUM_THREADS": "1"}}
        assert_succeeded(mpirun(launcher[-1], command, **options) if launcher else run(command, **options))
        if "-o" in arguments:
            assert (tmp_path / arguments[arguments.index("-o") + 1]).stat().st_size

    water, demo = cd.load_problem(tmp_path / "water.h5"), cd.load_problem(DEMO_INPUT)
    for path, states in demo.eigenstates.items():
        assert_close(water.eigenstates[path].energies[:10], states.energies[:10], 1e-6, path)
    ions = sorted(target.energies[0] for target in water.targets.values())
    binding = (ions - water.blocks["singlet.A1"].energies[0]) * EV_PER_HARTREE
    assert_close(binding, [13.1, 15.2, 19.1], 0.05)
