"""SCATCI's decks, which alone say which target states a run used. Here these are not the lowest."""

import json
from functools import partial

import numpy as np
import pytest

import cdenprop_mpi as cd
from tests.support import ukrmol_runs
from tests.support.commands import call, notes
from tests.support.launch import assert_succeeded
from tests.support.moints import write_moints
from tests.support.shared import unpacked
from tests.support.ukrmol_models import RECIPES
from tests.support.ukrmol_outputs import assert_moments, read_property_file
from tests.support.ukrmol_runs import Run

A1, B1 = "doublet.A1", "doublet.B1"
B1_DECK = f"inputs/scattering.scatci.{B1}.inp"


@pytest.fixture
def higher():
    return Run(RECIPES["higher-target-states"])


def checked_notes(here, run):
    """The notes of a run that gives the right moments."""
    run.write(here.folder)
    return notes(here.check(run.pair_deck(A1, B1), run.model.expected_pair(A1, B1)))


def converted(here, run, **changes):
    """The notes of ``convert``, and the texts of the warnings that it stores."""
    run.files["inputs/scattering.cdenprop.inp"] = run.pair_deck(A1, B1, **changes)
    run.write(here.folder)
    process = call(here.folder, "convert", ".", "-o", "input.h5")
    assert_succeeded(process)
    return notes(process), [each.text for each in cd.load_problem(here / "input.h5").warnings]


@pytest.mark.parametrize("left_out", ["mcont", "notgt", "ntgsym", "megul", "ntgtf", "mcont notgt ntgsym"])
def test_variables_that_a_deck_may_leave_out(here, higher, left_out):
    for name in higher.model.problem.blocks:
        higher.scatci_deck(name).values.update(dict.fromkeys(left_out.split()))
    assert "SCATCI" not in checked_notes(here, higher)


def test_without_mcont_the_deck_of_another_congen_file_does_not_fit(here, higher):
    higher.scatci_deck(A1).values.update(mcont=None, notgt=None)
    del higher.files[B1_DECK]
    _, [warning] = converted(here, higher)
    assert f"scatci.{A1}.inp: the CONGEN file of its megul has mcont" in warning


def test_one_deck_of_any_name_for_all_symmetries(here, higher):
    stack = [str(higher.scatci_deck(name)) + "&cinorn nftw = 25 /\n" for name in (A1, B1)]
    higher.remove_scatci_decks()
    higher.files["hamiltonian.INP"] = "".join(stack)
    assert "SCATCI" not in checked_notes(here, higher)


def test_a_sound_run_stores_no_warning(here, higher):
    higher.files["inputs/target.scatci.inp"] = "&input megul = 710, icitg = 0 /\n&cinorn nstat = 2 /\n"
    higher.files["inputs/target.scatci_integrals.inp"] = "&target_data a = 10 /\n"
    printed, warnings = converted(here, higher)
    assert "SCATCI" not in printed
    assert warnings == []


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"ntgsym": 9}, "its ntgsym is 9"),
        ({"mcont": [7]}, "its mcont is [7, "),
        ({"notgt": [99]}, "its notgt is [99, "),
        ({"numtgt": [9]}, "basis functions"),
        ({"nftg": "x"}, "expected a whole number"),
        ({"ntgts": None}, "ntgts lacks entries"),
        ({"nftg": 25}, "set lutargci = 25"),
        ("&input icitg = 1", "never ends"),
        ("", "no &INPUT"),
    ],
)
def test_a_deck_that_is_not_followed_leaves_a_warning(here, higher, change, reason):
    higher.files[B1_DECK] = higher.scatci_deck(B1).but(**change) if isinstance(change, dict) else change
    printed, [warning] = converted(here, higher)
    assert f"scatci.{B1}.inp" in warning
    assert reason in warning
    assert warning in printed


def test_ukrmol_prints_the_warning(here, higher):
    higher.scatci_deck(B1).values["ntgsym"] = 9
    assert "ntgsym is 9" in notes(here.run(higher.write(here.folder).pair_deck(A1, B1)))


def test_a_stale_deck_beside_the_right_one_is_only_named(here, higher):
    higher.files["old.inp"] = higher.scatci_deck(B1).but(notgt=[99])
    assert "old.inp: its notgt" in checked_notes(here, higher)
    assert converted(here, higher)[1] == []


def test_scatcis_weights_leave_no_doubt(here, unwritten):
    unwritten.scatci_deck(B1).values["ntgsym"] = 9
    printed, warnings = converted(here, unwritten, target_phase_correction=True)
    assert "ntgsym is 9" in printed
    assert warnings == []


def test_two_decks_that_fit_but_differ_are_refused(here, higher):
    higher.files["other.inp"] = higher.scatci_deck(B1).but(nftg=0)
    message = here.refusal(higher.write(here.folder).pair_deck(A1, B1))
    assert "other.inp" in message
    assert f"scatci.{B1}.inp" in message


def test_a_refusal_names_the_decks_that_were_not_used(here, higher):
    higher.scatci_deck(B1).values["ntgsym"] = 9
    deck = higher.write(here.folder).pair_deck(A1, B1, target_phase_correction=True, lunp1targ=[3001, 3002])
    assert "ntgsym is 9" in here.refusal(deck)


def test_damped_dipoles_leave_a_warning(here, higher, monkeypatch):
    monkeypatch.setattr(ukrmol_runs, "write_moints", partial(write_moints, damping=0.05))
    _, [warning] = converted(here, higher)
    assert "exp(-0.05 r)" in warning


def test_the_reference_run_without_mcont(shared, here):
    unpacked(shared / "reference" / "runs" / "deck-without-mcont.tar.gz", here.folder)
    assert "SCATCI" not in notes(here.run((here / "deck").read_text()))
    found, expected = (read_property_file(here / name).moments for name in ("fort.667", "expected.667"))
    assert_moments(found, expected, 1e-10)


def test_the_reference_run_with_triplet_blocks(shared, here):
    runs = shared / "reference" / "runs"
    unpacked(runs / "triplet.tar.gz", here.folder)
    here.run((here / "deck.inp").read_text())
    expected = json.loads((runs / "triplet.expected.json").read_text())["moments"]
    assert_moments(read_property_file(here / "fort.632").moments, np.array(expected), 1e-10)
