"""``prepare --dry-run`` foretells what ``prepare`` builds."""

import pytest

import cdenprop_mpi as cd
from cdenprop_mpi.inner import build
from cdenprop_mpi.parallel.resources import resident_memory
from tests.support.given_orbitals import hartree_fock, model_of, write_orbitals
from tests.support.launch import PROGRAM, assert_succeeded, mpirun
from tests.support.models import WATER, changed, prepared, write_model

CONTINUUM = {"radius": 10, "max_l": 1, "max_energy": 0.3}


@pytest.mark.parametrize("kind", ["cas", "se", "sep"])
def test_sizes_are_those_that_are_built(kind, tmp_path):
    write_orbitals(tmp_path, hartree_fock(basis="sto-3g"))
    states = {"doublet": {"A1": 2, "B1": 1} if kind == "cas" else {"B1": 1}}
    model = model_of("C2v", {"frozen": 2, "active": 4 if kind == "cas" else 3, "virtual": "all"}, 9, states)
    model = changed(model, continuum=CONTINUUM, scattering={"model": kind, "multiplicities": [1, 3]})
    problem, preview = prepared(tmp_path, model), cd.preview(tmp_path / "model.toml")
    assert preview.targets == {
        name: cd.TargetSize(states=len(each.energies), csfs=len(each.csfs))
        for name, each in problem.targets.items()
    }
    assert preview.blocks == {
        name: cd.BlockSize(continuum=len(each.continuum), l2=len(each.csfs))
        for name, each in problem.blocks.items()
    }


def test_a_space_too_large_to_list():
    solver = hartree_fock(basis="cc-pvdz")
    model = {"orbitals": {"active": 24}, "target": {"electrons": 10, "states": {"singlet": [1]}}}
    with pytest.warns(cd.ModelWarning, match="for the target states, and it has"):
        preview = cd.preview(model | {"molecule": {"point_group": "C1"}}, molecule=solver)
    assert preview.targets["singlet.A"].csfs == 53130 * 177100 // 25  # Weyl: C(25, 5) C(25, 6) / 25
    assert [orbital.energy for orbital in preview.orbitals] == solver.mo_energy.tolist()


def test_the_command(tmp_path):
    write_orbitals(tmp_path, hartree_fock(basis="sto-3g"), slice(None, None, -1))
    done = mpirun(
        2,
        [*PROGRAM, "prepare", "--dry-run", write_model(tmp_path, model_of("C2v", {"frozen": [3, 0, 2, 0]}))],
    )
    assert_succeeded(done)
    rows = [line.split() for line in done.stdout.splitlines()]
    assert (
        rows.count(["3", "B1", f"{hartree_fock(basis='sto-3g').mo_energy[4]:.5f}", "2.00000", "unused"]) == 1
    )
    assert ["singlet.A1", "1", "1"] in rows and "orbital 3 (B1) is occupied" in done.stderr
    assert "A projection, for 2 ranks" in done.stdout
    assert {path.name for path in tmp_path.iterdir()} == {"model.toml", "orbitals.molden"}


def test_the_orbitals_are_shown_before_a_refusal(tmp_path, capsys):
    write_orbitals(tmp_path, hartree_fock(basis="sto-3g"))
    with pytest.raises(cd.InputError, match="asks for 1 of irrep A2"):
        cd.preview(write_model(tmp_path, model_of("C2v", {"frozen": [2, 1, 1, 1]})), verbose=True)
    assert capsys.readouterr().out.count("unused") == 7


def test_the_size_of_the_initial_state(tmp_path):
    model = changed(WATER, orbitals={"virtual": "all"}, initial={}, continuum=None, scattering=None)
    problem, preview = prepared(tmp_path, model), cd.preview(tmp_path / "model.toml")
    csfs = len(problem.blocks["initial.singlet.A1"].csfs)
    assert preview.initial == {"initial.singlet.A1": cd.TargetSize(states=1, csfs=csfs)}
    assert list(preview.phases) == ["two-electron integrals", "target states", "initial state"]


def test_more_ranks_make_a_large_block_fit():
    solver = hartree_fock(basis="6-31g")
    model = {
        "orbitals": {"active": 11},
        "target": {"electrons": 9, "states": {"doublet": {"B1": 1}}},
        "continuum": CONTINUUM,
        "scattering": {"model": "cas", "irreps": [0]},
    }
    memory = int(resident_memory()) + 2 * 10**9
    few, many = (cd.preview(model, molecule=solver, ranks=ranks, memory=memory) for ranks in (1, 16))
    size = few.blocks["singlet.A1"].l2
    assert few.phases["blocks"].memory > 16 * size**2 > memory > many.phases["blocks"].memory
    assert few.phases["blocks"].seconds > 8 * many.phases["blocks"].seconds
    assert "will be refused" in str(few.warnings) and "will be refused" not in str(many.warnings)
    with pytest.raises(cd.InputError, match=r"singlet.A1 has \d+ basis functions"):
        cd.prepare(model, molecule=solver, memory=memory)


def test_prepare_refuses_what_does_not_fit_before_the_integrals(monkeypatch):
    monkeypatch.delattr(build, "repulsion_integrals")
    model = {"orbitals": {"active": 16}, "target": {"electrons": 10, "states": {"singlet": {"A1": 1}}}}
    with pytest.raises(cd.InputError, match=r"orbitals.active: .* for the target states, and it has"):
        cd.prepare(model, molecule=hartree_fock(basis="cc-pvdz"), memory=int(resident_memory()) + 4 * 10**8)
