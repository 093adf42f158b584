"""The subgroups of D2h that nuclei have about the origin, and rotations that put their axes along x, y, z.

``charges`` are [n] and ``positions`` [n, 3], in bohr. Nuclei have a group within a ``tolerance`` if none
must move further than that to have it exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints

# The irreps of x, y and z with the unique axis along z, or the mirror plane across it. Larger groups come
# first. C2v is before D2 since it parts all degenerate partners of a tetrahedral molecule.
STANDARD_AXES = {
    "D2h": (1, 2, 4),
    "C2v": (1, 2, 0),
    "D2": (1, 2, 3),
    "C2h": (2, 2, 1),
    "Cs": (0, 0, 1),
    "C2": (1, 1, 0),
    "Ci": (1, 1, 1),
    "C1": (0, 0, 0),
}
_BY_ORDER = (("D2h",), ("C2v", "D2", "C2h"), ("Cs", "C2", "Ci"))
EXACT = 1e-5  # bohr
_ALIKE = 0.05  # lengths in bohr, or shares of a moment, that differ by less do not decide the axes


@dataclass(frozen=True, eq=False)
class Placement:
    """The nuclei at ``positions @ rotation.T`` have ``point_group``, with its axes along x, y and z.

    Attributes:
        rotation: [3, 3], proper. Its rows are the new axes.
        positions: [n, 3], turned and made exactly symmetric.
        displacement: the furthest that a nucleus moved to become so, in bohr.
    """

    point_group: str
    rotation: Floats
    positions: Floats
    displacement: float

    @property
    def is_turned(self) -> bool:
        return not np.array_equal(self.rotation, np.eye(3))


def generators(axis_irreps: tuple[int, ...]) -> Floats:
    """The factors of x, y, z under three operations. Bit b of an irrep says that operation b reverses it."""
    return np.where(np.array(axis_irreps) >> np.arange(3)[:, None] & 1, -1.0, 1.0)


def orientations(point_group: str, charges: Floats, positions: Floats) -> list[tuple[int, ...]]:
    """The irreps of x, y, z for each way in which the nuclei have this group, the standard way first."""

    def is_symmetric(axis_irreps: tuple[int, ...]) -> bool:
        images = generators(axis_irreps)[:, None, None] * positions[:, None]
        distances = np.abs(images - positions).max(axis=3)
        return bool(((distances < EXACT) & (charges[:, None] == charges)).any(axis=2).all())

    return list(filter(is_symmetric, dict.fromkeys(permutations(STANDARD_AXES[point_group]))))


def largest_subgroup(charges: Floats, positions: Floats, tolerance: float = EXACT) -> Placement:
    """Of D2h. Among equally large ones, one that lies along the axes already is taken, and is not turned."""
    frames = _frames(charges, positions, tolerance)
    for groups in _BY_ORDER:
        found = [_as_given(group, charges, positions, tolerance) for group in groups]
        if not any(found):
            found = [_turned(group, charges, positions, tolerance, frames) for group in groups]
        for placement in found:
            if placement:
                return placement
    return Placement("C1", np.eye(3), positions, 0.0)


def place(point_group: str, charges: Floats, positions: Floats, tolerance: float = EXACT) -> Placement | None:
    """None if the nuclei lack the group. They are not turned if its axes lie along x, y, z in any order."""
    return _as_given(point_group, charges, positions, tolerance) or _turned(
        point_group, charges, positions, tolerance, _frames(charges, positions, tolerance)
    )


def _as_given(group: str, charges: Floats, positions: Floats, tolerance: float) -> Placement | None:
    for axis_irreps in dict.fromkeys(permutations(STANDARD_AXES[group])):
        symmetric = _symmetrised(axis_irreps, charges, positions)
        if symmetric is not None and _furthest(symmetric, positions) <= tolerance:
            return Placement(group, np.eye(3), symmetric, _furthest(symmetric, positions))
    return None


def _turned(
    group: str, charges: Floats, positions: Floats, tolerance: float, frames: list[Floats]
) -> Placement | None:
    """With the unique axis along z. Of the ways to do that, ``_preferences`` picks one."""
    candidates = []
    for frame, shift in product(frames, range(3)):
        rough = np.roll(frame, shift, axis=0)
        symmetric = _symmetrised(STANDARD_AXES[group], charges, positions @ rough.T)
        if symmetric is None:
            continue
        rotation = _best_fit(positions, symmetric) if _spread(positions) > _ALIKE else rough
        displacement = _furthest(symmetric, positions @ rotation.T)
        if displacement <= tolerance:
            candidates += [
                Placement(group, turn @ rotation, symmetric @ turn.T, displacement)
                for turn in _turns_that_keep_z()
            ]
    if not candidates:
        return None
    scores = np.array([_preferences(group, charges, each.positions) for each in candidates])
    best = np.arange(len(candidates))
    for score in scores.T:
        best = best[score[best] > score[best].max() - _ALIKE]
    return candidates[int(best[0])]


def _preferences(group: str, charges: Floats, positions: Floats) -> list[float]:
    """What is to be large, the most important first. For planar molecules these are Mulliken's axes."""
    is_zero = np.abs(positions) < _ALIKE
    moments = charges @ np.square(positions)
    x, y, z = moments / moments.sum()
    return [
        is_zero[:, 2].sum() if group == "Cs" else 0,  # atoms in the mirror plane
        float(abs(x - y) < 1e-3),  # z is the axis of a linear molecule or a symmetric top
        is_zero[:, :2].all(axis=1).sum(),  # atoms on z
        is_zero[:, 0].sum(),  # atoms in the yz plane
        z,
        y,
        *positions[:, ::-1].ravel(),  # z, y, x of the first atom, then of the second
    ]


def _turns_that_keep_z() -> Iterator[Floats]:
    """The eight rotations that take z to z or -z, and x and y to axes."""
    for order, signs in product(([0, 1, 2], [1, 0, 2]), product((1.0, -1.0), repeat=3)):
        turn = np.diag(signs)[order]
        if np.linalg.det(turn) > 0:
            yield turn


def _symmetrised(axis_irreps: tuple[int, ...], charges: Floats, positions: Floats) -> Floats | None:
    """The mean of each nucleus and the images of its partners. None if they do not pair off."""
    for signs in generators(axis_irreps):
        partners = _partners(charges, positions, positions * signs)
        if partners is None:
            return None
        positions = (positions + positions[partners] * signs) / 2
    return positions


def _partners(charges: Floats, positions: Floats, images: Floats) -> Ints | None:
    """The like nucleus that is nearest to each image. None unless that exchanges them in pairs."""
    distances = np.linalg.norm(images[:, None] - positions, axis=2)
    partners: Ints = np.where(charges[:, None] == charges, distances, np.inf).argmin(axis=1)
    return partners if np.array_equal(partners[partners], np.arange(len(charges))) else None


def _frames(charges: Floats, positions: Floats, tolerance: float) -> list[Floats]:
    """Right-handed axes, as rows, along which a subgroup may lie."""
    if _spread(positions) <= tolerance:
        line = np.linalg.svd(positions)[2][0]
        return [_frame(line, np.eye(3)[np.abs(line).argmin()])]
    axes = _twofold_axes(charges, positions, tolerance)
    crossed = [_frame(first, second) for first, second in combinations(axes, 2) if abs(first @ second) < 0.1]
    return crossed + [_frame(axis, _across(axis, charges, positions)) for axis in axes]


def _twofold_axes(charges: Floats, positions: Floats, tolerance: float) -> list[Floats]:
    """Axes of half turns and normals of mirrors. An operation is fixed by where it takes two nuclei."""
    radii = np.linalg.norm(positions, axis=1)
    first = int(radii.argmax())
    second = int(np.linalg.norm(np.cross(positions, positions[first]), axis=1).argmax())
    pair, slack = positions[[first, second]], 4 * tolerance
    alike = (charges[:, None] == charges) & (np.abs(radii[:, None] - radii) <= slack)

    axes: list[Floats] = []
    for one, other in product(np.flatnonzero(alike[first]), np.flatnonzero(alike[second])):
        image = positions[[one, other]]
        if abs(np.linalg.norm(image[0] - image[1]) - np.linalg.norm(pair[0] - pair[1])) > slack:
            continue
        for parity in (1, -1):  # a mirror is a half turn and an inversion
            half_turn = _best_fit(pair, parity * image)
            partners = _partners(charges, positions, parity * positions @ half_turn.T)
            if partners is None:
                continue
            images = parity * positions[partners]
            half_turn = _best_fit(positions, images)
            if half_turn.trace() < -0.9 and _furthest(positions @ half_turn.T, images) <= slack:
                axis = np.linalg.eigh(half_turn + half_turn.T)[1][:, -1]
                if all(abs(axis @ known) < 0.999 for known in axes):
                    axes.append(axis)
    return axes


def _across(axis: Floats, charges: Floats, positions: Floats) -> Floats:
    """Where symmetry fixes one axis alone: a principal axis across it, or else towards the first atom."""
    flat = positions - np.outer(positions @ axis, axis)
    moments, directions = np.linalg.eigh(flat.T * charges @ flat)
    if moments[2] - moments[1] > _ALIKE * moments[2]:
        return np.asarray(directions[:, 2])
    distances = np.linalg.norm(flat, axis=1)
    return np.asarray(flat[np.argmax(distances > _ALIKE * distances.max())])


def _frame(z: Floats, towards_y: Floats) -> Floats:
    x = np.cross(towards_y, z)
    x /= np.linalg.norm(x)
    return np.array([x, np.cross(z, x), z])


def _best_fit(points: Floats, images: Floats) -> Floats:
    """The proper rotation R for which ``points @ R.T`` is nearest to ``images`` (Kabsch, 1976)."""
    left, _, right = np.linalg.svd(images.T @ points)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))
    return np.asarray(left @ right)


def _spread(positions: Floats) -> float:
    """How far the nuclei are from one line through the origin."""
    line = np.linalg.svd(positions)[2][0]
    return _furthest(positions, np.outer(positions @ line, line))


def _furthest(positions: Floats, others: Floats) -> float:
    return float(np.linalg.norm(positions - others, axis=1).max())
