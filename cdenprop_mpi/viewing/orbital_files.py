"""Dyson and natural transition orbitals as Molden and cube files."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cdenprop_mpi.arrays import AnyArray, Floats
from cdenprop_mpi.formats.cube import Grid, write_cube
from cdenprop_mpi.formats.hdf5.molecule import read_molecule
from cdenprop_mpi.formats.molden.writing import MAX_L, write_molden
from cdenprop_mpi.formats.safe_writing import check_destination, check_space
from cdenprop_mpi.model.basis import Molecule
from cdenprop_mpi.observables.transition_orbitals import natural_transition_orbitals
from cdenprop_mpi.physics.gaussian_fit import GaussianOrbitals, in_plain_gaussians
from cdenprop_mpi.viewing.choice import lowest_pair, stored_densities, stored_dyson
from cdenprop_mpi.viewing.molecule import extent_of, space_of
from cdenprop_mpi.viewing.request import Destination, Exported, Request
from cdenprop_mpi.viewing.stored import Piece, StoredResult, between, lowest

_CUBE_POINTS = 101
_CUBE_SHARE = 0.9999  # of the squared norm, within the default box
_MOLDEN_OVERLAP = 0.99  # with the true orbital; below it there is a warning


@dataclass(frozen=True, kw_only=True)
class Orbital:
    """``coefficients`` [norb] are over molecular orbitals. ``tag`` goes into the name of its cube file."""

    title: str
    tag: str
    coefficients: AnyArray
    irrep: int
    occupation: float
    energy: float = 0.0


def export_dyson(stored: StoredResult, request: Request, destination: Destination) -> list[Exported]:
    """Orbitals keep their norm, which is also their occupation. The energy is minus the binding energy."""
    pieces = stored_dyson(stored).choose(request)
    if destination.suffix == ".cube" and not request.final:
        pieces = between(pieces, None, [lowest(piece.final for piece in pieces)])
    orbitals = [orbital for piece in pieces for orbital in _dyson_orbitals(stored, piece)]
    if len(orbitals) > 1:
        orbitals = [replace(each, tag=f".{number}") for number, each in enumerate(orbitals, 1)]
    return _write(read_molecule(stored.root), orbitals, request, destination)


def _dyson_orbitals(stored: StoredResult, piece: Piece) -> Iterator[Orbital]:
    for initial in map(piece.initial.at, piece.initial.span):
        rows = stored.read(replace(piece, initial=initial))[:, 0]
        for final, d in zip(map(piece.final.at, piece.final.span), rows, strict=True):
            norm = float(np.linalg.norm(d))
            yield Orbital(
                title=f"Dyson orbital from {initial} to {final}, norm {norm:.6f}",
                tag="",
                coefficients=d,
                irrep=initial.irrep ^ final.irrep,
                occupation=norm,
                energy=initial.energies[0] - final.energies[0],
            )


def export_nto(stored: StoredResult, request: Request, destination: Destination) -> list[Exported]:
    """The hole and particle of each pair of one transition. Their occupation is the singular value."""
    piece = lowest_pair(stored_densities(stored, request).choose(request))
    molecule, irrep = read_molecule(stored.root), piece.initial.irrep ^ piece.final.irrep
    transition = f"from {piece.initial} to {piece.final}"
    pairs = natural_transition_orbitals(stored.read(piece)[0, 0], molecule.irreps, irrep)
    if not pairs:
        raise stored.lacks(
            f"transition orbitals {transition}, as that density is zero", "choose other states"
        )
    count = request.pairs or (1 if destination.suffix == ".cube" else len(pairs))
    orbitals = [
        Orbital(
            title=f"{role} {number} {transition}, amplitude {pair.amplitude:.6f}",
            tag=f".{role}{number}",
            coefficients=coefficients,
            irrep=pair.hole_irrep ^ shift,
            occupation=pair.amplitude,
        )
        for number, pair in enumerate(pairs[:count], 1)
        for role, coefficients, shift in (("hole", pair.hole, 0), ("particle", pair.particle, irrep))
    ]
    return _write(molecule, orbitals, request, destination)


def _real_parts(orbital: Orbital) -> list[Orbital]:
    values = orbital.coefficients
    if not np.iscomplexobj(values):
        return [orbital]
    return [
        replace(
            orbital, title=f"{orbital.title}, {word} part", tag=f"{orbital.tag}.{word[:2]}", coefficients=part
        )
        for word, part in (("real", values.real), ("imaginary", values.imag))
    ]


def _write(
    molecule: Molecule, orbitals: list[Orbital], request: Request, destination: Destination
) -> list[Exported]:
    orbitals = [part for orbital in orbitals for part in _real_parts(orbital)]
    coefficients = np.array([each.coefficients for each in orbitals]) @ molecule.ao_coefficients
    write = _write_cubes if destination.suffix == ".cube" else _write_molden
    return write(molecule, orbitals, coefficients, request, destination)


def _write_cubes(
    molecule: Molecule, orbitals: list[Orbital], rows: Floats, request: Request, destination: Destination
) -> list[Exported]:
    paths = [destination.path.with_stem(destination.path.stem + each.tag) for each in orbitals]
    for path in paths:
        check_destination(path, overwrite=destination.overwrite, inputs=destination.inputs)
    grid = Grid(request.extent or extent_of(molecule, rows, _CUBE_SHARE), request.points or _CUBE_POINTS)
    check_space(destination.path, len(paths) * grid.file_size)
    for path, each, row in zip(paths, orbitals, rows, strict=True):
        write_cube(
            path,
            molecule.nuclei,
            space_of(molecule),
            row,
            grid,
            title=each.title,
            overwrite=destination.overwrite,
        )
    return [Exported(path, [each.title]) for path, each in zip(paths, orbitals, strict=True)]


def _write_molden(
    molecule: Molecule, orbitals: list[Orbital], rows: Floats, request: Request, destination: Destination
) -> list[Exported]:
    norms = np.array([np.linalg.norm(each.coefficients) for each in orbitals])
    plain = in_plain_gaussians(space_of(molecule), rows, norms, MAX_L)
    write_molden(
        destination.path,
        molecule.nuclei,
        plain.basis,
        coefficients=plain.coefficients,
        irreps=np.array([each.irrep for each in orbitals]),
        energies=np.array([each.energy for each in orbitals]),
        occupations=np.array([each.occupation for each in orbitals]),
    )
    labels, counts = [], Counter[int]()
    for each in orbitals:
        counts[each.irrep] += 1
        labels.append(f"{counts[each.irrep]}.{each.irrep + 1}")  # as in the file
    if plain.overlaps.min() < _MOLDEN_OVERLAP:
        request.note(f"{destination.path}: {_shortfall(plain, labels)}")
    lines = [f"{label:>7}  {each.title}" for label, each in zip(labels, orbitals, strict=True)]
    return [Exported(destination.path, lines)]


def _shortfall(plain: GaussianOrbitals, labels: list[str]) -> str:
    poor, worst = np.count_nonzero(plain.overlaps < _MOLDEN_OVERLAP), int(plain.overlaps.argmin())
    return (
        f"Molden's Gaussians, which know no sphere and end at l = {MAX_L}, miss the shape of {poor} of the "
        f"{len(labels)} orbitals. The worst, {labels[worst]}, has an overlap of {plain.overlaps[worst]:.3f} "
        f"with the true one and {plain.norm_ratios[worst]:.1%} of its norm. A cube file has them as they are"
    )
