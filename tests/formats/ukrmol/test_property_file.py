"""The property file: layouts, lists of states, the threshold, the nuclear term, and reading it again."""

import re
from dataclasses import replace

import numpy as np
import pytest

from cdenprop_mpi.errors import InputError
from cdenprop_mpi.formats.ukrmol.outputs.properties import Layout, read_properties
from tests.support.ukrmol_models import CATION, NEUTRAL
from tests.support.ukrmol_outputs import LAYOUTS, assert_moments, fortran_real, read_property_file
from tests.support.ukrmol_runs import Run

A1, B1, B2 = "doublet.A1", "doublet.B1", "doublet.B2"


@pytest.mark.parametrize(
    ("states", "moments", "layout"),
    [
        (99, 80_000, Layout.NARROW),
        (100, 1, Layout.MEDIUM),
        (9_999, 1, Layout.MEDIUM),
        (10_000, 1, Layout.WIDE),
        (1000, 998_995, Layout.MEDIUM),
        (1000, 998_996, Layout.WIDE),
    ],
)
def test_the_layout_follows_the_size(states, moments, layout):
    assert Layout.by_size(4, states, moments) is layout


@pytest.mark.parametrize(("count", "layout"), [(49, "narrow"), (50, "medium")])
def test_the_layout_changes_at_100_states(here, count, layout):
    recipe = replace(CATION, continuum=(10, 10, 9, 9), target_csfs=2, blocks=((0, 1, 50), (1, 1, 50)))
    run, names = Run(recipe).write(here.folder), ["singlet.A1", "singlet.B1"]
    expected = run.model.expected_all(names, [50, count])
    assert (len(expected.states), expected.layout) == (50 + count, layout)
    here.check(run.all_deck(names, ntgtl=[50, count]), expected)


def test_cdenprop_all_takes_one_state_of_each_symmetry_by_default(run, here):
    here.check(run.all_deck([B2, A1, B1], ntgtl=None), run.model.expected_all([B2, A1, B1], [1, 1, 1]))


def test_degenerate_states_stay_in_the_order_of_the_deck(unwritten, here):
    for name in (A1, B1, B2):
        unwritten.ci_set(name).energies[:2] = [-80.0, -79.0]
    here.run(unwritten.write(here.folder).all_deck([B2, A1, B1], ntgtl=[2, 2, 2]))
    assert [state[0] for state in read_property_file(here / "fort.667").states] == [2, 0, 1, 2, 0, 1]


@pytest.mark.parametrize(("nstat", "listed"), [([4, 4], 4), ([9, 0], 9), ([1, 4], 5), ([0, 2], 11)])
def test_equal_sides_share_one_list_of_states(run, here, nstat, listed):
    here.check(run.pair_deck(B1, B1, nstat=nstat), run.model.expected_pair(B1, B1, nstat))
    assert len(read_property_file(here / "fort.667").states) == listed


@pytest.mark.parametrize(
    ("bra", "ket", "settings"),
    [
        ("triplet.B1", "triplet.A2", {"threshold": 1e3}),
        ("singlet.A1", "triplet.B1", {}),
        ("singlet.B1", "singlet.B2", {}),
    ],
    ids=["below the threshold", "forbidden by spin", "forbidden by symmetry"],
)
def test_a_pair_without_moments_gives_a_lone_header(here, bra, ket, settings):
    run = Run(replace(CATION, blocks=(*CATION.blocks, (2, 1, 3)))).write(here.folder)
    here.run(run.pair_deck(bra, ket, **settings))
    assert (here / "fort.667").read_text() == f"6  1{'        0' * 4}  1 {fortran_real(0.0) * 3}\n"
    assert (here / "dyson_orbitals.molden0").exists()


@pytest.mark.parametrize("isw", [0, 1])
def test_the_threshold_applies_after_the_nuclear_term(run, here, isw):
    settings = {"threshold": 1.0, "isw": isw, "max_multipole": 2}
    expected = run.model.expected_pair(B1, B1, **settings)
    assert 10 < len(expected.moments) < 3 * 9 * 9 - 10
    here.check(run.pair_deck(B1, B1, **settings), expected)


@pytest.mark.parametrize(
    ("bra", "ket", "nstat"),
    [
        (B1, B1, [0, 0]),
        (A1, A1, [2, 5]),
        (A1, B1, [3, 3]),
        ("bound", A1, [0, 0]),
        (A1, "bound", [5, 0]),
        ("singlet.A1", "singlet.A1", [0, 0]),
    ],
)
def test_the_nuclear_term_multiplies_the_overlap(run, here, bra, ket, nstat):
    deck = run.pair_deck(bra, ket, isw=None, nstat=nstat, max_multipole=2)
    here.check(deck, run.model.expected_pair(bra, ket, nstat, max_multipole=2, isw=0))


def test_the_nuclear_term_between_two_expansions_of_one_symmetry(here):
    run = Run(replace(NEUTRAL, plain_block=(0, 2, 3), l2_csfs=30)).write(here.folder)
    assert abs(run.model.moments(1, 0, "plain", A1, 0) - run.model.moments(1, 0, "plain", A1, 1)).max() > 0.01
    here.check(run.pair_deck("plain", A1, isw=0), run.model.expected_pair("plain", A1, isw=0))


@pytest.mark.parametrize(("core", "dipole"), [(0, 0.25), (2, -0.25)])
def test_the_nuclear_term_leaves_out_core_electrons(here, core, dipole):
    run = Run(replace(NEUTRAL, core=core)).write(here.folder)
    assert run.model.nuclear(1, 0) == dipole
    for names in ([A1, B1], list(run.model.sets)):
        here.check(run.all_deck(names, isw=None), run.model.expected_all(names, isw=0))


def test_a_target_run_prints_the_state_lines_that_the_scripts_parse(run, here):
    names = list(run.model.sets)
    stdout = here.run(run.all_deck(names, nftmt=None, ipol=2)).stdout
    pattern = r"^\s*((?:\d+\s+){8})\S+\s+state no\.\s+\d+\s+\w+\s+\w+\s*$"
    found = [tuple(map(int, numbers.split()[4:6])) for numbers in re.findall(pattern, stdout, re.I | re.M)]
    assert found == [state[:2] for state in run.model.expected_all(names).states]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("letter", "DE")
def test_reading_the_second_of_two_sets(unwritten, tmp_path, layout, letter):
    first, second = (replace(unwritten.target_properties(isw), layout=layout) for isw in (1, 0))
    (tmp_path / "fort.24").write_text(re.sub(r"D(?=[+-])", letter, first.text(1) + second.text(2)))
    found = read_properties(tmp_path / "fort.24", 2)
    assert found.preamble.isw == 0
    assert [(each.irrep, each.multiplicity) for each in found.preamble.states] == [
        s[:2] for s in second.states
    ]
    assert_moments(np.column_stack([found.indices[:, [0, 2, 5, 6]], found.values]), second.moments)
    with pytest.raises(InputError, match="set 3"):
        read_properties(tmp_path / "fort.24", 3)


def test_reading_the_header_of_an_old_denprop(unwritten, tmp_path):
    written = unwritten.target_properties(isw=1)
    counts = [3, len(written.states), len(written.moments)]
    header = "6" + "".join(f"{n:3d}" for n in (1, sum(counts) + 1, *counts, 1)) + " " + fortran_real(0.5) * 3
    (tmp_path / "fort.24").write_text(header + "\n" + written.text().partition("\n")[2])
    assert len(header) == 80
    assert len(read_properties(tmp_path / "fort.24").values) == len(written.moments)


def test_every_truncation_is_reported(unwritten, tmp_path):
    text = unwritten.target_properties(isw=1).text()
    for length in [*range(0, len(text) - 1, 23), *range(len(text) - 45, len(text) - 1)]:
        (tmp_path / "fort.24").write_text(text[:length])
        with pytest.raises(InputError, match=r"fort\.24"):
            read_properties(tmp_path / "fort.24")
