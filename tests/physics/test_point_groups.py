"""Subgroups of D2h are found in any orientation, with axes that rounding does not decide."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cdenprop_mpi.physics.point_groups import largest_subgroup, place


def ring(charge, count, radius, z=0.0, phase=0.0):
    angles = phase + 2 * np.pi * np.arange(count) / count
    return [(charge, radius * np.cos(angle), radius * np.sin(angle), z) for angle in angles]


CORNERS = [(1, *(1.2 * np.array(signs))) for signs in product((1, -1), repeat=3) if np.prod(signs) > 0]
ETHENE = [
    (6, 0, 0, 1.26),
    (6, 0, 0, -1.26),
    *ring(1, 2, 1.7, 2.3, np.pi / 2),
    *ring(1, 2, 1.7, -2.3, np.pi / 2),
]
CARBONS = [(6, 0, 0, 1.4), (6, 0, 0, -1.4)]
MOLECULES = {
    "Ne": ("D2h", [(10, 0, 0, 0)]),
    "N2": ("D2h", [(7, 0, 0, 1), (7, 0, 0, -1)]),
    "HCN": ("C2v", [(1, 0, 0, 3), (6, 0, 0, 1), (7, 0, 0, -1.2)]),
    "H2O": ("C2v", [(8, 0, 0, 0.2), (1, 0, 1.4, -0.9), (1, 0, -1.4, -0.9)]),
    "HOCl": ("Cs", [(8, 0, 0, 0), (1, 1.8, 0, 0), (17, -0.7, 3.1, 0)]),
    "NH3": ("Cs", [(7, 0, 0, 0.2), *ring(1, 3, 1.8, -0.5)]),
    "BF3": ("C2v", [(5, 0, 0, 0), *ring(9, 3, 2.5)]),
    "CH4": ("C2v", [(6, 0, 0, 0), *CORNERS]),
    "C2H4": ("D2h", ETHENE),
    "twisted C2H4": ("D2", [*CARBONS, *ring(1, 2, 1.7, 2.3, 0.3), *ring(1, 2, 1.7, -2.3, -0.3)]),
    "allene": ("C2v", [(6, 0, 0, 0), *CARBONS, *ring(1, 2, 1.7, 3.5), *ring(1, 2, 1.7, -3.5, np.pi / 2)]),
    "ethane": ("C2h", [*CARBONS, *ring(1, 3, 1.9, 2.2), *ring(1, 3, 1.9, -2.2, np.pi)]),
    "benzene": ("D2h", [*ring(6, 6, 2.6), *ring(1, 6, 4.7)]),
    "SF6": ("D2h", [(16, 0, 0, 0), *ring(9, 4, 3), (9, 0, 0, 3), (9, 0, 0, -3)]),
    "N2H2": ("C2h", [*ring(7, 2, 1.2), *ring(1, 2, 2.5, 0, 0.8)]),
    "H2O2": ("C2", [*ring(8, 2, 1.4, -0.1), *ring(1, 2, 2.3, 0.9, 0.7)]),
    "B(OH)3": ("Cs", [(5, 0, 0, 0), *ring(8, 3, 2.6), *ring(1, 3, 3.7, 0, 0.5)]),
    "inversion": (
        "Ci",
        [
            (z, *(s * np.array(r)))
            for z, r in ((1, (2, 0, 1)), (8, (0, 2, 1)), (9, (1, 1, 3)))
            for s in (1, -1)
        ],
    ),
    "chiral": ("C1", [(6, 0, 0, 0), *((z, *r[1:]) for z, r in zip((1, 9, 17, 35), CORNERS, strict=True))]),
}


def nuclei(name):
    table = np.array(MOLECULES[name][1], float)
    return table[:, 0], table[:, 1:]


def pasted(name, seed, decimals):
    charges, positions = nuclei(name)
    positions = Rotation.random(random_state=seed).apply(positions).round(decimals)
    return charges, positions - np.average(positions, axis=0, weights=charges)


@pytest.mark.parametrize("name", MOLECULES)
def test_the_group_and_its_axes_depend_on_neither_orientation_nor_rounding(name):
    exact = largest_subgroup(*pasted(name, 0, 12))
    for seed in range(1, 5):
        charges, positions = pasted(name, seed, 3)
        found = largest_subgroup(charges, positions, 2e-3)
        assert found.point_group == exact.point_group == MOLECULES[name][0]
        assert found.rotation @ found.rotation.T == pytest.approx(np.eye(3), abs=1e-12)
        assert np.linalg.det(found.rotation) == pytest.approx(1)
        moved = np.linalg.norm(positions @ found.rotation.T - found.positions, axis=1).max()
        assert moved == pytest.approx(found.displacement, abs=1e-12)
        assert not place(found.point_group, charges, found.positions, 1e-12).is_turned
        if found.point_group not in ("C1", "Ci"):
            assert found.positions == pytest.approx(exact.positions, abs=5e-3)


@pytest.mark.parametrize("name", ["N2", "HCN", "H2O", "C2H4"])
def test_the_axes_are_mullikens(name):
    charges, positions = nuclei(name)
    positions -= np.average(positions, axis=0, weights=charges)
    assert np.abs(largest_subgroup(*pasted(name, 1, 12)).positions) == pytest.approx(
        np.abs(positions), abs=1e-9
    )


def test_the_axis_of_benzene_is_z_and_the_mirror_of_water_in_cs_is_its_plane():
    assert not largest_subgroup(*pasted("benzene", 1, 12)).positions[:, 2].any()
    assert not place("Cs", *pasted("H2O", 1, 12)).positions[:, 2].any()


@pytest.mark.parametrize(("name", "group"), [("H2O", "C2v"), ("CH4", "D2"), ("NH3", "Cs"), ("N2", "D2h")])
def test_a_group_along_the_axes_in_any_order_is_not_turned(name, group):
    charges, positions = nuclei(name)
    for shift in range(3):
        found = largest_subgroup(charges, np.roll(positions, shift, axis=1))
        assert (found.point_group, found.is_turned) == (group, False)


def test_a_distortion_beyond_the_tolerance_lowers_the_group():
    charges, positions = nuclei("H2O")
    positions[1, 1] += 0.02
    assert largest_subgroup(charges, positions, 1e-3).point_group == "Cs"
    assert place("C2v", charges, positions, 1e-3) is None
