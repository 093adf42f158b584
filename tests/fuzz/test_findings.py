"""Inputs of the kinds that once got past the readers. The quick fuzzer need not hit them."""

import re

import pytest

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.ukrmol.inputs.decks import read_tasks
from tests.support.launch import error_message
from tests.support.ukrmol_commands import Workplace
from tests.support.ukrmol_models import NEUTRAL
from tests.support.ukrmol_runs import Run


@pytest.mark.parametrize(
    "text",
    [
        "lucsf(300,300,300) = 1",
        "lucsf(999999,1) = 1",
        "lucsf(+999999) = 1",
        "lucsf = +999999*1",
        "lucsf = 15000*1 15000*1",
    ],
)
def test_deck_cannot_ask_for_a_huge_array(text):
    with pytest.raises(InputError, match="too large"):
        read_tasks(f"&deninp {text} /", "deck")


def test_control_characters_of_a_deck_are_spelled_out():
    with pytest.raises(InputError, match=re.escape(r"found '\x1b'")):
        read_tasks("&deninp \x1b /", "deck")


@pytest.mark.parametrize("array", ["vectors", "energies"])
def test_huge_number_in_a_binary_file(array, tmp_path):
    run = Run(NEUTRAL)
    getattr(run.ci_set("doublet.A1"), array).flat[0] = 1e200
    process = Workplace(tmp_path).start(run.write(tmp_path).pair_deck("doublet.A1", "doublet.B1"))
    assert re.search(r"fort\.25: .* above 1e\+50", error_message(process))


def test_huge_moment_in_a_property_file(tmp_path):
    deck = Run(NEUTRAL).write(tmp_path).all_deck(["singlet.A1"], ipol=-1, nftmt=24)
    path = tmp_path / "fort.24"
    path.write_text(re.sub(r"(?m)^(1.*)[DE][-+]\d\d$", r"\1+200", path.read_text()))
    assert "above 1e+50" in error_message(Workplace(tmp_path).start(deck))
