"""The two basis records: the atomic functions, and the molecular orbitals in them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.formats.ukrmol.gbtolib.atomic import AtomicRecord, read_atomic_record
from cdenprop_mpi.formats.ukrmol.gbtolib.container import (
    NAME_LENGTH,
    DataFields,
    DataFile,
    packed_name,
    write_data_file,
)
from cdenprop_mpi.formats.ukrmol.gbtolib.geometry import read_geometry
from cdenprop_mpi.model.symmetry import IRREP_NAMES

_ATOMIC_RECORD = "atomic_orbital_basis_obj"
_MOLECULAR_RECORD = "molecular_orbital_basis_obj"
_SET_TYPE = "Orbital set"
_GROUP_CODES = {"C1": 1, "Cs": 2, "C2": 3, "Ci": 4, "C2v": 5, "C2h": 6, "D2": 7, "D2h": 8}


@dataclass(frozen=True, kw_only=True, eq=False)
class OrbitalSet:
    """The n orbitals of one irrep: ``coefficients`` [n, nao], and the rest [n]. Spin 1 is alpha."""

    coefficients: Floats
    energies: Floats
    spins: Ints
    occupations: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class OrbitalFile:
    """All of a Dyson file, or the start of ``moints``. ``sets`` has an entry for every irrep.

    The coefficients refer to ``atomic.basis_within(radius)``, but these records do not hold the radius.
    """

    atomic: AtomicRecord
    sets: tuple[OrbitalSet, ...]


def read_orbitals(path: Path) -> OrbitalFile:
    return read_basis_records(DataFile(path))


def read_basis_records(file: DataFile) -> OrbitalFile:
    def record(name: str, item: str) -> DataFields:
        return file.fields(file.locate(name, item), item)

    atomic = read_atomic_record(record(_ATOMIC_RECORD, "atomic basis"))
    fields = record(_MOLECULAR_RECORD, "molecular orbitals")
    point_group, set_count = atomic.geometry.point_group, fields.integer()
    if set_count != len(IRREP_NAMES[point_group]):
        raise fields.fault(f"it has {set_count} irreps, but the symmetry generators give {point_group}")
    read_geometry(fields)
    sets = tuple(_read_set(fields, irrep, point_group, atomic.basis.size) for irrep in range(set_count))
    fields.finish()
    return OrbitalFile(atomic=atomic, sets=sets)


def _read_set(fields: DataFields, irrep: int, point_group: str, basis_size: int) -> OrbitalSet:
    if (kind := fields.text(NAME_LENGTH)) != _SET_TYPE:
        raise fields.fault(f"the type of set {irrep + 1} is {kind[:40]!r}, not '{_SET_TYPE}'")
    count = fields.count(f"the number of orbitals in set {irrep + 1}")
    functions, group_code, label = fields.integers(3).tolist()
    if count and functions != basis_size:
        raise fields.fault(
            f"set {irrep + 1} has {functions} atomic functions, but the basis has {basis_size}"
        )
    if count and (group_code, label) != (_GROUP_CODES[point_group], irrep + 1):
        cause = f"set {irrep + 1} is labelled irrep {label} of group {group_code}"
        raise fields.fault(
            f"{cause}, but the generators give group {_GROUP_CODES[point_group]}, {point_group}"
        )
    orbitals = OrbitalSet(
        coefficients=fields.reals(count * basis_size).reshape(count, basis_size),
        energies=fields.reals(count),
        spins=fields.integers(count),
        occupations=fields.reals(count),
    )
    fields.skip(reals=1 if count else 0)
    return orbitals


def write_orbitals(path: Path, orbitals: OrbitalFile) -> None:
    """Write both records, in the encoding of the file that the atomic basis came from."""
    atomic, encoding = orbitals.atomic, orbitals.atomic.encoding
    group_code = _GROUP_CODES[atomic.geometry.point_group]
    pieces = [encoding.integers(len(orbitals.sets)), atomic.geometry.packed]
    for irrep, each in enumerate(orbitals.sets):
        pieces += [
            packed_name(_SET_TYPE),
            encoding.integers([*each.coefficients.shape, group_code, irrep + 1]),
        ]
        if len(each.coefficients):
            pieces += [
                encoding.reals(each.coefficients),
                encoding.reals(each.energies),
                encoding.integers(each.spins),
                encoding.reals(np.append(each.occupations, 1.0)),
            ]
    write_data_file(path, encoding, {_ATOMIC_RECORD: [atomic.packed], _MOLECULAR_RECORD: pieces})
