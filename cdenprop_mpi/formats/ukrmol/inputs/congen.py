"""A CONGEN file: the CSFs of one symmetry, packed against a reference determinant."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import AnyArray, Floats, Ints, Words, as_slice, balanced_parts
from cdenprop_mpi.errors import InputError, fault
from cdenprop_mpi.formats.ukrmol.fortran.binary import Fields, RecordFile, multiplicity_of
from cdenprop_mpi.kernels.congen import unpack
from cdenprop_mpi.model.occupations import words_of
from cdenprop_mpi.model.problem import CsfList
from cdenprop_mpi.physics.expansion import Expansion

_INTEGER_SIZES = {232: 4, 304: 8}  # by the length of record 1
_POSITRONS = "this is a positron or no-exchange run (iposit is not 0), which neither we nor CDENPROP support"


@dataclass(frozen=True)
class PrototypeGroup:
    """The CSFs ``csfs`` couple each CSF of one target symmetry to two continuum orbitals in turn."""

    csfs: range
    phases: Ints  # v, one for each target CSF
    continuum_irrep: int


class CongenFile:
    """Orbitals are renumbered as in an integrals file with ``orbital_counts`` in each irrep.

    A target-type file has no ``groups``, and ``phases`` for all its CSFs.
    """

    def __init__(self, path: Path, orbital_counts: Ints) -> None:
        self.path, self.file = path, RecordFile(path, "a CONGEN file")
        file = self.file
        if file.first.length not in _INTEGER_SIZES:
            cause = f"its first record has {file.first.length} bytes, not 232 or 304"
            raise InputError(f"{path}: expected a CONGEN file, but {cause}; check the deck's unit numbers")
        file.integer_size = _INTEGER_SIZES[file.first.length]
        header = file.fields(file.first)
        header.text(120)
        self.irrep = header.integer()
        self.multiplicity = multiplicity_of(header, header.real(), header.real())
        header.take(2, "f8")
        _, _, count, self.electrons, terms, _, irreps, symmetry_type, packed = header.integers(9).tolist()
        header.integers(6)
        header.take(1, "f8")
        phase_count, group_count = header.integers(2).tolist()
        if symmetry_type != 2:
            raise header.fault(
                f"symtyp is {symmetry_type}: linear-molecule symmetry is not supported; use D2h or C2v"
            )
        if not 0 <= self.irrep < len(orbital_counts) or not 0 < irreps <= 8:
            raise header.fault(
                f"irrep {self.irrep} of {irreps} does not fit the integrals' {len(orbital_counts)} irreps"
            )

        record = file.record(file.first.end, "record 2 (phases)")
        fields = file.fields(record)
        self.phases = fields.integers(phase_count)
        if group_count > 0 and fields.position == record.length:
            raise fields.fault(_POSITRONS)
        self.groups = self._groups(fields, max(group_count, 0), count)
        self.l2 = range(self.groups[-1].csfs.stop if self.groups else 0, count)

        record = file.record(record.end, "record 3 (orbitals)")
        fields = file.fields(record)
        counts, reference, lengths = (
            fields.integers(irreps),
            fields.integers(self.electrons),
            fields.integers(count),
        )
        if fields.integer():
            raise fields.fault(_POSITRONS)
        self.bound_counts = np.pad(fields.integers(irreps), (0, 8 - irreps))  # nob0
        self._number_orbitals(fields, np.pad(counts, (0, 8 - irreps)), orbital_counts, reference)

        record = file.record(record.end, "record 4 (pointers)")
        fields = file.fields(record)
        self._term_starts, self._csf_starts = fields.integers(count + 1) - 1, fields.integers(count + 1) - 1
        fields.finish()
        self._packed = file.record(record.end, "record 5 (determinants)")
        self._weights = file.record(self._packed.end, "record 6 (coefficients)")
        for starts, total, size, record in (
            (self._csf_starts, packed, file.integer_size, self._packed),
            (self._term_starts, terms, 8, self._weights),
        ):
            if count < 0 or starts[0] or starts[-1] != total or (starts[1:] <= starts[:-1]).any():
                raise fields.fault(f"they do not rise from 1 to {total + 1}")
            if record.length != size * total:
                raise fault(
                    path, record.item, f"it has {record.length} bytes, but record 1 promises {size * total}"
                )
        if terms > packed or (np.diff(self._term_starts) != lengths).any():
            raise fields.fault("they disagree with the determinant counts of records 1 and 3")

    def _groups(self, fields: Fields, group_count: int, csf_count: int) -> list[PrototypeGroup]:
        sizes, orbitals, irreps, _ = (fields.integers(group_count).tolist() for _ in range(4))
        fields.finish()
        if any(count != 2 for count in orbitals):
            raise fields.fault(
                f"notgt is {orbitals}, not 2 prototype orbitals a group; run SCATCI with iexpc = 1"
            )
        if group_count and (min(sizes) < 1 or sum(sizes) != len(self.phases) or 2 * sum(sizes) > csf_count):
            raise fields.fault(
                f"groups of {sizes} target CSFs do not fit {len(self.phases)} phases and {csf_count} CSFs"
            )
        if (np.abs(self.phases) != 1).any() or not all(0 <= irrep < 8 for irrep in irreps):
            raise fields.fault("a phase is not +1 or -1, or an irrep is not 0 to 7")
        starts = np.cumsum([0, *sizes]).tolist()
        return [
            PrototypeGroup(range(2 * start, 2 * (start + size)), self.phases[start : start + size], irrep)
            for start, size, irrep in zip(starts, sizes, irreps, strict=False)
        ]

    def _number_orbitals(self, fields: Fields, counts: Ints, available: Ints, reference: Ints) -> None:
        available = np.pad(available, (0, 8 - len(available)))
        # A target-type deck may leave out the continuum; a scattering deck must list what the integrals have.
        if (counts < 0).any() or (counts > available).any() or (self.groups and (counts != available).any()):
            cause = f"nob is {counts.tolist()}, but the integrals file has {available.tolist()} orbitals"
            raise fields.fault(f"{cause}: the two are from different runs")
        firsts = np.cumsum(available) - available
        orbitals = np.concatenate(
            [first + np.arange(count) for first, count in zip(firsts, counts, strict=True)]
        )
        self.nword = -(-int(available.sum()) // 64)
        self._bits = np.stack([orbitals, orbitals + 64 * self.nword], axis=1).reshape(-1)
        if (
            len(set(reference.tolist())) < len(reference)
            or ((reference < 1) | (reference > len(self._bits))).any()
        ):
            raise fields.fault(
                "the reference determinant repeats a spin-orbital, or has one that does not exist"
            )
        bits = self._bits[reference - 1]
        self._reference = words_of(bits, 2 * self.nword)
        self._reference_sign = (-1) ** sum(int((bits[:k] > bit).sum()) for k, bit in enumerate(bits))

    def terms(self, csfs: range) -> tuple[Ints, Floats, Words]:
        """(indptr, coefficients, determinants) of those CSFs, in our convention."""
        size = self.file.integer_size
        starts, indptr = (
            array[csfs.start : csfs.stop + 1] for array in (self._csf_starts, self._term_starts)
        )
        packed = self.file.fields(self._packed, size * starts[0], size * starts[-1]).integers(
            starts[-1] - starts[0]
        )
        determinants, signs, bad = unpack(
            packed, starts - starts[0], indptr - indptr[0], self._bits, self._reference
        )
        if bad >= 0:
            cause = f"CSF {csfs[bad] + 1} is damaged: its length or a spin-orbital does not fit the reference"
            raise fault(self.path, self._packed.item, cause)
        weights = self.file.fields(self._weights, 8 * indptr[0], 8 * indptr[-1]).reals(len(signs))
        return indptr - indptr[0], self._reference_sign * signs * weights, determinants

    def expansion(self, csfs: range) -> Expansion:
        return Expansion.of_terms(*self.terms(csfs))

    def pieces(self, csfs: range) -> list[range]:
        """Those CSFs in pieces that are small once unpacked."""
        terms = int(self._term_starts[csfs.stop] - self._term_starts[csfs.start])
        return balanced_parts(self._term_starts, csfs, 1 + 16 * self.nword * terms // tuning.STREAM_BYTES)

    def l2_list(self) -> CsfList:
        """The CSFs after the prototypes, left in the file."""
        indptr = self._term_starts[self.l2.start :]
        terms = _StoredTerms(self, indptr)
        return CsfList(
            indptr=indptr - indptr[0],
            coefficients=_StoredColumn(terms, 0, (), np.float64),
            alpha=_StoredColumn(terms, 1, (self.nword,), np.uint64),
            beta=_StoredColumn(terms, 2, (self.nword,), np.uint64),
        )


class _StoredTerms:
    """Unpacks the L2 terms on demand.

    Alpha and beta words are asked for in turn, so the last piece is kept.
    """

    def __init__(self, congen: CongenFile, indptr: Ints) -> None:
        self.congen, self.indptr = congen, indptr
        self._last: tuple[range, list[AnyArray]] = (range(0), [])

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_last": (range(0), [])}

    @cached_property
    def terms(self) -> range:
        return range(self.indptr[0], self.indptr[-1])

    def read(self, column: int, terms: range) -> list[AnyArray]:
        first, last = (np.searchsorted(self.indptr, [terms[0], terms[-1]], "right") - 1).tolist()
        found, term = [], int(self.indptr[first])
        for csfs in filter(None, self.congen.pieces(self.congen.l2[first : last + 1])):
            if self._last[0] != csfs:
                _, coefficients, determinants = self.congen.terms(csfs)
                self._last = (csfs, [coefficients, *np.hsplit(determinants, 2)])
            piece = self._last[1][column]
            found.append(piece[as_slice(range(max(term, terms.start), max(term, terms.stop)), term)])
            term += len(piece)
        return found


class _StoredColumn:
    """One of the arrays of a ``CsfList`` (see ``arrays.Rows``)."""

    def __init__(self, terms: _StoredTerms, column: int, row_shape: tuple[int, ...], kind: type) -> None:
        self._terms, self._column = terms, column
        self.shape = (len(terms.terms), *row_shape)
        self.dtype: np.dtype[Any] = np.dtype(kind)
        self.stamp = (*terms.congen.file.stamp, column)

    def __getitem__(self, rows: slice) -> AnyArray:
        terms = self._terms.terms[rows]
        return (
            np.concatenate(self._terms.read(self._column, terms))
            if terms
            else np.empty((0, *self.shape[1:]), self.dtype)
        )
