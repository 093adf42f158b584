"""The moments of random run directories against the expansion in determinants."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.commands import notes
from tests.support.ukrmol_files import ENCODINGS
from tests.support.ukrmol_models import CATION, NEUTRAL, RECIPES, SINGLE_CSFS
from tests.support.ukrmol_runs import Run

A1, B1, B2 = "doublet.A1", "doublet.B1", "doublet.B2"


def check_pair(here, run, bra, ket, **settings):
    """``settings`` are the deck's variables that change the property file."""
    return here.check(run.pair_deck(bra, ket, **settings), run.model.expected_pair(bra, ket, **settings))


@pytest.mark.parametrize("recipe", RECIPES)
def test_one_pair(here, recipe):
    run = Run(RECIPES[recipe]).write(here.folder)
    process = check_pair(here, run, *list(run.model.problem.blocks)[:2], max_multipole=2)
    assert ("L2 CSFs occupy continuum orbitals" in notes(process)) == (recipe == "l2-in-continuum")
    assert not notes(process) or recipe == "l2-in-continuum"


@pytest.mark.parametrize("recipe", [name for name in RECIPES if name != "free-signs"])
def test_all_pairs(here, recipe):
    run = Run(RECIPES[recipe]).write(here.folder)
    names = list(run.model.problem.blocks)
    here.check(run.all_deck(names), run.model.expected_all(names))


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding(here, encoding):
    run = Run(RECIPES["free-signs"]).write(here.folder, ENCODINGS[encoding])
    check_pair(here, run, "bound", B1)


@pytest.mark.usefixtures("every_tuning")
def test_every_route_of_the_engine(here):
    run = Run(RECIPES["l2-in-continuum"]).write(here.folder, ENCODINGS["int32-split"])
    here.check(run.all_deck([B1, A1], ntgtl=[0, 7], isw=0), run.model.expected_all([B1, A1], [0, 7], isw=0))


@pytest.mark.parametrize("recipe", ["neutral", "cation", "ungrouped", "free-signs", "contracted-virtuals"])
def test_with_only_the_files_that_the_original_needs(here, recipe):
    run = Run(RECIPES[recipe])
    run.remove_scatci_decks()
    run.remove_target_congen_files()
    if not run.model.recipe.free_signs:
        del run.files["fort.2001"]
    check_pair(here, run.write(here.folder), *list(run.model.problem.blocks)[:2], max_multipole=2)


@pytest.mark.parametrize("recipe", ["cation", "ungrouped"])
def test_the_weights_that_scatci_left_for_the_bra_say_nothing_about_the_ket(here, recipe):
    """With one CSF a target, any fort.2001 has the size and the norms of any symmetry's."""
    run = Run(RECIPES[recipe])
    run.remove_scatci_decks()
    check_pair(here, run.write(here.folder), "singlet.A1", "singlet.B1")


def test_without_the_target_property_file(run, here):
    (here / "fort.24").unlink()
    check_pair(here, run, A1, B1)


def test_a_nuclear_term_in_the_target_property_file_does_not_enter(unwritten, here):
    unwritten.files["fort.24"] = unwritten.target_properties(isw=0)
    check_pair(here, unwritten.write(here.folder), A1, A1, max_multipole=2)


def test_a_target_run(run, here):
    names = list(run.model.sets)[::-1]
    here.check(run.all_deck(names), run.model.expected_all(names))
    check_pair(here, run, "triplet.B1", "triplet.A1", max_multipole=2)
    assert not {"fort.123", "fort.222", "target.phases.data"} & set(here.contents())


@pytest.mark.parametrize(("bra", "ket"), [("plain", B1), (B1, "plain")])
def test_a_continuum_on_one_side_only(here, bra, ket):
    run = Run(replace(NEUTRAL, plain_block=(0, 2, 3))).write(here.folder)
    check_pair(here, run, bra, ket, max_multipole=2)


@pytest.mark.parametrize("bform", ["UNFORMATTED", "FORMATTED"])
@pytest.mark.parametrize(("bra", "ket"), [("bound", B2), (B1, "bound"), ("bound", A1)])
def test_bound_states(run, here, bra, ket, bform):
    here.check(run.pair_deck(bra, ket, bform=bform), run.model.expected_pair(bra, ket))


def test_nstat_does_not_cut_bound_states(run, here):
    deck = run.pair_deck("bound", B1, nstat=[1, 4])
    assert "nstat" in notes(here.check(deck, run.model.expected_pair("bound", B1, nstat=[0, 4])))


def test_octupoles(here):
    run = Run(replace(CATION, lmax=3)).write(here.folder)
    assert 3 in run.model.expected_pair("singlet.A1", "singlet.B1", max_multipole=3).moments[:, 2]
    check_pair(here, run, "singlet.A1", "singlet.B1", max_multipole=3)


def test_a_wrong_itarget_spin_is_only_a_note(run, here):
    process = here.check(run.pair_deck(A1, B1, itarget_spin=None), run.model.expected_pair(A1, B1))
    assert "itarget_spin(1) is 2" in notes(process)


def test_a_wrong_no_l2_virtuals_is_only_a_note(here):
    run = Run(RECIPES["virtuals-outside-nob0"]).write(here.folder)
    deck = run.pair_deck("singlet.A1", "singlet.B1", no_l2_virtuals=None)
    assert "no_l2_virtuals" in notes(here.check(deck, run.model.expected_pair("singlet.A1", "singlet.B1")))


def test_a_continuum_that_stops_before_the_last_orbital(here):
    """SCATCI's nobc says where it starts."""
    run = Run(replace(NEUTRAL, unused=(2, 1, 0, 1)))
    check_pair(here, run.write(here.folder), A1, B1, max_multipole=2)
    for name in (A1, B1):
        del run.scatci_deck(name).values["nobc"]
    assert "nobc" in here.refusal(run.write(here.folder).pair_deck(A1, B1))


@pytest.mark.parametrize("place", ["inputs", "../inputs", "."])
def test_where_scatci_decks_are_found(here, place):
    """Only they say that the target states are not the lowest."""
    run = Run(RECIPES["higher-target-states"]).write(here / "run")
    for deck in list((here / "run" / "inputs").iterdir()):
        (here / "run" / place).mkdir(exist_ok=True)
        deck.rename(here / "run" / place / deck.name)
    check_pair(replace(here, folder=here / "run"), run, A1, B1)


def test_uncontracted_prototypes_carry_the_phases(here):
    """With icitg = 0 SCATCI gives each prototype the weight 1, so that sigma = c u v."""
    run = Run(SINGLE_CSFS)
    names = list(run.model.problem.blocks)
    for name in names:
        sigma = np.ravel(run.files.pop(f"fort.{run.phase_units[name]}").w).round()
        signs = np.repeat(sigma, run.ci_set(name).notgt)
        run.ci_set(name).vectors[:, : len(signs)] *= signs
        run.scatci_deck(name).values.update(icitg=0, nftg=None, ntgtf=None, ntgts=None)
    assert len(set(sigma)) == 2
    check_pair(here, run.write(here.folder), *names[:2])


def test_the_default_phase_correction_needs_no_files_if_scatci_read_the_targets(run, here):
    deck = run.pair_deck(A1, B1, target_phase_correction=None, lunp1targ=[3001, 3002])
    here.check(deck, run.model.expected_pair(A1, B1))
