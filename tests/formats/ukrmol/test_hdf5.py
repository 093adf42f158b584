"""Result files from ``ukrmol --hdf5``, and input files from ``convert``."""

import h5py
import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.support.commands import call
from tests.support.compare import assert_close
from tests.support.launch import assert_succeeded, error_message
from tests.support.moints import multipole_irrep
from tests.support.ukrmol_commands import assert_same_properties
from tests.support.ukrmol_models import NUCLEI, RECIPES, SOLID_HARMONICS
from tests.support.ukrmol_outputs import read_property_file
from tests.support.ukrmol_runs import Run

A1, B1, B2 = "doublet.A1", "doublet.B1", "doublet.B2"


def assert_all_moments(read, model, names):
    for (l, m), (operator, _) in SOLID_HARMONICS.items():
        for bra, ket in ((bra, ket) for bra in names for ket in names):
            first, second = model.expansions[bra], model.expansions[ket]
            if first.multiplicity == second.multiplicity and first.irrep ^ second.irrep == multipole_irrep(
                "C2v", l, m
            ):
                assert_close(read(operator, bra, ket), model.moments(l, m, bra, ket), label=f"{bra}/{ket}")


def test_a_result_file_beside_the_text(run, here):
    here.run(run.pair_deck(A1, B1, nstat=[2, 0]), "--hdf5", "result.h5")
    assert_same_properties(read_property_file(here / "fort.667"), run.model.expected_pair(A1, B1, [2, 0]))
    with cd.Result(here / "result.h5") as result:
        assert_close(result.moments("x", A1, B1), run.model.moments(1, 1, A1, B1)[:2])
        dyson = np.concatenate([result.dyson(A1, name) for name, _ in run.model.groups], axis=1)
    assert_close(dyson, run.model.dyson(A1, signs_of=B1)[:2])


def test_a_result_file_instead_of_the_text(run, here):
    before = set(here.contents())
    here.run(run.all_deck([A1, B1, B2]), "--hdf5", "all.h5", "--no-text")
    here.run(run.pair_deck(A1, B1), "--hdf5", "pair.h5", "--no-text")
    assert set(here.contents()) - before == {"all.h5", "pair.h5"}
    with cd.Result(here / "all.h5") as result:
        assert_all_moments(result.moments, run.model, [A1, B1, B2])


def test_each_deck_of_a_stack_has_its_own_result_file(run, here):
    targets = list(run.model.sets)
    here.run(f"{run.all_deck(targets, zlast=False)}{run.all_deck([B1])}", "--hdf5", "out.h5", "--no-text")
    with cd.Result(here / "out.h5") as first, cd.Result(here / "out.2.h5") as second:
        assert_all_moments(first.target_moments, run.model, targets)
        assert_all_moments(second.moments, run.model, [B1])


def test_only_the_result_file_needs_overwrite(run, here):
    deck = run.pair_deck(A1, B1)
    (here / "result.h5").write_text("precious")
    assert "--overwrite" in here.refusal(deck, "--hdf5", "result.h5")
    here.run(deck, "--hdf5", "result.h5", "--overwrite")
    assert h5py.is_hdf5(here / "result.h5")
    assert_same_properties(read_property_file(here / "fort.667"), run.model.expected_pair(A1, B1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--no-text"], "--hdf5"),
        (["--hdf5", "fort.25", "--overwrite"], "input"),
        (["--hdf5", "deck.inp", "--overwrite"], "input"),
        (["--hdf5", "fort.667", "--overwrite"], "fort.667"),
        (["--hdf5", "absent/result.h5"], "does not exist"),
    ],
)
def test_refused_options(run, here, options, words):
    assert words in here.refusal(run.pair_deck(A1, B1), *options)


def converted_and_run(here, *options):
    assert_succeeded(call(here.folder, "convert", ".", "-o", "input.h5", *options))
    assert_succeeded(call(here.folder, "run", "input.h5", "-o", "result.h5"))
    return cd.Result(here / "result.h5")


@pytest.mark.parametrize("recipe", ["neutral", "free-signs", "over-64-orbitals"])
def test_convert_with_the_decks_of_the_scripts(here, recipe):
    run = Run(RECIPES[recipe])
    targets = list(run.model.sets)
    run.files["inputs/target.denprop.inp"] = run.all_deck(targets, ntgtl=None)
    for name in (A1, B1, B2):
        run.files[f"inputs/scattering.cdenprop.{name}.inp"] = run.pair_deck("bound", name)
    run.write(here.folder)
    with converted_and_run(here) as result:
        assert_all_moments(result.moments, run.model, [A1, B1, B2, "bound"])
        assert_all_moments(result.target_moments, run.model, targets)
        assert_close(result.energies(B1), run.model.state_energies(B1))
    with h5py.File(here / "input.h5") as file:
        assert sorted(file["blocks"]) == [A1, B1, B2]
        assert file["nuclei/positions"][:].tolist() == [list(nucleus[3:]) for nucleus in NUCLEI]
        assert len(file["orbitals/ao_coefficients"]) == len(run.model.irreps)


@pytest.mark.parametrize(("options", "blocks"), [([], [A1, B1, B2]), (["--deck", "first.inp"], [A1, B1])])
def test_convert_with_decks_in_the_folder(run, here, options, blocks):
    (here / "first.inp").write_text(str(run.pair_deck(A1, B1, nstat=[1, 1])))
    (here / "second.inp").write_text(str(run.all_deck([B2, B1])))
    with converted_and_run(here, *options) as result:
        assert_all_moments(result.moments, run.model, blocks)
    with h5py.File(here / "input.h5") as file:
        assert sorted(file["blocks"]) == blocks


def test_what_convert_refuses(run, here):
    def refusal(*arguments):
        before = here.contents()
        message = error_message(call(here.folder, "convert", *arguments))
        assert here.contents() == before
        return message

    assert "no such folder" in refusal("absent", "-o", "input.h5")
    assert "--deck" in refusal(".", "-o", "input.h5")
    (here / "pair.inp").write_text(str(run.pair_deck(A1, B1)))
    assert "--overwrite" in refusal(".", "-o", "fort.11")
    assert "input" in refusal(".", "-o", "fort.25", "--overwrite")
    (here / "fort.26").unlink()
    assert "'clean'" in refusal(".", "-o", "input.h5")
