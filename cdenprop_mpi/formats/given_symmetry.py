"""The point group of another program's orbitals: found, put along the axes, and given to each orbital."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from pyscf import gto
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.pyscf_objects import centre_of_mass, turned_coefficients
from cdenprop_mpi.model.basis import Frame
from cdenprop_mpi.model.caveats import Remarks
from cdenprop_mpi.model.given_orbitals import GivenOrbitals
from cdenprop_mpi.model.symmetry import IRREP_NAMES
from cdenprop_mpi.physics.point_groups import STANDARD_AXES, generators, orientations, place

if TYPE_CHECKING:
    from pyscf.gto import Mole

PRINTED = 1e-3  # bohr: how far from symmetry the digits of a file may leave a nucleus
IMPURE = 1e-5  # how far from 1 or -1 the overlap of an orbital with its image may be
SAME_ENERGY = 2e-4  # hartree, as Molpro prints four decimals
SAME_OCCUPATION = 2e-5
OCCUPIED = 1e-2  # orbitals with fewer electrons do not decide the group


@dataclass(frozen=True, eq=False)
class _Trial:
    """The orbitals in a frame in which the nuclei have ``group``, and what it took to get there."""

    group: str
    orbitals: GivenOrbitals
    is_moved: bool
    unmixed: int
    is_symmetric: bool


def with_symmetry(given: GivenOrbitals, group: str | None, remarks: Remarks) -> tuple[GivenOrbitals, str]:
    """The orbitals with that group along x, y and z; by default the largest that they and the nuclei have.

    They keep their axes and origin if those will do.
    """
    if group == "C1":
        return given, group
    best = _largest(given) if group is None else _best_frame(given, group)
    if best is None:
        cure = "choose a subgroup, or leave point_group out"
        raise fault(given.source, "[Atoms]", f"the nuclei lack {group} in any orientation; {cure}")
    if group is None:
        remarks.inform(f"{given.source}: the nuclei and the orbitals have the point group {best.group}")
    if best.is_moved:
        origin = ", ".join(f"{x:.6f}" for x in 0.0 - best.orbitals.frame.shift.round(6))
        axes = "; ".join(
            " ".join(f"{x:.6f}" for x in row) for row in best.orbitals.frame.rotation.round(6) + 0.0
        )
        remarks.inform(
            f"{given.source}: to have {best.group} along the axes, the molecule was symmetrised and moved: "
            f"the origin is its point ({origin}) bohr, and x, y, z are its directions ({axes})"
        )
    if best.unmixed:
        remarks.inform(f"{given.source}: {best.unmixed} degenerate orbitals were unmixed into irreps")
    return best.orbitals, best.group


def _largest(given: GivenOrbitals) -> _Trial:
    for order in (8, 4, 2):
        trials = [_best_frame(given, group) for group in STANDARD_AXES if len(IRREP_NAMES[group]) == order]
        symmetric = [trial for trial in trials if trial and trial.is_symmetric]
        if symmetric:
            return min(symmetric, key=lambda trial: (trial.is_moved, trial.unmixed > 0))
    return _Trial("C1", given, is_moved=False, unmixed=0, is_symmetric=True)


def _best_frame(given: GivenOrbitals, group: str) -> _Trial | None:
    """The first in which the orbitals have the group, or else the first in which the nuclei have."""
    first = None
    for orbitals in _frames(given, group):
        trial = _tried(orbitals, group, is_moved=orbitals is not given)
        if trial and trial.is_symmetric:
            return trial
        first = first or trial
    return first


def _frames(given: GivenOrbitals, group: str) -> Iterator[GivenOrbitals]:
    yield given
    molecule = given.molecule
    charges, centre = molecule.atom_charges(), centre_of_mass(molecule)
    as_it_lies = place(group, charges, molecule.atom_coords(), PRINTED)
    if as_it_lies and not as_it_lies.is_turned:
        yield _moved(given, np.zeros(3), np.eye(3), as_it_lies.positions)
    # Nuclei of high symmetry leave a choice of axes, which an open shell may have made.
    for start in (np.eye(3), _axes_of_density(given, centre)):
        placement = place(group, charges, (molecule.atom_coords() - centre) @ start.T, PRINTED)
        if placement:
            yield _moved(given, centre, placement.rotation @ start, placement.positions)


def _axes_of_density(given: GivenOrbitals, centre: Floats) -> Floats:
    """The principal axes of the electrons' second moments, as the rows of a proper rotation."""
    if given.occupations is None:
        return np.eye(3)
    with given.molecule.with_common_origin(centre):
        moments = given.molecule.intor("int1e_rr")
    density = given.coefficients * given.occupations @ given.coefficients.T
    axes = np.linalg.eigh(np.einsum("kuv,uv->k", moments, density).reshape(3, 3))[1].T
    return np.asarray(axes * np.sign(np.linalg.det(axes)))


def _with_nuclei_at(molecule: "Mole", positions: Floats) -> "Mole":
    return molecule.set_geom_(positions, unit="bohr", symmetry=False, inplace=False)


def _moved(given: GivenOrbitals, origin: Floats, rotation: Floats, positions: Floats) -> GivenOrbitals:
    before = given.frame
    return replace(
        given,
        molecule=_with_nuclei_at(given.molecule, positions),
        coefficients=turned_coefficients(given.molecule, given.coefficients, rotation),
        frame=Frame(rotation=rotation @ before.rotation, shift=before.shift - origin @ before.rotation),
    )


def _tried(given: GivenOrbitals, group: str, *, is_moved: bool) -> _Trial | None:
    """None unless the nuclei have the group along the axes."""
    ways = [
        generators(axes)
        for axes in orientations(group, given.molecule.atom_charges(), given.molecule.atom_coords())
    ]
    if not ways:
        return None
    operations = {tuple(signs) for way in ways for signs in way}
    overlaps = {signs: _overlaps_with_images(given, np.array(signs)) for signs in operations}
    representations = [np.array([overlaps[tuple(signs)] for signs in way]) for way in ways]

    matters = np.ones(given.coefficients.shape[1], bool)
    if given.occupations is not None:
        matters = given.occupations > OCCUPIED
    trials = []
    for matrices in sorted(representations, key=lambda matrices: int(_is_mixed(matrices).sum())):
        mixing = _unmixing(given, matrices)
        unmixed = int(np.count_nonzero(mixing.diagonal() != 1))
        orbitals = replace(given, coefficients=given.coefficients @ mixing) if unmixed else given
        is_symmetric = not _is_mixed(mixing.T @ matrices @ mixing)[matters].any()
        trials.append(_Trial(group, orbitals, is_moved, unmixed, is_symmetric))
        if is_symmetric:
            return trials[-1]
    return trials[0]


def _overlaps_with_images(given: GivenOrbitals, signs: Floats) -> Floats:
    """<p|R|q> [n, n], where R multiplies x, y and z by ``signs``. Norms that digits spoil are taken out."""
    molecule, columns = given.molecule, given.coefficients
    image = _with_nuclei_at(molecule, molecule.atom_coords() * signs)
    overlaps = columns.T @ gto.intor_cross("int1e_ovlp", molecule, image)
    overlaps = overlaps @ turned_coefficients(molecule, columns, np.diag(signs))
    norms = np.sqrt((columns * (molecule.intor("int1e_ovlp") @ columns)).sum(axis=0))
    return np.asarray(overlaps / norms / norms[:, None])


def _is_mixed(matrices: Floats, tolerance: float = 10 * IMPURE) -> Ints:
    parities = np.diagonal(matrices, axis1=1, axis2=2)
    return np.asarray((np.abs(np.abs(parities) - 1) > tolerance).any(axis=0))


def _unmixing(given: GivenOrbitals, matrices: Floats) -> Floats:
    """The orthogonal [n, n] that gives irreps to mixed orbitals, and joins only those that are degenerate."""
    mixing = np.eye(matrices.shape[1])
    mixed = np.flatnonzero(_is_mixed(matrices, IMPURE))
    tied = np.ones((len(mixed), len(mixed)), bool)
    if given.energies is None and given.occupations is None:
        return mixing
    for values, tolerance in ((given.energies, SAME_ENERGY), (given.occupations, SAME_OCCUPATION)):
        if values is not None:
            tied &= np.abs(values[mixed, None] - values[mixed]) < tolerance
    count, level_of = connected_components(tied, directed=False)
    for level in range(count):
        members = mixed[level_of == level]
        block = matrices[:, members[:, None], members]
        # Each irrep gives this sum of the three operations another odd eigenvalue.
        values, vectors = np.linalg.eigh(block[0] + 2 * block[1] + 4 * block[2])
        if len(members) > 1 and not _is_mixed(vectors.T @ block @ vectors).any():
            mixing[members[:, None], members] = _nearest_to_identity(vectors, values.round())
    return mixing


def _nearest_to_identity(vectors: Floats, kinds: Floats) -> Floats:
    """Columns that span the same space for each kind, each near the orbital whose place it takes."""
    result, free = np.empty_like(vectors), np.arange(len(vectors))
    for kind in np.unique(kinds):
        space = vectors[:, kinds == kind]
        places = free[qr(space[free].T, pivoting=True)[2][: space.shape[1]]]
        left, _, right = np.linalg.svd(space[places].T)
        result[:, places] = space @ left @ right
        free = np.setdiff1d(free, places)
    return result
