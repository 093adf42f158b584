"""``prepare`` from a file, a dictionary or a PySCF object."""

import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from scipy.spatial.transform import Rotation

import cdenprop_mpi as cd
from tests.support.compare import assert_close
from tests.support.models import WATER, changed, write_model

ATOMS = WATER["molecule"]["geometry"]
GROUND_STATE = {
    "orbitals": {"frozen": [3, 1, 1, 0]},
    "target": {"electrons": 10, "states": {"singlet": [1, 0, 0, 0]}},
}


def lowest(problem):
    return min(states.energies[0] for states in problem.targets.values())


def hartree_fock(atom=ATOMS, **options):
    return scf.RHF(gto.M(atom=atom, basis="6-31g*", verbose=0, **options)).run(conv_tol=1e-12)


def test_a_file_a_dictionary_and_an_object_give_one_problem(tmp_path):
    from_file = cd.prepare(write_model(tmp_path, WATER), tmp_path / "input.h5")
    as_scripts_write_it = changed(WATER, orbitals={"frozen": np.array([2, 0, 1, 0]), "active": (2, 1, 0, 0)})
    solver = scf.RHF(gto.M(atom=ATOMS, basis="6-31g", symmetry=True, verbose=0)).run(conv_tol=1e-12)
    for problem in (cd.prepare(as_scripts_write_it), cd.prepare(WATER | {"molecule": solver})):
        assert_close(problem.nuclei.positions, from_file.nuclei.positions, 1e-8)
        for name, block in from_file.blocks.items():
            assert_close(problem.blocks[name].energies[:10], block.energies[:10], 1e-6)
    assert cd.load_problem(tmp_path / "input.h5").boundary.radius == 10


@pytest.mark.parametrize("cartesian", [False, True])
@pytest.mark.parametrize("angles", [(0, 0, 0), (90, 0, 0), (20, 50, 110)])
def test_a_mean_field_keeps_its_energy_however_it_lies(angles, cartesian):
    straight = gto.M(atom=ATOMS)
    positions = Rotation.from_euler("zyz", angles, degrees=True).apply(straight.atom_coords()) + np.array(
        [1, 2, 3]
    )
    solver = hartree_fock(
        list(zip("OHH", positions, strict=True)), unit="bohr", symmetry=True, cart=cartesian
    )
    before = solver.mol.atom_coords(), solver.mo_coeff.copy()
    assert lowest(cd.prepare(GROUND_STATE, molecule=solver)) == pytest.approx(solver.e_tot, abs=1e-9)
    assert (solver.mol.atom_coords() == before[0]).all()
    assert (solver.mo_coeff == before[1]).all()


def test_the_model_may_name_the_point_group():
    solver = hartree_fock()
    problem = cd.prepare(GROUND_STATE | {"molecule": {"point_group": "C2v"}}, molecule=solver)
    assert problem.point_group == "C2v"
    assert lowest(problem) == pytest.approx(solver.e_tot, abs=1e-9)


def test_a_casscf_object_keeps_its_energy():
    solver = mcscf.CASSCF(hartree_fock("H 0 0 0; Li 0 0 1.6", symmetry=True), 2, 2).run()
    model = {
        "orbitals": {"frozen": [1, 0, 0, 0], "active": [2, 0, 0, 0]},
        "target": {"electrons": 4, "states": {"singlet": [1, 0, 0, 0]}},
    }
    assert lowest(cd.prepare(model, molecule=solver)) == pytest.approx(solver.e_tot, abs=1e-7)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (scf.RHF, "call its run"),
        (lambda molecule: scf.RHF(molecule).run(max_cycle=1), "has not converged"),
        (lambda molecule: scf.UHF(molecule).run(), "unrestricted"),
        (lambda molecule: scf.GHF(molecule).run(), "mixed spin"),
        (lambda molecule: molecule, "no PySCF mean-field"),
    ],
)
def test_an_object_that_will_not_do_is_refused(make, cause):
    with pytest.raises(cd.InputError, match=cause):
        cd.prepare(GROUND_STATE, molecule=make(gto.M(atom=ATOMS, basis="sto-3g", verbose=0)))


def test_a_mistake_in_a_dictionary_names_its_key():
    with pytest.raises(cd.InputError, match=r"model: continuum\.radios: .* did you mean 'radius'"):
        cd.prepare(changed(WATER, continuum={"radios": 10}))
