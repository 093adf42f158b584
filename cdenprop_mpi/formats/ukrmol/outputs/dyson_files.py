"""CDENPROP's three files of Dyson orbitals: a text listing, a Molden file and a GBTOlib data file."""

from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Bytes, Floats, Ints
from cdenprop_mpi.formats.molden.writing import write_molden
from cdenprop_mpi.formats.safe_writing import drafting
from cdenprop_mpi.formats.ukrmol.fortran.text import integer_field, real_field, real_fields
from cdenprop_mpi.formats.ukrmol.gbtolib import Integrals, OrbitalFile, OrbitalSet, write_orbitals

# The final digit is the original's MPI rank, and UKRmol-scripts look for rank 0.
MOLDEN_NAME = "dyson_orbitals.molden0"
GBTOLIB_NAME = "dyson_orbitals.ukrmolp0"

_TITLE = (
    " Dyson orbitals in the molecular orbitals, from cdenprop-mpi\n"
    " bound state, target state, its 2S+1, its irrep, Dyson irrep, 1 if a bound orbital,"
    " orbital in its irrep, orbital, coefficient\n"
)


def write_dyson_files(
    folder: Path,
    text_path: Path,
    integrals: Integrals,
    d: Floats,
    bound_irrep: int,
    targets: list[tuple[int, int]],
    bound_counts: Ints,
) -> list[Path]:
    """Write the Dyson orbitals sum_p ``d[bound state, target state, p]`` phi_p, and return the files.

    ``targets`` has the irrep and multiplicity of each target state. The first ``bound_counts[irrep]``
    orbitals of an irrep are listed as bound. As in the original, an orbital's occupation is its norm
    sqrt(sum_p d_p^2), not the square of that.
    """
    norms = np.linalg.norm(d, axis=2)
    _write_listing(text_path, d, norms, bound_irrep, targets, _orbital_columns(integrals, bound_counts))

    irreps = np.tile(np.array([bound_irrep ^ irrep for irrep, _ in targets], np.int64), len(d))
    by_irrep = np.argsort(irreps, kind="stable")
    irreps, occupations = irreps[by_irrep], norms.reshape(-1)[by_irrep]
    coefficients = d.reshape(-1, d.shape[2])[by_irrep] @ integrals.ao_coefficients
    write_molden(
        folder / MOLDEN_NAME,
        integrals.nuclei,
        integrals.basis,
        coefficients=coefficients,
        irreps=irreps,
        energies=np.zeros(len(irreps)),
        occupations=occupations,
    )
    sets = tuple(
        _orbital_set(coefficients[irreps == irrep], occupations[irreps == irrep])
        for irrep in range(len(integrals.orbital_counts))
    )
    write_orbitals(folder / GBTOLIB_NAME, OrbitalFile(atomic=integrals.atomic.without_sphere(), sets=sets))
    return [text_path, folder / MOLDEN_NAME, folder / GBTOLIB_NAME]


def _orbital_set(coefficients: Floats, occupations: Floats) -> OrbitalSet:
    count = len(occupations)
    return OrbitalSet(
        coefficients=coefficients,
        energies=np.zeros(count),
        spins=np.ones(count, np.int64),
        occupations=occupations,
    )


def _integer_columns(*values: int) -> bytes:
    return "".join(integer_field(value, 5) for value in values).encode()


def _orbital_columns(integrals: Integrals, bound_counts: Ints) -> Bytes:
    """For each orbital, as text [norb, 15]: 1 if it is bound, its number in its irrep, and its number."""
    labels = [
        (int(index < bound_counts[irrep]), index + 1)
        for irrep, count in enumerate(integrals.orbital_counts)
        for index in range(count)
    ]
    text = b"".join(_integer_columns(*label, number) for number, label in enumerate(labels, 1))
    return np.frombuffer(text, np.uint8).reshape(len(labels), -1)


def _write_listing(
    path: Path,
    d: Floats,
    norms: Floats,
    bound_irrep: int,
    targets: list[tuple[int, int]],
    orbital_columns: Bytes,
) -> None:
    """Each Dyson orbital's norm, then a line ``8I5,D20.5`` for every molecular orbital."""
    lines = np.empty((d.shape[2], 61), np.uint8)
    lines[:, 25:40], lines[:, -1] = orbital_columns, ord("\n")
    with drafting(path) as draft, draft.open("wb") as file:
        file.write(_TITLE.encode())
        for bound in range(len(d)):
            for target, (irrep, multiplicity) in enumerate(targets):
                states = _integer_columns(bound + 1, target + 1, multiplicity, irrep, bound_irrep ^ irrep)
                lines[:, :25] = np.frombuffer(states, np.uint8)
                lines[:, 40:60] = real_fields(d[bound, target], 20, 5)
                heading = f" Dyson orbital norm = {real_field(norms[bound, target], 20, 5)}\n"
                file.write(heading.encode() + lines.tobytes() + b"\n")
            file.write(b"\n")
