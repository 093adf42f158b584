"""Runs that would be wrong are refused with one line, and leave every file as it was."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.ukrmol_files import Term
from tests.support.ukrmol_models import CATION, RECIPES
from tests.support.ukrmol_runs import Run

A1, B1, TARGET = "doublet.A1", "doublet.B1", "singlet.A1"


def assert_mentions(message, *words):
    assert all(word in message for word in words), message


def first_prototype(run, target=TARGET):
    """The number, from 0, of a target's first prototype CSF in the file of B1."""
    group = [name for name, _ in run.model.groups].index(target)
    return 2 * sum(run.congen(B1).nctgt[:group])


@pytest.mark.parametrize(
    ("part", "name", "changes", "words"),
    [
        ("ci_set", B1, {"mgvn": 3}, ["fort.25: set 2", "irrep is 3"]),
        ("ci_set", B1, {"s": 1.5, "sz": 1.5}, ["fort.25: set 2", "multiplicity is 4"]),
        ("ci_set", B1, {"nelt": 9}, ["fort.25: set 2", "electrons is 9"]),
        ("ci_set", B1, {"mcont": [0, 0, 0, 0]}, ["fort.25: set 2", "continuum irreps"]),
        ("ci_set", B1, {"sz": -0.5}, ["fort.25", "isz"]),
        ("ci_set", B1, {"stored": slice(17)}, ["fort.25: set 2", "17 of their 25", "vecstore"]),
        ("ci_set", B1, {"stored": slice(17, None)}, ["fort.25: set 2", "vecstore"]),
        ("ci_set", B1, {"stored": slice(0)}, ["fort.25: set 2", "vecstore"]),
        ("ci_set", B1, {"centres": [("O  1", [0, 0, 0.3], 8)]}, ["fort.25: set 2", "geometries"]),
        ("ci_set", TARGET, {"centres": [("O  1", [0, 0, 0.3], 8)]}, ["fort.26: set 1", "geometries"]),
        ("ci_set", TARGET, {"stored": slice(2)}, ["fort.26: set 1", "vecstore"]),
        ("ci_set", TARGET, {"nelt": 8}, ["electrons"]),
        ("ci_set", TARGET, {"vectors": np.eye(3)}, ["fort.26: set 1", "3 CSFs", "4 CSFs"]),
        ("ci_set", TARGET, {"iphz": [1, 0, 1, 1]}, ["fort.26: set 1", "iphz"]),
        ("congen", B1, {"sz": -0.5}, ["fort.721", "isz"]),
        ("congen", B1, {"iposit": 1}, ["fort.721", "positron"]),
        ("congen", B1, {"symtyp": 0}, ["fort.721", "linear"]),
        ("congen", B1, {"notgt": [3, 3, 2, 3]}, ["fort.721", "iexpc"]),
        ("congen", B1, {"nob": [7, 5, 3, 4]}, ["fort.721", "nob", "different runs"]),
        ("congen", B1, {"ndtrf": [1, 2, 3, 4, 5, 6, 999]}, ["fort.721", "reference determinant"]),
    ],
)
def test_a_falsified_field(unwritten, here, part, name, changes, words):
    vars(getattr(unwritten, part)(name)).update(changes)
    assert_mentions(here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), *words)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"numtgt": None}, ["numtgt", "4 target groups"]),
        ({"numtgt": [2, 2, 1]}, ["numtgt", "4 target groups"]),
        ({"numtgt": [1, 2, 1, 2]}, ["numtgt", "SCATCI ran with [1, 2, 2, 1]"]),
        ({"nstat": [1, 10]}, ["nstat", "10 states", "has 9"]),
        ({"nciset": [1, 3]}, ["fort.25: set 3", "unit and set numbers"]),
        ({"nciset": [1, 4]}, ["fort.25: set 4"]),
        ({"lucsf": [720, 710]}, ["fort.710", "electrons"]),
        ({"lucsf": [720, 25]}, ["fort.25", "expected a CONGEN file"]),
        ({"lucivec": [25, 721]}, ["fort.721", "not a SCATCI file"]),
        ({"lutargci": 25}, ["fort.25"]),
        ({"luprop": 25}, ["fort.25"]),
        ({"max_multipole": 3}, ["fort.16"]),
        ({"iuse_bound": 2, "luneutralci": 11, "nbset": 2}, ["fort.11: set 2", "irrep 0"]),
        ({"iuse_bound": 1, "luneutralci": 11, "nbset": 3}, ["fort.11: set 3", "nbset"]),
        ({"ludyson": 667}, ["two outputs share a unit"]),
    ],
)
def test_a_deck_that_does_not_fit_the_files(run, here, changes, words):
    assert_mentions(here.refusal(run.pair_deck(A1, B1, **changes)), *words)


@pytest.mark.parametrize("output", ["lupropw", "ludyson"])
@pytest.mark.parametrize("unit", [16, 25, 26, 721, 11, 2002])
def test_an_output_unit_that_is_an_input_unit(here, output, unit):
    run = Run(RECIPES["free-signs"]).write(here.folder)
    assert_mentions(here.refusal(run.pair_deck("bound", B1, **{output: unit})), f"fort.{unit}", "input")


@pytest.mark.parametrize("unit", [16, 25, 26, 720])
def test_files_that_the_scripts_have_deleted(run, here, unit):
    (here / f"fort.{unit}").unlink()
    assert_mentions(here.refusal(run.pair_deck(A1, B1)), f"fort.{unit}", "'clean'", "'remove_moints'")


def test_a_link_to_deleted_integrals(run, here):
    (here / "fort.16").unlink()
    (here / "fort.16").symlink_to("moints")
    assert_mentions(here.refusal(run.pair_deck(A1, B1)), "fort.16", "'remove_moints'")


@pytest.mark.parametrize("unit", [11, 16, 24, 25, 26, 721, 2002])
def test_a_truncated_file(here, unit):
    run, path = Run(RECIPES["free-signs"]).write(here.folder), here / f"fort.{unit}"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert_mentions(here.refusal(run.pair_deck("bound", B1)), f"fort.{unit}")


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("name", [B1, TARGET])
def test_a_coefficient_that_is_no_number(unwritten, here, name, value):
    unwritten.ci_set(name).vectors[1, -1] = value
    assert_mentions(
        here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)),
        "fort.25" if name == B1 else "fort.26",
        "NaN or infinity",
    )


def test_an_active_l2_contraction(run, here):
    deck = str(run.pair_deck(A1, B1)).replace("&L2CONTRACT", "&L2CONTRACT lucivec_l2contract = 30")
    assert_mentions(here.refusal(deck), "lucivec_l2contract", "not supported")


def test_a_positron_target(unwritten, here):
    unwritten.congen(TARGET).iposit = 1
    assert_mentions(here.refusal(unwritten.write(here.folder).all_deck([TARGET])), "fort.710", "positron")


def test_too_many_states_for_cdenprop_all(run, here):
    assert_mentions(here.refusal(run.all_deck([A1, B1], ntgtl=[1, 10])), "ntgtl", "has 9")


def test_numtgt_that_does_not_give_the_size_of_the_vectors(unwritten, here):
    unwritten.remove_scatci_decks()
    deck = unwritten.write(here.folder).pair_deck(A1, B1, numtgt=[2, 2, 2, 1])
    assert_mentions(here.refusal(deck), "numtgt", "basis functions")


def test_a_target_set_that_is_not_stored(unwritten, here):
    unwritten.remove_scatci_decks()
    unwritten.files["fort.26"].pop()
    assert_mentions(here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), "fort.26", "no such set")


def test_a_target_state_that_is_not_stored(unwritten, here):
    unwritten.scatci_deck(B1).values["ntgts"][0] = 3
    assert_mentions(here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), "fort.26", "state 3")


def test_gflag_0_with_groups_in_another_order_than_the_sets(unwritten, here):
    unwritten.remove_scatci_decks()
    assert_mentions(here.refusal(unwritten.write(here.folder).pair_deck(A1, B1, gflag=0)), "fort.26", "gflag")


def test_scatci_put_the_continuum_elsewhere(unwritten, here):
    unwritten.scatci_deck(B1).values["nobc"] = [5, 2, 1, 1]
    assert_mentions(
        here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), "fort.25", "prototypes", "nobc"
    )


class TestPhasesAndPrototypes:
    def test_a_wrong_v(self, unwritten, here):
        unwritten.congen(B1).iphz[5] *= -1
        message = here.refusal(unwritten.write(here.folder).pair_deck(A1, B1))
        assert_mentions(message, "fort.721: group 2, target CSF 2", "iphz")

    def test_a_wrong_u_in_the_congen_file(self, unwritten, here):
        unwritten.congen(TARGET).iphz[1] *= -1
        assert_mentions(here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), "fort.710", "iphz")

    @pytest.mark.parametrize("witness", ["fort.710", "fort.24"])
    def test_a_wrong_u_in_the_ci_file(self, unwritten, here, witness):
        unwritten.ci_set(TARGET).iphz[1] *= -1
        if witness == "fort.24":
            unwritten.remove_target_congen_files()
        assert_mentions(here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), witness)

    @pytest.mark.parametrize("witness", ["fort.710", "fort.720"])
    def test_prototypes_in_another_order_than_the_target_csfs(self, unwritten, here, witness):
        congen, at = unwritten.congen(B1), first_prototype(unwritten)
        congen.csfs[at : at + 4] = congen.csfs[at + 2 : at + 4] + congen.csfs[at : at + 2]
        congen.iphz[at // 2 : at // 2 + 2] = congen.iphz[at // 2 : at // 2 + 2][::-1]
        if witness == "fort.720":
            unwritten.remove_target_congen_files()
        message = here.refusal(unwritten.write(here.folder).pair_deck(A1, B1))
        assert_mentions(message, "fort.721: target CSF 1", witness, "order")

    def test_a_second_prototype_of_the_opposite_sign(self, unwritten, here):
        csfs = unwritten.congen(B1).csfs
        csfs[3] = [replace(term, cdo=-term.cdo) for term in csfs[3]]
        message = here.refusal(unwritten.write(here.folder).pair_deck(A1, B1))
        assert_mentions(message, "fort.721: group 1, target CSF 2", "two prototypes")

    @pytest.mark.parametrize("factor", [-1.0, 0.5])
    def test_a_prototype_with_another_coupling(self, unwritten, here, factor):
        at = first_prototype(unwritten, "triplet.A1")
        for csf in unwritten.congen(B1).csfs[at : at + 2]:
            csf[-1] = replace(csf[-1], cdo=factor * csf[-1].cdo)
        message = here.refusal(unwritten.write(here.folder).pair_deck(A1, B1))
        assert_mentions(message, "fort.721: group 4, target CSF 1", "coupled")

    def test_prototypes_whose_orbitals_are_not_neighbours(self, unwritten, here):
        csfs = unwritten.congen(B1).csfs
        csfs[1] = csfs[3]
        assert_mentions(here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), "fort.721: group 1")

    def test_a_determinant_that_does_not_fit_the_reference(self, unwritten, here):
        congen = unwritten.congen(B1)
        absent = min(set(range(1, 20)) - set(congen.ndtrf))
        congen.csfs[-1][0] = Term(1.0, [absent], [absent])
        message = here.refusal(unwritten.write(here.folder).pair_deck(A1, B1))
        assert_mentions(message, "fort.721", f"CSF {len(congen.csfs)} is damaged")

    def test_a_target_csf_that_occupies_a_continuum_orbital(self, here):
        run = Run(replace(CATION, target_in_continuum=True)).write(here.folder)
        assert_mentions(here.refusal(run.pair_deck("singlet.A1", "singlet.B1")), "continuum")


class TestFreeSigns:
    """SCATCI ran with nftg = 0."""

    @pytest.fixture
    def unwritten(self):
        return Run(RECIPES["free-signs"])

    def test_without_the_correction(self, run, here):
        for deck in (run.pair_deck(A1, B1, target_phase_correction=False), run.all_deck([A1, B1])):
            assert_mentions(here.refusal(deck), "scatci", "nftg = 0", "nftg = 26", "target_phase_correction")

    def test_betrayed_by_the_weights_that_scatci_left(self, unwritten, here):
        unwritten.remove_scatci_decks()
        deck = unwritten.write(here.folder).pair_deck(A1, B1, target_phase_correction=False)
        assert_mentions(here.refusal(deck), "fort.2001", "reversed", "nftg = 26")

    def test_without_the_copy_of_the_weights(self, run, here):
        (here / "fort.2002").unlink()
        assert_mentions(here.refusal(run.pair_deck(A1, B1)), "fort.2002", "copy SCATCI's fort.2001")

    def test_with_the_weights_of_the_other_side(self, run, here):
        deck = run.pair_deck(A1, B1, lunp1targ=[2002, 2001])
        assert_mentions(here.refusal(deck), "fort.2002", "another symmetry")

    def test_with_too_few_weights(self, unwritten, here):
        unwritten.files["fort.2002"].w.pop()
        assert_mentions(
            here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), "fort.2002", "another SCATCI run"
        )

    def test_with_target_states_that_have_mixed(self, unwritten, here):
        weights = unwritten.files["fort.2002"].w
        group = [len(each) for each in weights].index(2)
        weights[group] = np.array([[0.6, 0.8], [-0.8, 0.6]]) @ weights[group]
        assert_mentions(
            here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)),
            f"fort.2002: group {group + 1}",
            "mixed",
        )


class TestTargetPropertyFile:
    def test_with_a_state_of_the_opposite_sign(self, unwritten, here):
        stored = unwritten.files["fort.24"]
        reversed_state = stored.roots(0, 1)[1] + 1
        stored.moments[(stored.moments[:, :2] == reversed_state).sum(axis=1) == 1, 4] *= -1
        assert_mentions(
            here.refusal(unwritten.write(here.folder).pair_deck(A1, B1)), "fort.24: moment", "make it again"
        )

    def test_of_another_molecule(self, unwritten, here):
        unwritten.files["fort.24"] = Run(CATION).files["fort.24"]
        assert_mentions(here.refusal(unwritten.write(here.folder).all_deck([A1, B1])), "fort.24: states")
