"""``moints``: the orbitals of a run and the multipole integrals between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cdenprop_mpi.arrays import Floats, Ints
from cdenprop_mpi.errors import fault
from cdenprop_mpi.formats.ukrmol.fortran.binary import unit_path
from cdenprop_mpi.formats.ukrmol.gbtolib.atomic import AtomicRecord
from cdenprop_mpi.formats.ukrmol.gbtolib.container import NAME_LENGTH, DataFields, DataFile
from cdenprop_mpi.formats.ukrmol.gbtolib.geometry import Geometry
from cdenprop_mpi.formats.ukrmol.gbtolib.orbitals import read_basis_records
from cdenprop_mpi.model.basis import AtomicBasis, Nuclei
from cdenprop_mpi.model.problem import Operator
from cdenprop_mpi.model.validation import OPERATOR_TOLERANCE
from cdenprop_mpi.physics.harmonics import multipole_name, solid_harmonic

_RECORD = "molecular_orbital_basis_obj:One-particle AO->MO transformed integrals for symmetric operators"
_ITEM = "one-electron integrals"
_MULTIPOLE_COLUMN = "Property integrals"


@dataclass(frozen=True, kw_only=True, eq=False)
class Integrals:
    """What we need of an integrals file. Orbitals are numbered irrep by irrep.

    ``operators`` are <p|S_lm|q> about the scattering centre, by ascending l from 1, then m. A ``damping``
    g other than 0 means that the dipoles hold S_1m exp(-g r). ``ao_coefficients`` [norb, nao] refer to
    ``basis``; ``atomic`` is kept for writing files of orbitals.
    """

    path: Path
    orbital_counts: Ints
    operators: Mapping[str, Operator]
    radius: float | None
    damping: float
    basis: AtomicBasis
    ao_coefficients: Floats
    atomic: AtomicRecord

    @property
    def point_group(self) -> str:
        return self.atomic.geometry.point_group

    @property
    def nuclei(self) -> Nuclei:
        return self.atomic.geometry.nuclei

    @property
    def orbital_irreps(self) -> Ints:
        return _irreps(self.orbital_counts)


def integrals_path(folder: Path, unit: int) -> Path:
    """The file that a deck's unit number for the integrals stands for."""
    if unit > 0:
        return unit_path(folder, unit)
    return folder / ("moints_canonical" if unit == -1 else "moints")


def read_integrals(path: Path, max_multipole: int | None) -> Integrals:
    """The orbitals and the multipoles up to l = ``max_multipole``; None takes all that the file has."""
    file = DataFile(path)
    orbitals = read_basis_records(file)
    counts = np.array([len(each.coefficients) for each in orbitals.sets], np.int64)
    if not counts.any():
        raise fault(path, "molecular orbitals", "there are none")
    table = _IntegralTable(file, _irreps(counts))
    if max_multipole is None:
        max_multipole = table.max_multipole
    if max_multipole > table.max_multipole:
        held = f"they stop at l = {table.max_multipole}" if table.max_multipole else "there are no multipoles"
        raise fault(path, _ITEM, f"l = {max_multipole} is wanted, but {held}; lower 'max_multipole'")
    return Integrals(
        path=path,
        orbital_counts=counts,
        operators={
            multipole_name(l, m): table.multipole(l, m, orbitals.atomic.geometry)
            for l in range(1, max_multipole + 1)
            for m in range(-l, l + 1)
        },
        radius=table.radius,
        damping=table.damping,
        basis=_basis_within(table.radius, orbitals.atomic, path),
        ao_coefficients=np.concatenate([each.coefficients for each in orbitals.sets]),
        atomic=orbitals.atomic,
    )


def _irreps(orbital_counts: Ints) -> Ints:
    return np.repeat(np.arange(len(orbital_counts), dtype=np.int64), orbital_counts)


def _basis_within(radius: float | None, atomic: AtomicRecord, path: Path) -> AtomicBasis:
    with np.errstate(all="ignore"):
        basis = atomic.basis_within(radius)
    if not all(np.isfinite(shell.coefficients).all() for shell in basis.gaussians):
        raise fault(path, _ITEM, f"the continuum functions vanish within its radius of {radius:g}")
    return basis


class _IntegralTable:
    """The one-electron record: a named column for each operator, holding the lower triangle of its matrix."""

    def __init__(self, file: DataFile, orbital_irreps: Ints) -> None:
        self._file, self._irreps = file, orbital_irreps
        self._unread = file.locate(_RECORD, _ITEM)
        integer_size, real_size = file.encoding.integer_size, file.encoding.real_size
        has_damping = file.encoding.version >= "1.1"

        options = self._fields((4 + has_damping) * real_size + 11 * integer_size)
        radius = float(options.reals(4)[2])
        stated_l = int(options.integers(9)[2])
        self.radius = radius if radius > 0 else None
        self.damping = options.real() if has_damping else 0.0
        self._rows, columns = options.integers(2).tolist()
        orbitals = len(orbital_irreps)
        if self._rows != orbitals * (orbitals + 1) // 2:
            raise options.fault(
                f"it has {self._rows} rows, which does not fit the file's {orbitals} orbitals"
            )

        names = self._fields(columns * NAME_LENGTH)
        spans = [(names.text(NAME_LENGTH), self._advance(self._rows * real_size)) for _ in range(columns)]
        self._columns = [span for name, span in spans if name == _MULTIPOLE_COLUMN]
        if self._columns and (stated_l < 0 or len(self._columns) != (stated_l + 1) ** 2):
            raise options.fault(f"it has {len(self._columns)} multipoles, which does not fit l <= {stated_l}")
        self.max_multipole = stated_l if self._columns else 0

        self._advance(self._fields(integer_size).integer() * integer_size)
        if self._unread:
            raise options.fault(f"it has {len(self._unread)} bytes more than the file's counts account for")

    def _advance(self, size: int) -> range:
        if not 0 <= size <= len(self._unread):
            raise fault(self._file.path, _ITEM, "it has too few bytes for what the file's counts promise")
        span, self._unread = self._unread[:size], self._unread[size:]
        return span

    def _fields(self, size: int) -> DataFields:
        return self._file.fields(self._advance(size), _ITEM)

    def multipole(self, l: int, m: int, geometry: Geometry) -> Operator:
        column = self._file.fields(self._columns[l * (l + 1) + m], f"{_ITEM}, l = {l}, m = {m}")
        lower = np.tri(len(self._irreps), dtype=bool)
        matrix = np.empty(lower.shape)
        matrix[lower] = matrix.T[lower] = column.reals(self._rows)

        irrep = geometry.multipole_irrep(l, m)
        sizable = np.abs(matrix) > OPERATOR_TOLERANCE * np.abs(matrix).max()
        for p, q in np.argwhere(sizable & (self._irreps[:, None] != self._irreps ^ irrep))[:1]:
            cause = f"orbitals {p + 1} and {q + 1} have {matrix[p, q]:.6g}"
            raise column.fault(f"{cause}, which the file's own symmetry forbids")

        nuclei = geometry.nuclei
        with np.errstate(all="ignore"):
            nuclear = float(nuclei.charges @ solid_harmonic(l, m, nuclei.positions))
        if not np.isfinite(nuclear):
            raise column.fault("the moment of the nuclei is infinite: their positions are damaged")
        return Operator(matrix=matrix, irrep=irrep, nuclear=nuclear, l=l, m=m)
