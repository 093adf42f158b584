"""A selection gives slices of the full result, and stores nothing else."""

from dataclasses import replace

import pytest

import cdenprop_mpi as cd
from tests.support.compare import assert_close, assert_result
from tests.support.reference import Reference, dyson

NOTHING = cd.Selection(bra=[], ket=[], targets=[], dyson=[])


@pytest.fixture
def full(problem):
    return Reference(problem).default_run()


def check(problem, output, expected, **choices):
    cd.compute(problem, output, selection=replace(NOTHING, **choices)).close()
    assert_result(output, expected)


@pytest.mark.usefixtures("every_tuning")
@pytest.mark.parametrize(
    ("bra", "rows", "ket", "columns"),
    [
        ("b0:2", slice(2, 3), "b1", slice(None)),
        ("b1", slice(None), "b0:1:6", slice(1, 6)),
        ("b0:0:1", slice(0, 1), "b0", slice(None)),
        ("b0:1:8", slice(1, 8), "b0:4:11", slice(4, 11)),
        ("b0:3:10", slice(3, 10), "b0:3:10", slice(3, 10)),
        ("scattering:0", slice(0, 1), "b0:5:9", slice(5, 9)),
        ("bound", slice(None), "scattering", slice(None)),
    ],
)
def test_state_ranges(problem, full, output, bra, rows, ket, columns):
    pair = f"{bra.split(':')[0]}/{ket.split(':')[0]}"
    expected = {
        f"moments/{op}/{pair}": full[f"moments/{op}/{pair}"][rows, columns] for op in problem.operators
    }
    check(problem, output, expected, bra=[bra], ket=[ket])


def test_both_orientations_with_different_ranges(problem, full, output):
    expected = {
        "moments/odd0/b0/b0": full["moments/odd0/b0/b0"][:2],
        "moments/odd0/b0/b1": full["moments/odd0/b0/b1"][:2, 1:4],
        "moments/odd0/b1/b0": full["moments/odd0/b1/b0"],
        "moments/odd0/b1/b1": full["moments/odd0/b1/b1"][:, 1:4],
    }
    check(problem, output, expected, operators=["odd0"], bra=["b0:0:2", "b1"], ket=["b0", "b1:1:4"])


def test_operators(problem, full, output):
    expected = {path: array for path, array in full.items() if "/even0/" not in path}
    cd.compute(problem, output, selection=cd.Selection(operators=["odd0"])).close()
    assert_result(output, expected)


@pytest.mark.usefixtures("every_tuning")
def test_target_states(problem, full, output):
    rows = {"t0": slice(None), "t1": slice(1, 2)}
    expected = {
        f"target_moments/odd0/{a}/{b}": full[f"target_moments/odd0/{a}/{b}"][rows[a], rows[b]]
        for a in rows
        for b in rows
    }
    check(problem, output, expected, operators=["odd0"], targets=["t0", "t1:1"])


@pytest.mark.usefixtures("every_tuning")
def test_dyson_orbitals(problem, output):
    reference = Reference(problem)
    orbitals = dyson(reference.states["b0"][2:7], reference.targets["t1"][1:2], problem.orbital_count)
    check(problem, output, {"dyson/b0/t1": orbitals}, dyson=["b0:2:7"], dyson_targets=["t1:1"])


def test_default_dyson_orbitals_follow_bra_and_ket(problem, full, output):
    expected = {path: array for path, array in full.items() if path.startswith(("dyson/b0/", "dyson/bound/"))}
    check(problem, output, expected, operators=[], bra=["bound"], ket=["b0"], dyson=None)


@pytest.mark.parametrize(
    ("bra", "ket"), [("b0", "b1"), ("b1", "b0"), ("b0", "scattering"), ("scattering", "b0")]
)
def test_reading_part_of_a_matrix(problem, full, output, bra, ket):
    rows, columns = slice(1, 3), slice(1, None)
    with cd.compute(problem, output) as result:
        part = result.moments("odd0", bra, ket, rows=rows, columns=columns)
    assert_close(part, full[f"moments/odd0/{bra}/{ket}"][rows, columns])


def test_reading_what_was_not_selected(problem, output):
    with (
        cd.compute(problem, output, selection=cd.Selection(operators=["odd0"])) as result,
        pytest.raises(KeyError),
    ):
        result.moments("even0", "b0", "b1")


@pytest.mark.parametrize(
    ("choices", "culprit"),
    [
        ({"operators": ["nowhere"]}, "nowhere"),
        ({"bra": ["nowhere"]}, "nowhere"),
        ({"ket": ["b0:999"]}, "b0:999"),
        ({"ket": ["b0:first"]}, "b0:first"),
        ({"targets": ["b0"]}, "b0"),
        ({"dyson": ["t0"]}, "t0"),
        ({"dyson_targets": ["nowhere"]}, "nowhere"),
        ({"densities": [("b0", "nowhere")]}, "nowhere"),
    ],
)
def test_bad_selection_is_refused(problem, output, choices, culprit):
    with pytest.raises(cd.InputError, match=culprit):
        cd.compute(problem, output, selection=cd.Selection(**choices))
    assert list(output.parent.iterdir()) == []
