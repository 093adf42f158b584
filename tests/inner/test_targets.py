"""The iterative route to the target states gives what the dense one does."""

import json
import sys
from unittest.mock import patch

import numpy as np
import pytest
from scipy.linalg import block_diag

import cdenprop_mpi as cd
from cdenprop_mpi import tuning
from cdenprop_mpi.inner import davidson, target_work, targets
from cdenprop_mpi.inner.few_states import SimpleHamiltonian, few_states
from cdenprop_mpi.inner.target_work import TargetWork, crews_for
from cdenprop_mpi.parallel.team import Team
from tests.support.launch import assert_succeeded, mpirun
from tests.support.models import changed, prepared, write_model
from tests.support.tunings import tuned

N2 = {
    "molecule": {"geometry": "N 0 0 0.55; N 0 0 -0.55", "basis": "sto-3g", "point_group": "D2h"},
    "orbitals": {"frozen": 2, "active": 8},
    "target": {"electrons": 14, "states": {"singlet": {"Ag": 3, "B1g": 2}, "triplet": {"B1u": 3}}},
}
# The second to fifth singlets are two degenerate pairs, and the sixth is Sigma just below Delta.
WITHOUT_SYMMETRY = changed(
    N2,
    molecule={"point_group": "C1"},
    orbitals={"frozen": 3, "active": 7},
    target={"states": {"singlet": [6], "triplet": [3]}},
)
WATER_ION = {
    "molecule": {
        "geometry": "O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469",
        "basis": "6-31g",
        "point_group": "Cs",
    },
    "orbitals": {"frozen": 1, "active": 7},
    "target": {"electrons": 9, "states": {"doublet": [3, 2], "quartet": [1, 0]}},
}
MODELS = {
    "Sigma and Delta in one irrep": N2,
    "degenerate": WITHOUT_SYMMETRY,
    "nearly degenerate": changed(
        WITHOUT_SYMMETRY,
        molecule={"geometry": "O 0 0 0; H 0 0.001 0.96; H 0 0.001 -0.96", "basis": "6-31g"},
        orbitals={"frozen": 2, "active": 7},
        target={"electrons": 9, "states": {"doublet": [1], "quartet": [3]}},
    ),
    "an atom's D level, cut": changed(
        WITHOUT_SYMMETRY,
        molecule={"geometry": "Ne 0 0 0", "basis": "6-31g"},
        orbitals={"frozen": 1, "active": 8},
        target={"electrons": 8, "states": {"singlet": [1]}},
    ),
    "no beta electron": changed(
        WATER_ION,
        molecule={"point_group": "C1"},
        orbitals={"frozen": 1, "active": 12},
        target={"electrons": 5, "states": {"quartet": [2]}},
    ),
}


def assert_same_states(found, dense):
    """Within a degenerate level any combination will do, so only other levels must be orthogonal."""
    assert list(found.targets) == list(dense.targets)
    for name, states in found.targets.items():
        expected = dense.targets[name]
        assert states.energies == pytest.approx(expected.energies, abs=1e-9)
        assert np.array_equal(states.csfs.alpha[:], expected.csfs.alpha[:])
        vectors = states.vectors[:]
        assert vectors @ vectors.T == pytest.approx(np.eye(len(vectors)), abs=1e-10)
        gaps = states.energies[:, None] - expected.energies
        assert np.abs(gaps * (vectors @ expected.vectors[:].T)).max() < 2e-7


@pytest.mark.parametrize("name", MODELS)
def test_no_state_is_missed(name, tmp_path, monkeypatch):
    spectra = []
    monkeypatch.setattr(targets, "check_states", lambda model, bound, spectrum, _: spectra.append(spectrum))
    dense = prepared(tmp_path, MODELS[name])
    monkeypatch.delattr(targets, "diagonalise")
    with tuned("iterative-targets"):
        assert_same_states(prepared(tmp_path, MODELS[name]), dense)
    for symmetry, with_spare_states in spectra[0].items():
        assert spectra[1][symmetry] == pytest.approx(with_spare_states, abs=1e-5)


@pytest.mark.parametrize("below", [0.3, 1e-3, 0.0])
def test_a_state_of_a_symmetry_that_no_leading_csf_has(below, monkeypatch):
    monkeypatch.setattr(tuning, "LEADING_CSFS", 20)
    plain = np.diag(np.linspace(0, 3, 100)) + 0.001
    hidden = np.diag(np.linspace(1, 2, 100)) - 0.02
    hidden += (np.linalg.eigvalsh(plain)[1] - below - np.linalg.eigvalsh(hidden)[0]) * np.eye(100)
    matrix = block_diag(plain, hidden)
    assert np.argsort(matrix.diagonal())[:20].max() < 100
    simple = SimpleHamiltonian(matrix.diagonal(), lambda rows: matrix[np.ix_(rows, rows)], 5)
    found = few_states(Team(), matrix.dot, simple, 3, 2)
    assert all(found.converged)
    assert found.energies[:5] == pytest.approx(np.linalg.eigvalsh(matrix)[:5], abs=1e-6)


def test_a_failure_to_converge_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(davidson, "MOST_ITERATIONS", 2)
    with tuned("iterative-targets"), pytest.raises(cd.InputError, match=r"let\..*:0 did not converge"):
        prepared(tmp_path, N2)


@pytest.fixture(scope="module")
def dense_water_ion(tmp_path_factory):
    return prepared(tmp_path_factory.mktemp("dense"), WATER_ION)


@pytest.mark.parametrize("ranks", [1, 2, 3, *(pytest.param(n, marks=pytest.mark.large) for n in (4, 6))])
def test_any_number_of_ranks(ranks, dense_water_ion, tmp_path):
    command = ["prepare", str(write_model(tmp_path, WATER_ION)), "-o", str(tmp_path / "input.h5")]
    (tmp_path / "jobs.json").write_text(json.dumps([["iterative-targets", command]]))
    assert_succeeded(mpirun(ranks, [sys.executable, "-m", "tests.support.driver", tmp_path / "jobs.json"]))
    found = cd.load_problem(tmp_path / "input.h5")
    assert_same_states(found, dense_water_ion)
    for name, states in found.targets.items():  # signs too
        assert states.vectors[:] == pytest.approx(dense_water_ion.targets[name].vectors[:], abs=1e-5)


def test_symmetries_are_dealt_by_cost():
    sizes = {"states": 1, "csfs": 1, "is_iterative": True, "working_bytes": 0, "kept_bytes": 0}
    works = [
        TargetWork(symmetry=(1, irrep), seconds=each, **sizes) for irrep, each in enumerate([1, 6, 2, 3])
    ]
    assert [crew.seconds for crew in crews_for(works, 2)] == [6, 6]
    assert [crew.ranks for crew in crews_for(works, 7)] == [3, 2, 1, 1]
    assert [crew.ranks for crew in crews_for(works, 20)] == [3, 3, 3, 3, 8]


def test_blocks_do_not_depend_on_the_route_to_their_targets(tmp_path):
    model = changed(
        WATER_ION,
        orbitals={"frozen": 1, "active": 6},
        target={"states": {"doublet": [1, 1]}},
        continuum={"radius": 10, "max_l": 1, "max_energy": 0.3},
        scattering={"model": "cas"},
    )
    dense = prepared(tmp_path, model)
    with tuned("iterative-targets"), patch.object(target_work, "_CSFS_PER_STATE", 10):
        found = prepared(tmp_path, model)
    for name, block in found.blocks.items():
        assert block.energies == pytest.approx(dense.blocks[name].energies, abs=1e-7)
