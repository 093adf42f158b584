"""A small water molecule, with complex states and with densities."""

from dataclasses import replace

import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.support.commands import call
from tests.support.launch import assert_succeeded
from tests.viewing.exports import B1, GROUND, ION

MODEL = """
[molecule]
point_group = "C2v"
geometry = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
basis = "6-31g*"
[orbitals]
frozen = [2, 0, 0, 0]
active = [2, 1, 1, 0]
[target]
electrons = 9
states = { doublet = [2, 1, 1, 0] }
[continuum]
radius = 10.0
exponents = [[0.12, 0.03], [0.12, 0.03], [0.1]]
[scattering]
model = "cas"
"""


@pytest.fixture(scope="session")
def water(tmp_path_factory):
    """The problem; its state group ``waves`` is complex."""
    folder = tmp_path_factory.mktemp("water")
    (folder / "model.toml").write_text(MODEL)
    assert_succeeded(call(folder, "prepare", "model.toml", "-o", "input.h5"))
    problem = cd.load_problem(folder / "input.h5")
    energies = problem.blocks[B1].energies
    real, imaginary = np.random.default_rng(0).normal(size=(2, 3, len(energies))) / np.sqrt(2 * len(energies))
    waves = cd.StateGroup(
        block=B1, coefficients=real + 1j * imaginary, energies=energies[0] + [0.3, 0.4, 0.5]
    )
    return replace(problem, states={"waves": waves})


@pytest.fixture(scope="session")
def result(water, tmp_path_factory):
    """The path of its result."""
    path = tmp_path_factory.mktemp("result") / "water.h5"
    selection = cd.Selection(
        operators=["x", "y", "z", "d_dx"],
        densities=[(f"{GROUND}:0", f"{B1}:0:2"), ("waves:1:3", f"{GROUND}:0"), (f"{GROUND}:0:2",) * 2],
        target_densities=[(ION, "doublet.A1")],
    )
    cd.compute(water, path, selection=selection).close()
    return path
