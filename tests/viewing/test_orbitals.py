"""Exported orbitals, against PySCF's readers, values and integrals."""

import tarfile

import numpy as np
import pytest
from pyscf import gto
from scipy.interpolate import BSpline

import cdenprop_mpi as cd
from cdenprop_mpi.model.basis import AtomicBasis, GaussianShell, SplineShell, primitive_norms
from cdenprop_mpi.observables.transition_orbitals import natural_transition_orbitals
from cdenprop_mpi.physics.orbital_values import BasisInSpace
from tests.support import ukrmol_runs
from tests.support.atomic_functions import basis_gaussians, solid_harmonic
from tests.support.commands import call, notes
from tests.support.launch import assert_succeeded
from tests.support.moints import write_moints
from tests.support.ukrmol_models import NEUTRAL
from tests.viewing.exports import B1, GROUND, ION, export, pyscf_norms, read_cube, read_molden, refusal

POINTS = np.random.default_rng(1).normal(size=(200, 3)) * 1.5


@pytest.mark.parametrize("l", range(7))
def test_gaussians_equal_pyscfs(l):
    centre, exponent = np.array([0.3, -0.2, 0.5]), np.array([0.4])
    molecule = gto.M(atom=[("He", centre)], unit="bohr", basis={"He": [[l, [0.4, 1.0]]]})
    expected = molecule.eval_gto("GTOval_sph", POINTS).T[[1, 2, 0] if l == 1 else slice(None)]
    shell = {"l": l, "centre": centre, "exponents": exponent, "coefficients": primitive_norms(l, exponent)}
    for continuum in (False, True):
        space = BasisInSpace(AtomicBasis(gaussians=(GaussianShell(**shell, continuum=continuum),)), 2.0)
        kept = (np.linalg.norm(POINTS, axis=1) <= 2) | (not continuum)
        np.testing.assert_allclose(space.values(np.eye(2 * l + 1), POINTS), expected * kept, atol=1e-13)


def test_splines_at_the_origin_and_on_the_sphere():
    first = SplineShell(l=0, knots=np.array([0.0, 0, 1, 2]), coefficient=1.0)  # 2 r near 0
    last = SplineShell(l=0, knots=np.array([1.0, 2, 2, 2]), coefficient=1.0)  # (r - 1)^2
    space = BasisInSpace(AtomicBasis(gaussians=(), splines=(first, last)), 2.0)
    values = space.values(np.eye(2), np.outer([0, 2, 2.001], [0, 0, 1])) * np.sqrt(4 * np.pi)
    np.testing.assert_allclose(values, [[2, 0, 0], [0, 0.5, 0]], atol=1e-10)


def test_the_default_cube_holds_the_squared_norm(result, tmp_path):
    process = export(result, "dyson", tmp_path / "d.cube", "--points 71")
    assert f"from {GROUND}:0 to {ION}:0" in process.stdout
    values, _, volume = read_cube(tmp_path / "d.cube")
    with cd.Result(result) as stored:
        assert volume * values @ values == pytest.approx(stored.dyson_norms(GROUND, ION)[0, 0] ** 2, rel=2e-3)


def test_a_complex_continuum_orbital_ends_at_the_sphere(result, tmp_path):
    export(result, "dyson", tmp_path / "d.cube", f"--from waves:1 --to {ION} --points 64 --extent 10.5")
    (real, points, volume), (imaginary, _, _) = (read_cube(tmp_path / f"d.{p}.cube") for p in ("re", "im"))
    with cd.Result(result) as stored:
        d = stored.dyson("waves", ION)[1, 0]
    found = volume * np.array([real @ real, imaginary @ imaginary, real @ imaginary])
    np.testing.assert_allclose(found, [d.real @ d.real, d.imag @ d.imag, d.real @ d.imag], atol=3e-3)
    r = np.linalg.norm(points, axis=1)
    assert np.abs(real[r > 10]).max() < 1e-6 < 1e-4 < np.abs(real[(r > 9.5) & (r < 10)]).max()


def test_molden_and_cube_files_agree_inside_the_sphere(result, tmp_path):
    flags = "--from singlet.B2:0 --to doublet.A1 doublet.B2"
    assert not notes(export(result, "dyson", tmp_path / "d.molden", flags))
    export(result, "dyson", tmp_path / "d.cube", f"{flags} --points 8 --extent 3")
    molecule, energies, coefficients, occupations = read_molden(tmp_path / "d.molden")
    for number, column in enumerate(coefficients.T, 1):
        values, points, _ = read_cube(tmp_path / f"d.{number}.cube")
        difference = molecule.eval_gto("GTOval", points) @ column - values
        assert np.linalg.norm(difference) < 0.01 * np.linalg.norm(values)  # the continuum is a fit
    with cd.Result(result) as stored:
        np.testing.assert_allclose(
            occupations[:2], stored.dyson_norms("singlet.B2", "doublet.A1")[0], atol=1e-6
        )
        binding = stored.target_energies("doublet.A1") - stored.energies("singlet.B2")[0]
    np.testing.assert_allclose(energies[:2], -binding, atol=1e-4)


def test_target_ntos_rebuild_the_dipole_with_pyscfs_integrals(result, tmp_path):
    export(result, "nto", tmp_path / "n.molden", "--target --to doublet.A1:1")
    molecule, _, orbitals, amplitudes = read_molden(tmp_path / "n.molden")
    holes, particles = orbitals[:, ::2], orbitals[:, 1::2]
    np.testing.assert_allclose(
        holes.T @ molecule.intor("int1e_ovlp") @ holes, np.eye(holes.shape[1]), atol=1e-6
    )
    dipole = np.einsum("k,pk,pq,qk", amplitudes[::2], particles, molecule.intor("int1e_r")[0], holes)
    with cd.Result(result) as stored:
        expected = stored.target_moments("x", "doublet.A1", ION)[1, 0]
    assert abs(expected) > 1e-3
    assert dipole == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(("initial", "final"), [((GROUND, 0), ("waves", 2)), (("waves", 2), (GROUND, 0))])
def test_complex_ntos_rebuild_the_moments_either_way_round(water, result, tmp_path, initial, final):
    export(result, "nto", tmp_path / "n.molden", "--from {}:{} --to {}:{}".format(*initial, *final))
    molecule, _, parts, amplitudes = read_molden(tmp_path / "n.molden")
    # Fit the file's orbitals in space with the input's own.
    basis, points = water.atomic_basis, POINTS * np.linspace(0.1, 2, 200)[:, None]
    molecular = water.extras["orbitals/ao_coefficients"] @ basis_gaussians(basis, points)
    parts = np.linalg.lstsq(molecular.T, molecule.eval_gto("GTOval", points) @ parts)[0]
    holes, particles = parts[:, 0::4] + 1j * parts[:, 1::4], parts[:, 2::4] + 1j * parts[:, 3::4]
    with cd.Result(result) as stored:
        for name in ("x", "d_dx"):
            moment = np.einsum(
                "k,pk,pq,qk", amplitudes[::4], particles.conj(), water.operators[name].matrix, holes
            )
            expected = stored.moments(name, final[0], initial[0])[final[1], initial[1]]
            assert moment == pytest.approx(expected, rel=0.01)  # the continuum is a fit


def test_degenerate_ntos_keep_their_irreps():
    irreps = np.array([0, 1, 2, 3])
    pairs = natural_transition_orbitals(-1.0 * (irreps[:, None] ^ irreps == 1), irreps, 1)
    np.testing.assert_array_equal([pair.hole for pair in pairs], np.eye(4))
    np.testing.assert_array_equal([pair.particle for pair in pairs], -np.eye(4)[irreps ^ 1])


def test_nto_cubes_are_named_by_role_and_never_replace_a_file(result, tmp_path):
    assert f"from {GROUND}:0 to {B1}:0" in export(result, "nto", tmp_path / "n.cube", "--points 3").stdout
    assert sorted(path.name for path in tmp_path.iterdir()) == ["n.hole1.cube", "n.particle1.cube"]
    (tmp_path / "n.hole1.cube").unlink()
    assert "n.particle1.cube: it exists" in refusal(result, tmp_path, "export nto -o n.cube")
    export(result, "nto", tmp_path / "n.cube", "--points 3 --pairs 2 --overwrite")
    assert len(list(tmp_path.iterdir())) == 4


def convert_and_run(folder, *flags):
    assert_succeeded(call(folder, "convert", ".", "-o", "input.h5"))
    assert_succeeded(call(folder, "run", "input.h5", "-o", "result.h5", *flags))
    return folder / "result.h5"


def test_a_converted_run_with_splines(tmp_path, monkeypatch):
    written = []
    monkeypatch.setattr(
        ukrmol_runs, "write_moints", lambda *a, **k: written.append(write_moints(*a, **k, splines=True))
    )
    run = ukrmol_runs.Run(NEUTRAL)
    run.files["inputs/scattering.cdenprop.inp"] = run.pair_deck("doublet.A1", "doublet.B1")
    run.write(tmp_path)
    result, flags = convert_and_run(tmp_path), "--from doublet.A1:0 --to singlet.A1:0"
    export(result, "dyson", tmp_path / "d.cube", f"{flags} --points 6 --extent 5.5")
    values, points, _ = read_cube(tmp_path / "d.cube")

    (file,), r = written, np.linalg.norm(points, axis=1)
    basis = cd.load_problem(tmp_path / "input.h5").atomic_basis
    radial = BSpline.design_matrix(r, file.knots, 3).toarray().T
    splines = [
        norm
        * radial[index - 1]
        * np.sqrt((2 * l + 1) / 4 / np.pi)
        * solid_harmonic(l, m, points)
        / r ** (l + 1)
        for l, index, norm in file.splines
        for m in range(-l, l + 1)
    ]
    with cd.Result(result) as stored:
        orbital = stored.dyson("doublet.A1", "singlet.A1")[0, 0] @ file.coefficients
    np.testing.assert_allclose(values, orbital @ np.vstack([basis_gaussians(basis, points), splines]), 1e-5)


def test_methanes_dyson_orbitals_equal_ukrmols(shared, tmp_path):
    folder = shared / "reference" / "ch4"
    with tarfile.open(folder / "run.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    result = convert_and_run(tmp_path, "--no-moments", "--no-target-moments", "--dyson", "singlet.A:0")
    export(result, "dyson", tmp_path / "d.molden")
    molecule, _, ours, norms = read_molden(tmp_path / "d.molden")
    their_molecule, _, theirs, their_norms = read_molden(next(folder.rglob("dyson_orbitals.molden0")))
    order = [0, 3, 2, 1]  # by irrep
    np.testing.assert_allclose(norms[order], their_norms, atol=2e-6)
    np.testing.assert_allclose(pyscf_norms(molecule, ours), norms, rtol=2e-3)
    our_values = molecule.eval_gto("GTOval", POINTS) @ ours[:, order]
    their_values = their_molecule.eval_gto("GTOval", POINTS) @ theirs
    np.testing.assert_allclose(np.abs(our_values), np.abs(their_values), atol=1e-4)  # the continuum is a fit
