"""The models of H2 and CH4 against UKRmol+. ``pytest -rP`` shows the measured differences."""

from itertools import product

import numpy as np

import cdenprop_mpi as cd
from tests.support.launch import PROGRAM, assert_succeeded, mpirun
from tests.support.molecules import check, check_h2, run_molecule, target_moment_differences


def prepare_and_run(folder, tmp_path, target_tolerance, tolerance):
    path = tmp_path / "input.h5"
    assert_succeeded(mpirun(2, [*PROGRAM, "prepare", folder / "model.toml", "-o", path]))
    problem, (result, expected) = cd.load_problem(path), run_molecule(folder, path, tmp_path / "result.h5")
    assert np.bincount(problem.orbital_irreps).tolist() == expected["orbitals"]["total"]
    for kind, limit in (("targets", target_tolerance), ("blocks", tolerance)):
        assert getattr(problem, kind).keys() == expected[kind].keys()
        differences = []
        for name, theirs in expected[kind].items():
            ours = getattr(problem, kind)[name]
            assert (ours.continuum_size, len(ours.csfs)) == (theirs.get("nc", 0), theirs["ncsf"])
            differences.append(ours.energies[: len(theirs["energies"])] - theirs["energies"])
        check(f"energies of {kind}", differences, limit)
    return result, expected


def test_h2(shared, tmp_path):
    """Overlap eigenvalues near 1e-7 leave rounding of 1e-8 in the Hamiltonian, which varies by processor."""
    folder = shared / "reference" / "h2"
    check_h2(folder, *prepare_and_run(folder, tmp_path, 1e-9, 1e-7), ground_state_tolerance=5e-8)


def test_ch4(shared, tmp_path):
    """UKRmol+'s Hamiltonian has a spurious exchange term, and it drops small orbital coefficients."""
    result, expected = prepare_and_run(shared / "reference" / "ch4", tmp_path, 1e-8, 1e-3)
    sets = list(expected["targets"])
    with result:
        by_signs = [
            target_moment_differences(result, expected["target_moments"], dict(zip(sets, signs, strict=True)))
            for signs in product((1, -1), repeat=len(sets))
        ]
        norms = [
            result.dyson_norms("singlet.A", name) - expected["dyson"][f"singlet.A/{name}"]["norm"]
            for name in sets
        ]
    check("target moments", min(by_signs, key=lambda each: np.abs(each).max()), 1e-7)
    check("Dyson norms", norms, 2e-4)
