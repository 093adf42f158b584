"""In a huge sphere nothing is cut off, so PySCF's integrals and full-CI Hamiltonian give the exact answer."""

from itertools import product

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf

import cdenprop_mpi as cd
from tests.support.atomic_functions import basis_gaussians
from tests.support.compare import assert_close
from tests.support.full_ci import full_ci_vectors
from tests.support.models import changed, prepared
from tests.support.reference import Reference

TOLERANCE = 1e-9
EXPONENTS = [[0.3, 0.1], [0.2]]

H3 = {
    "molecule": {
        "geometry": "H 0 0 0.6; H 0 0.5 -0.1; H 0 -0.7 -0.3",
        "basis": "6-31g",
        "point_group": "Cs",
        "charge": 1,
    },
    "orbitals": {"active": [3, 0], "virtual": [1, 0]},
    "target": {"electrons": 2, "states": {"singlet": [6, 0], "triplet": [3, 0]}},
    "continuum": {"radius": 40, "exponents": EXPONENTS},
    "scattering": {"model": "cas", "multiplicities": [2, 4]},
}
LIH = changed(
    H3,
    molecule={"geometry": "Li 0 0 0; H 0 0 1.6", "basis": "sto-3g", "point_group": "C2v", "charge": 0},
    orbitals={"frozen": [1, 0, 0, 0], "active": [2, 1, 0, 0], "virtual": [0, 0, 1, 0]},
    target={"electrons": 4, "states": {"singlet": [2, 1, 0, 0], "triplet": [1, 2, 0, 0]}},
)
CLOSED_SHELL = changed(
    LIH,
    orbitals={"frozen": None, "active": [2, 0, 0, 0], "virtual": [1, 1, 0, 0]},
    target={"states": {"singlet": [1, 0, 0, 0]}},
    scattering={"model": "sep", "multiplicities": [2]},
)
OPEN_SHELL = changed(
    CLOSED_SHELL,
    target={"electrons": 3, "states": {"doublet": [1, 0, 0, 0]}},
    scattering={"multiplicities": [1, 3]},
)


class FullCi:
    """The problem's orbitals are fitted with PySCF's functions, from their values in space."""

    def __init__(self, model, problem):
        nuclei, name = problem.nuclei, model["molecule"]["basis"]
        continuum = [[l, [exponent, 1.0]] for l, row in enumerate(EXPONENTS) for exponent in row]
        molecule = gto.M(
            atom=[*zip(nuclei.symbols, nuclei.positions, strict=True), ("X", (0, 0, 0))],
            basis=dict.fromkeys(nuclei.symbols, name) | {"X": continuum},
            unit="bohr",
            spin=None,
        )
        points = (nuclei.positions[:, None] + np.random.default_rng(0).normal(size=(200, 3))).reshape(-1, 3)
        values = problem.ao_coefficients @ basis_gaussians(problem.atomic_basis, points)
        orbitals = np.linalg.lstsq(molecule.eval_gto("GTOval", points), values.T, rcond=None)[0]
        self.size, self.nuclear = problem.orbital_count, molecule.energy_nuc()
        assert_close(orbitals.T @ molecule.intor("int1e_ovlp") @ orbitals, np.eye(self.size), TOLERANCE)
        self.h, self.eri = orbitals.T @ scf.hf.get_hcore(molecule) @ orbitals, ao2mo.full(molecule, orbitals)
        self.dipoles = dict(zip("xyz", orbitals.T @ molecule.intor("int1e_r") @ orbitals, strict=True))

    def hamiltonian(self, vectors, electrons):
        both = fci.direct_spin1.absorb_h1e(self.h, self.eri, self.size, electrons, 0.5)
        acted = [fci.direct_spin1.contract_2e(both, each, self.size, electrons) for each in vectors]
        return np.tensordot(vectors, acted + self.nuclear * vectors, ((1, 2), (1, 2)))

    def eigenstates(self, electrons, allowed):
        """In the determinants whose occupations are ``allowed``."""
        alpha, beta = (
            fci.cistring.make_strings(range(self.size), count)[:, None] >> np.arange(self.size) & 1
            for count in electrons
        )
        kept = np.argwhere(allowed(alpha[:, None] + beta))
        basis = np.zeros((len(kept), len(alpha), len(beta)))
        basis[np.arange(len(kept)), kept[:, 0], kept[:, 1]] = 1
        energies, columns = np.linalg.eigh(self.hamiltonian(basis, electrons))
        return energies, np.tensordot(columns.T, basis, 1)


def test_every_target_state_gives_full_ci(tmp_path, output):
    """The space is that of all determinants with one electron at most outside the active orbitals."""
    problem = prepared(tmp_path, H3)
    full = FullCi(H3, problem)
    energies, states = full.eigenstates((2, 1), lambda occupations: occupations[..., 3:].sum(axis=2) <= 1)
    ours = np.concatenate([block.energies for block in problem.blocks.values()])
    assert_close(np.sort(ours), energies, TOLERANCE)

    ends = np.cumsum([len(block.energies) for block in problem.blocks.values()])
    numbers = dict(zip(problem.blocks, np.split(np.argsort(np.argsort(ours)), ends[:-1]), strict=True))
    doublets = [name for name in problem.blocks if name.startswith("doublet")]
    compared = 0
    with cd.compute(problem, output) as result:
        for (axis, matrix), bra, ket in product(full.dipoles.items(), doublets, doublets):
            acted = [fci.direct_spin1.contract_1e(matrix, each, full.size, (2, 1)) for each in states]
            expected = np.tensordot(states, acted, ((1, 2), (1, 2)))[np.ix_(numbers[bra], numbers[ket])]
            if np.abs(expected).max() > 1e-6:
                assert_close(np.abs(result.moments(axis, bra, ket)), np.abs(expected), 1e-8)
                compared += 1
    assert compared == 6


@pytest.mark.parametrize(
    "model",
    [LIH, CLOSED_SHELL, OPEN_SHELL, changed(OPEN_SHELL, scattering={"model": "se"})],
    ids=["cas-singlets-and-triplets", "sep-closed-shell", "sep-open-shell", "se"],
)
def test_states_diagonalise_the_hamiltonian_in_determinants(model, tmp_path):
    problem = prepared(tmp_path, model)
    full, reference = FullCi(model, problem), Reference(problem)
    assert len(problem.blocks) >= 3
    for ours, expansions in ((problem.targets, reference.targets), (problem.blocks, reference.states)):
        for name, states in ours.items():
            matrix = full.hamiltonian(*full_ci_vectors(expansions[name], full.size))
            assert_close(matrix, np.diag(states.energies), TOLERANCE, name)


def test_sep_spans_the_configurations_that_define_it(tmp_path):
    model = changed(OPEN_SHELL, orbitals={"frozen": [1, 0, 0, 0], "active": [1, 0, 0, 0]})
    problem = prepared(tmp_path, model)

    def allowed(occupations):
        frozen, active, virtual = occupations[..., 0], occupations[..., 1], occupations[..., 2:4].sum(axis=2)
        return (frozen == 2) & ((active > 0) | (virtual == 2))

    ours = np.concatenate([block.energies for block in problem.blocks.values()])
    assert_close(np.sort(ours), FullCi(model, problem).eigenstates((2, 2), allowed)[0], TOLERANCE)
