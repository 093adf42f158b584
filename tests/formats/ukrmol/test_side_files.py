"""The Dyson orbitals of a run, and its lists of target signs and continuum functions."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.commands import notes
from tests.support.ukrmol_models import RECIPES
from tests.support.ukrmol_outputs import (
    assert_five_digits,
    integer_table,
    read_dyson_text,
    read_orbital_sets,
    read_target_phases,
)
from tests.support.ukrmol_runs import Run

A1, B1 = "doublet.A1", "doublet.B1"


def group_and_root(model):
    return [(g, root) for g, (_, used) in enumerate(model.groups, 1) for root in range(1, len(used) + 1)]


def assert_dyson_files(here, model, bound, count, other):
    expected = model.dyson(bound, signs_of=other)[:count]
    assert abs(expected).max() > 0.01
    irrep, targets = model.expansions[bound].irrep, [model.sets[name] for name, _ in model.channels]
    within = np.arange(len(model.irreps)) - model.first_orbitals[model.irreps] + 1
    orbitals = np.column_stack(
        [within <= model.bound_counts[model.irreps], within, np.arange(len(within)) + 1]
    )
    expected_labels = [
        [
            [state, number, target.multiplicity, target.irrep, target.irrep ^ irrep, *row]
            for row in orbitals.tolist()
        ]
        for state in range(1, count + 1)
        for number, target in enumerate(targets, 1)
    ]
    expected = expected.reshape(-1, len(within))
    norms, labels, values = read_dyson_text(here / "fort.123")
    assert labels.tolist() == expected_labels
    assert_five_digits(values, expected)
    assert_five_digits(norms, np.linalg.norm(expected, axis=1))

    by_irrep = np.argsort(labels[:, 0, 4], kind="stable")
    _, occupations = read_orbital_sets(here / "dyson_orbitals.ukrmolp0")
    np.testing.assert_allclose(occupations, np.linalg.norm(expected, axis=1)[by_irrep], rtol=0, atol=1e-12)
    signs = [[*place, sign] for place, sign in zip(group_and_root(model), model.sigma[other], strict=True)]
    assert read_target_phases(here / "target.phases.data") == signs


@pytest.mark.parametrize("recipe", RECIPES)
def test_dyson_orbitals_of_the_bra(here, recipe):
    run = Run(RECIPES[recipe]).write(here.folder)
    bra, ket = list(run.model.problem.blocks)[:2]
    here.run(run.pair_deck(bra, ket, nstat=[2, 0]))
    assert_dyson_files(here, run.model, bra, 2, ket)


@pytest.mark.parametrize(
    ("bra", "ket", "settings", "bound", "other"),
    [
        (A1, B1, {"ibra_or_ket_bound": 2, "nstat": [0, 2]}, B1, A1),
        (B1, B1, {"nstat": [2, 5]}, B1, B1),
        ("bound", B1, {"ibra_or_ket_bound": 2}, "bound", B1),
        (B1, "bound", {"ibra_or_ket_bound": 0}, "bound", B1),
        ("plain", B1, {"ibra_or_ket_bound": 2}, "plain", B1),
        (B1, "plain", {"ibra_or_ket_bound": 0}, "plain", B1),
    ],
)
def test_which_side_is_bound_and_which_gives_the_signs(here, bra, ket, settings, bound, other):
    run = Run(replace(RECIPES["free-signs"], plain_block=(0, 2, 2), l2_csfs=20)).write(here.folder)
    assert len(set(run.model.sigma[A1] * run.model.sigma[B1])) == 2
    here.run(run.pair_deck(bra, ket, **settings))
    assert_dyson_files(here, run.model, bound, 2, other)


def test_no_dyson_orbitals_if_no_side_is_bound(run, here):
    process = here.check(run.pair_deck(A1, B1, ibra_or_ket_bound=None), run.model.expected_pair(A1, B1))
    assert "no Dyson orbitals" in notes(process)
    assert not {"fort.123", "target.phases.data", "dyson_orbitals.molden0"} & set(here.contents())


def test_cdenprop_all_writes_only_the_moments(run, here):
    before = set(here.contents())
    here.run(run.all_deck([A1, B1]))
    assert set(here.contents()) - before == {"fort.667"}


def test_the_list_of_continuum_functions(run, here):
    here.run(run.pair_deck(B1, A1))
    model, lines = run.model, (here / "fort.222").read_text().splitlines()
    for irrep in (1, 0):
        expected = [
            [number, root, target_irrep + 1, target_irrep ^ irrep, orbital + 1, group]
            for number, (group, root) in enumerate(group_and_root(model), 1)
            for target_irrep in [model.sets[model.groups[group - 1][0]].irrep]
            for orbital in model.continuum[target_irrep ^ irrep]
        ]
        assert integer_table(lines[1 : 1 + len(expected)], (5,) * 6) == expected
        lines = lines[1 + len(expected) :]
    assert not lines


def test_the_target_signs_in_order_of_energy(here):
    run = Run(RECIPES["free-signs"]).write(here.folder)
    here.run(run.pair_deck(B1, A1))
    model, lines = run.model, (here / "fort.333").read_text().splitlines()
    targets = [model.sets[name] for name, _ in model.channels]
    order = np.argsort([model.sets[name].energies[state] for name, state in model.channels])
    for name in (B1, A1):
        columns = [
            (
                f"{n:7d}",
                f"{targets[i].irrep:2d}",
                f"{(targets[i].multiplicity - 1) / 2:4.1f}",
                f"{model.sigma[name][i]:2d}",
            )
            for n, i in enumerate(order, 1)
        ]
        assert lines[3 : 3 + len(order)] == [(" " * 8).join(row) for row in columns]
        lines = lines[3 + len(order) :]
    assert not lines
