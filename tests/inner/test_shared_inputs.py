"""The models and Molden files of the reference data that were once misread or refused.

Each gives its right value or its message. The other tests of this folder cover each kind without them.
"""

import json

import numpy as np
import pytest

import cdenprop_mpi as cd

WITH_AN_ENERGY = [
    "natural-orbitals-rising",
    "grouped-by-irrep-in-subgroup",
    "se-configuration-when-ene-is-zero",
    "gto-blocks-in-another-order",
    "rohf-written-as-alpha-and-beta",
    "sp-shells",
    "h-shell",
    "orca-normalisation",
    "xyz-header",
    "atomic-numbers",
    "arbitrary-orientation",
    "cartesian-keyword",
    "real-orca",
    "real-old-psi4",
    "real-turbomole",
    "real-molpro",
    "real-molpro-natural",
    "scf-on-an-excited-state",
    "casscf-skips-a-root",
]


@pytest.fixture
def prepare(shared):
    return lambda case: cd.prepare(shared / "inputs" / case / "model.toml")


def lowest_target(problem):
    return min(states.energies[0] for states in problem.targets.values())


def warnings_of(found):
    return " ".join(caveat.text for caveat in found.warnings)


@pytest.mark.parametrize("case", WITH_AN_ENERGY)
def test_the_right_energy(shared, prepare, case):
    expected = json.loads((shared / "inputs/expected.json").read_text())[case]
    assert lowest_target(prepare(case)) == pytest.approx(expected["energy"], abs=expected["tolerance"])


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("ecp-basis-lithium", "core potential"),
        ("ecp-basis-iodine", "core potential"),
        ("basis-file-of-another-element", "no functions for"),
        ("leak-of-nine-per-cent", "sphere"),
    ],
)
def test_a_refusal(prepare, case, cause):
    with pytest.raises(cd.InputError, match=cause):
        prepare(case)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("counts-leave-out-an-occupied-orbital", "occupied"),
        ("part-of-a-degenerate-level", "degenerate partner"),
        ("triplet-molecule-singlet-blocks", "multiplicities = [3]"),
    ],
)
def test_a_warning(prepare, case, words):
    assert words in warnings_of(prepare(case))


def test_the_pi_states_of_a_radical_are_equal(prepare):
    first, second = prepare("pi-radical").targets.values()
    assert first.energies[0] == pytest.approx(second.energies[0], abs=1e-8)


def test_casscf_of_the_ground_state(prepare):
    assert lowest_target(prepare("casscf-on-an-excited-state")) == pytest.approx(-149.1707225, abs=1e-5)


def test_a_charged_ion_has_its_analytic_cross_section(prepare):
    problem = prepare("charged-ion-continuum")
    found = cd.photoionize(problem, initial="doublet.Ag", energies=[1, 9, 17])
    np.testing.assert_allclose(found.length.total, [0.1742, 0.1668, 0.1599], rtol=0.01)
    assert not found.warnings
    beyond = cd.photoionize(problem, initial="doublet.Ag", energies=[25])
    assert beyond.length.total[0] == pytest.approx(0.1533, rel=0.03) or "continuum" in warnings_of(beyond)


def test_too_few_partial_waves(prepare):
    found = cd.photoionize(prepare("too-few-partial-waves"), initial="singlet.Ag", energies=[2, 20])
    assert "max_l" in warnings_of(found)


def test_a_continuum_that_falls_short(prepare):
    problem = prepare("continuum-too-short")
    assert problem.boundary.max_energy < 64 / cd.EV_PER_HARTREE
    assert "continuum" in warnings_of(cd.photoionize(problem, initial="singlet.Ag", energies=[64]))


def test_a_strength_that_the_sphere_cuts(prepare, output):
    problem = prepare("rydberg-strength-cut-by-the-sphere")
    problem = cd.bound(problem, blocks=["doublet.Ag", "doublet.B1u"], count=2).problem
    selection = cd.Selection(bra=["bound.doublet.Ag"], ket=["bound.doublet.B1u"])
    assert "outside the sphere" in cd.show(cd.compute(problem, output, selection=selection))["warnings"][-1]


def test_dyson_orbitals_keep_their_norms_in_pyscf(prepare, output, tmp_path):
    from pyscf.tools import molden

    cd.export(cd.compute(prepare("dyson-in-molden"), output), "dyson", tmp_path / "dyson.molden")
    molecule, _, orbitals = molden.load(str(tmp_path / "dyson.molden"))[:3]
    norms = np.sqrt(np.diag(orbitals.T @ molecule.intor("int1e_ovlp") @ orbitals))
    np.testing.assert_allclose(sorted(norms), [1.3989, 1.4015, 1.4031], rtol=0.01)
