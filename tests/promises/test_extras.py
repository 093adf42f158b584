"""``Problem.extras`` works as it did in the first release, beside the typed properties."""

from dataclasses import replace

import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.promises.test_stored_files import FOLDER


def test_changing_extras_changes_the_typed_data():
    problem = cd.load_problem(FOLDER / "molecule.h5")
    assert (problem.nuclei.charges == problem.extras["nuclei/charges"]).all()
    assert (problem.boundary.amplitudes == problem.extras["orbitals/boundary_amplitudes"]).all()
    moved = replace(problem, extras={**problem.extras, "nuclei/positions": np.eye(3)})
    assert (moved.nuclei.positions == np.eye(3)).all()
    with pytest.raises(cd.InputError, match="nuclei/charges: it is missing"):
        _ = replace(problem, extras={}).nuclei


def test_unknown_and_incomplete_extras_are_kept(problem, tmp_path):
    extras = {"nuclei/charges": np.ones(2), "orbitals/mine": np.arange(3.0)}
    cd.save_problem(replace(problem, extras=extras), tmp_path / "input.h5")
    loaded = cd.load_problem(tmp_path / "input.h5").extras
    assert loaded.keys() == extras.keys()
    assert (loaded["orbitals/mine"] == extras["orbitals/mine"]).all()
