"""Decks: their defaults, their spellings and their mistakes. Other files test what each variable does."""

import io
import re
import sys
from dataclasses import replace

import pytest

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.text_file import decode
from cdenprop_mpi.formats.ukrmol.inputs.decks import Side, read_tasks
from tests.support.commands import call
from tests.support.launch import assert_succeeded, error_message
from tests.support.ukrmol_commands import assert_same_properties
from tests.support.ukrmol_files import Namelist
from tests.support.ukrmol_outputs import read_property_file

PAIR = Namelist("DENINP", {"lucsf": [700, 713], "lucivec": [25, 25], "nciset": [1, 2]})
ALL = Namelist("INPUT", {"ntgt": 2, "nftsor": [710, 711]})
TYPED = PAIR.but(numtgt=[2, 2, 2, 1], target_phase_correction=False, threshold=0.001, bform="FORMATTED")


def tasks_of(deck):
    """What a deck asks for, without the record of how it was spelled."""
    text = decode(deck if isinstance(deck, bytes) else str(deck).encode())
    return [replace(task, deck=None) for task in read_tasks(text, "deck.inp")]


def test_defaults_of_cdenprop():
    defaults = {
        "nstat": [0, 0],
        "numtgt": [0] * 9,
        "itarget_spin": [2] * 9,
        "gflag": 1,
        "no_l2_virtuals": [0] * 8,
        "lutargci": 26,
        "lutdip": 24,
        "ntset": 1,
        "luprop": 17,
        "ukrmolp_ints": True,
        "isw": 0,
        "target_phase_correction": True,
        "lunp1targ": [2001, 2002],
        "max_multipole": 1,
        "threshold": 1e-10,
        "iuse_bound": 0,
        "luneutralci": -1,
        "nbset": 1,
        "bform": "UNFORMATTED",
        "ibra_or_ket_bound": 0,
        "lupropw": 667,
        "ludyson": 123,
        "lucont_orbs": 222,
        "lutarg_phase": 333,
    }
    assert tasks_of(PAIR) == tasks_of(PAIR.but(**defaults))
    assert tasks_of(PAIR.but(iuse_bound=2, luneutralci=11))[0].sides[1].bound == (11, 1)


def test_defaults_of_cdenprop_all():
    defaults = {"nftg": 25, "ntgtf": [1, 2], "ntgtl": [1, 1], "numtgt": [0] * 9, "itarget_spin": [2] * 9}
    defaults |= {"nftint": 17, "lutdip": 24, "nftmt": 24, "isw": 0, "ipol": 0, "qmoln": False, "zlast": False}
    [task] = tasks_of(ALL)
    assert [task] == tasks_of(ALL.but(**defaults, ukrmolp_ints=True))
    assert task.sides == [Side(710, 25, 1, 1), Side(711, 25, 2, 1)]
    assert (task.max_multipole, task.target_unit, task.threshold) == (2, 26, 1e-10)


def test_dead_variables_are_accepted_and_change_nothing():
    names = "gflag iwrite nfda nftd nfta nftdl nftmom lngth length ldar lcof nmset nmset2 iprop idiag iplotfg"
    dead = dict.fromkeys([*names.split(), "iqdfg", "ksym", "geocfn"], 0)
    dead |= {"name": "e + H2O / & ! moments", "npflg(9)": 1, "ntgts": [2, 3], "grounden": -76.25}
    assert tasks_of(ALL.but(**dead)) == tasks_of(ALL)
    assert tasks_of(PAIR.but(verbosity=3, sparsity=0.5, ludyson_gcsf=77)) == tasks_of(PAIR)


SPELLINGS = {
    "upper case": str.upper,
    "lower case": str.lower,
    "mixed case": str.title,
    "comments": lambda text: text.replace("\n", " ! isn't 1/2 = 3, &input\n"),
    "commented lines": lambda text: "! &input ntgt = 1 /\n" + text.replace("  lucsf", "! isw = 1,\n  lucsf"),
    "no trailing commas": lambda text: text.replace(",\n", "\n"),
    "blanks for commas": lambda text: text.replace(",", " "),
    "no blanks": lambda text: text.replace(" ", ""),
    "one line": lambda text: text.replace("\n", " "),
    "values over two lines": lambda text: text.replace("700,", "700,\n"),
    "repeat counts": lambda text: text.replace("2,2,2", "3*2").replace("25,25", "2*25"),
    "subscripts": lambda text: text.replace("lucsf = 700,713", "lucsf(2) = 713, lucsf(1) = 700"),
    "values after a subscript": lambda text: text.replace("lucsf", "lucsf(1)").replace(
        "= 2,2,2", "= 2, numtgt(2) = 2,2"
    ),
    "a section": lambda text: text.replace("nciset", "nciset(1:2)"),
    "a null value": lambda text: text.replace("  lucsf", "  nstat = ,0, lucsf"),
    "set twice": lambda text: text.replace("  lucsf", "  nciset = 7,7\n  lucsf"),
    "one element set again": lambda text: text.replace("700,713", "700,5, lucsf(2) = 713"),
    "longer arrays": lambda text: text.replace("25,25", "25,25,0,0").replace("2,2,2,1", "2,2,2,1,0,0"),
    "short logical": lambda text: text.replace(".false.", "F"),
    "D exponent": lambda text: text.replace("0.001", "1.d-3"),
    "plus sign": lambda text: text.replace("713", "+713"),
    "double quotes": lambda text: text.replace("'", '"'),
    "&END": lambda text: text.replace("/", "&END"),
    "dollars": lambda text: text.replace("&", "$").replace("/", "$end"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "indented": lambda text: text.replace("&", "   &"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "title line": lambda text: "Water's dipoles, R&D run 1/2\n\n" + text,
    "Latin-1 comment": lambda text: ("! 1.2 \N{LATIN CAPITAL LETTER A WITH RING ABOVE}\n" + text).encode(
        "latin-1"
    ),
    "no last line end": str.rstrip,
    "no &L2CONTRACT": lambda text: text.partition("&L2")[0],
    "idle &L2CONTRACT": lambda text: text.replace("RACT", "RACT lucivec_l2contract=0, nciset_l2contract=1,1"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(spelling):
    typed = SPELLINGS[spelling](str(TYPED))
    assert typed != str(TYPED)
    assert tasks_of(typed) == tasks_of(TYPED)


def test_stacked_decks_end_with_zlast():
    stack = [ALL.but(nftmt=31, isw=1), ALL.but(nftmt=32, zlast=True), ALL.but(unknown=1)]
    assert tasks_of("".join(map(str, stack))) == tasks_of(stack[0]) + tasks_of(stack[1])


@pytest.mark.parametrize(
    ("deck", "words"),
    [
        (
            PAIR.but(max_multipol=2),
            "&DENINP max_multipol: there is no such variable; did you mean 'max_multipole'?",
        ),
        (ALL.but(nftsorr=2), "did you mean 'nftsor'?"),
        (str(PAIR).replace("RACT", "RACT lucivec_l2contrac = 1"), "did you mean 'lucivec_l2contract'?"),
        (str(PAIR).replace("RACT", "RACT lucivec_l2contract = 30"), "L2 contraction is not supported"),
        (PAIR.but(ukrmolp_ints=False), "SWEDEN"),
        (ALL.but(ukrmolp_ints=False), "SWEDEN"),
        (PAIR.but(lucsf=700), "lucsf: entry 2 is missing"),
        (PAIR.but(nciset=None), "nciset: entry 1 is missing"),
        (PAIR.but(lucivec=[25, -1]), "lucivec"),
        (PAIR.but(nstat=[1, -1]), "nstat"),
        (PAIR.but(isw=0.5), "isw: expected a whole number"),
        (PAIR.but(isw=[0, 1]), "isw: expected one value"),
        (PAIR.but(target_phase_correction=1), "expected .true. or .false."),
        (PAIR.but(max_multipole=0), "max_multipole"),
        (PAIR.but(threshold=-1.0), "threshold"),
        (PAIR.but(iuse_bound=3), "iuse_bound"),
        (PAIR.but(iuse_bound=1), "luneutralci"),
        (PAIR.but(bform="BINARY"), "bform"),
        (ALL.but(ntgt=3), "nftsor: entry 3 is missing"),
        (ALL.but(ntgt=None), "ntgt"),
        (str(ALL).replace("/", ""), "close it with '/'"),
        (str(PAIR).replace("/", "", 1), "end this one with '/'"),
        (str(ALL.but(name="water")).replace("r'", "r"), "never closed"),
        (f"{PAIR}{PAIR}", "expected one &DENINP"),
        (f"{PAIR}{ALL}", "expected one &DENINP"),
        ("", "no &DENINP or &INPUT"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "deck",
)
def test_mistakes(deck, words):
    with pytest.raises(InputError, match=rf"^deck\.inp: .*{re.escape(words)}"):
        tasks_of(deck)


def test_the_deck_on_standard_input(run, here, monkeypatch):
    deck = str(run.pair_deck("doublet.A1", "doublet.B1")).replace("\n", "\r\n").encode("utf-8-sig")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(deck)))
    assert_succeeded(call(here.folder, "ukrmol"))
    expected = run.model.expected_pair("doublet.A1", "doublet.B1")
    assert_same_properties(read_property_file(here / "fort.667"), expected)


def test_a_missing_deck(here):
    assert "absent.inp: cannot read it" in error_message(call(here.folder, "ukrmol", "absent.inp"))


def test_a_later_deck_of_a_stack_uses_the_output_of_an_earlier_one(run, here):
    (here / "fort.24").write_text("damaged\n")
    targets, blocks = list(run.model.sets), list(run.model.problem.blocks)
    here.check(
        f"{run.all_deck(targets, nftmt=24, zlast=False)}{run.all_deck(blocks)}",
        run.model.expected_all(blocks),
    )
    assert_same_properties(read_property_file(here / "fort.24"), run.model.expected_all(targets))


def test_every_unit_can_be_moved(run, here):
    for old, new in {16: 41, 26: 42}.items():
        (here / f"fort.{old}").rename(here / f"fort.{new}")
    (here / "fort.43").write_text(run.target_properties(isw=1).text(1).replace("-0.", " 0."))
    with (here / "fort.43").open("a") as file:
        file.write(run.target_properties(isw=1).text(2))
    (here / "fort.24").write_text("damaged\n")
    inputs = {"luprop": 41, "lutargci": 42, "lutdip": 43, "ntset": 2}
    outputs = {"lupropw": 51, "ludyson": 52, "lucont_orbs": 53, "lutarg_phase": 54}
    deck, before = run.pair_deck("doublet.A1", "doublet.B1", **inputs, **outputs), set(here.contents())
    here.check(deck, run.model.expected_pair("doublet.A1", "doublet.B1"), unit=51)
    fixed = {"dyson_orbitals.molden0", "dyson_orbitals.ukrmolp0", "target.phases.data"}
    assert set(here.contents()) - before == fixed | {f"fort.{unit}" for unit in outputs.values()}
    assert "fort.43" in here.refusal(deck.but(ntset=1))
