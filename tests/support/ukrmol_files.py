"""Writers of UKRmol+'s input files, made from the formats' descriptions. None of the package's code is used.

Each kind of file is a mutable object whose fields have UKRmol+'s names, so that a test can falsify one.
Its ``records()`` are lists of fields: integers, reals, bytes, or flat sequences of one of those.
"""

from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from tests.support.determinants import product


@dataclass(frozen=True)
class Encoding:
    """How a Fortran build writes records. They are split after ``piece`` bytes, as real ones are at 2 GiB."""

    integer_size: int = 4
    order: str = "<"
    piece: int = 2**31 - 9

    def field(self, value):
        if isinstance(value, bytes):
            return value
        array = np.asarray(value)
        kind = "f8" if array.dtype.kind == "f" else f"i{self.integer_size}"
        return array.astype(self.order + kind).tobytes()

    def record(self, fields):
        payload = b"".join(map(self.field, fields))
        starts = range(0, len(payload) or 1, self.piece)
        parts = []
        for start in starts:
            piece = payload[start : start + self.piece]
            signs = [1 if start == starts[-1] else -1, -1 if start else 1]
            leading, trailing = (len(piece) * np.array(signs)).astype(f"{self.order}i4").reshape(2, 1)
            parts += [leading.tobytes(), piece, trailing.tobytes()]
        return b"".join(parts)

    def file(self, records):
        return b"".join(map(self.record, records))


ENCODINGS = {
    "int32": Encoding(4),
    "int64": Encoding(8),
    "int32-big-endian": Encoding(4, ">"),
    "int64-big-endian": Encoding(8, ">"),
    "int32-split": Encoding(4, piece=37),
    "int64-big-endian-split": Encoding(8, ">", piece=28),
}


def padded(text, length):
    return text.encode().ljust(length)


def spin_orbitals(determinant):
    return [2 * orbital + 1 + spin for spin, orbital in determinant]


def sorting_sign(entries):
    [sign] = product(entries).values()
    return int(sign)


@dataclass(frozen=True)
class Term:
    """A determinant as CONGEN stores it: in the reference, each particle overwrites its hole."""

    cdo: float
    holes: list
    particles: list

    @staticmethod
    def of(determinant, coefficient, reference, rng):
        """The particles are in random order, as they are in no particular one in a real file."""
        wanted = spin_orbitals(determinant)
        holes = [entry for entry in reference if entry not in wanted]
        particles = rng.permutation([entry for entry in wanted if entry not in reference]).tolist()
        entries = Term(1.0, holes, particles).entries(reference)
        return Term(coefficient * sorting_sign([wanted.index(entry) for entry in entries]), holes, particles)

    def entries(self, reference):
        replaced = dict(zip(self.holes, self.particles, strict=True))
        return [replaced.get(entry, entry) for entry in reference]

    def phase(self, reference, continuum_orbital=None):
        """u of the CSF that starts with this term, or v of a prototype. Orbitals count from 0."""
        entries = self.entries(reference)
        passed = 0 if continuum_orbital is None else sum(e > 2 * continuum_orbital + 2 for e in entries)
        return int(np.sign(self.cdo)) * sorting_sign(entries) * (-1) ** passed


@dataclass(kw_only=True)
class Congen:
    """``csfs`` are lists of ``Term``. A target-type file has no ``nctgt``."""

    mgvn: int
    s: float
    sz: float
    nob: list
    nob0: list
    ndtrf: list
    csfs: list
    iphz: list
    nctgt: list = field(default_factory=list)
    notgt: list = field(default_factory=list)
    mcont: list = field(default_factory=list)
    symtyp: int = 2
    iposit: int = 0

    def records(self):
        terms = [term for csf in self.csfs for term in csf]
        packed = [[n for t in csf for n in (len(t.holes), *t.holes, *t.particles)] for csf in self.csfs]
        ndo, nodo = [number for csf in packed for number in csf], [len(csf) for csf in self.csfs]
        norb, nsym = sum(self.nob), len(self.nob)
        sizes = [norb, 2 * norb, len(self.csfs), len(self.ndtrf), len(terms), 0, nsym, self.symtyp, len(ndo)]
        header = [padded("CSFs", 120), self.mgvn, self.s, self.sz, 0.0, 0.0, sizes, [0] * 6, 1e-10]
        groups = [self.nctgt, self.notgt, self.mcont, [0] * len(self.nctgt)] if self.nctgt else []
        phases = [[array] for array in (self.iphz, *groups)] if self.iposit else [[self.iphz, *groups]]
        copies = [self.nob, [0] * nsym, self.nob0, [0] * nsym]
        return [
            [*header, len(self.iphz), len(self.nctgt) or -1],
            *phases,
            [self.nob, self.ndtrf, nodo, self.iposit, self.nob0, *copies],
            *([[self.nob], [[0] * nsym], [self.nob]] if self.iposit else []),
            [list(accumulate(nodo, initial=1)), list(accumulate(map(len, packed), initial=1))],
            [ndo],
            [[term.cdo for term in terms]],
        ]


@dataclass(kw_only=True)
class CiSet:
    """One diagonalisation.

    A centre is (label, position, charge); ``stored`` cuts the vectors as vecstore does.
    """

    mgvn: int
    s: float
    sz: float
    nelt: int
    centres: list
    energies: np.ndarray
    vectors: np.ndarray
    iphz: list
    mcont: list = field(default_factory=list)
    notgt: list = field(default_factory=list)
    e0: float = 9.25
    stored: slice = field(default_factory=lambda: slice(None))

    def records(self, nset):
        (nstat, nocsf), nnuc = self.vectors.shape, len(self.centres)
        header = [nset, nnuc + nstat + 1, padded("CI vectors", 120), nnuc, nocsf, nstat, self.mgvn]
        groups = list(zip(self.mcont, self.notgt, strict=True))
        return [
            [b"********" + b" " * 16 + b"CIDATA  "],
            [*header, self.s, self.sz, self.nelt, self.e0, len(groups), *groups],
            *([padded(label, 8), np.array([*xyz, charge], float)] for label, xyz, charge in self.centres),
            # Rubbish stands where a real file has uninitialised memory.
            [[*self.iphz, *[77] * nocsf][:nocsf], self.energies - self.e0, np.full(nocsf, np.nan)],
            *([number, vector[self.stored]] for number, vector in enumerate(self.vectors, 1)),
        ]


class CiFile(list):
    """The ``CiSet`` objects of one unit."""

    def records(self):
        return [record for nset, each in enumerate(self, 1) for record in each.records(nset)]


@dataclass
class TargetWeights:
    """SCATCI's fort.2001: ``w`` has an array [state, prototype] for each group."""

    w: list

    def records(self):
        return [[group.ravel() for group in self.w]]


@dataclass
class BoundSet:
    mgvn: int
    energies: np.ndarray
    coefficients: np.ndarray
    nchan: int = 12

    def records(self):
        """Those after the first."""
        states = zip(self.energies, self.coefficients, strict=True)
        return [
            [padded("Bound states", 80)],
            [len(self.energies), self.mgvn, 2, 0, self.coefficients.shape[1], self.nchan],
            [10.0],
            *(record for energy, row in states for record in ([energy, 0.5, *row], [0.25] * self.nchan)),
        ]


class BoundFile(list):
    """The ``BoundSet`` objects of one unit."""

    header_integers = 3  # in the first record of a set

    def header(self, number, records):
        return [11, number, records, 3, 2, 0][: self.header_integers]

    def records(self):
        sets = [each.records() for each in self]
        return [record for n, each in enumerate(sets, 1) for record in (self.header(n, len(each)), *each)]

    def formatted(self):
        lines = []
        for number, each in enumerate(self, 1):
            [title], counts, *reals = each.records()
            body = [title.decode(), "".join(f"{count:5d}" for count in counts)]
            for row in reals:
                body += ["".join(f"{x:20.13f}" for x in row[at : at + 10]) for at in range(0, len(row), 10)]
            lines += ["".join(f"{value:5d}" for value in self.header(number, len(body))), *body]
        return "\n".join([*lines, ""])


@dataclass
class Namelist:
    """A deck of one group. A variable whose value is None is left out."""

    name: str
    values: dict

    def but(self, **changes):
        return Namelist(self.name, self.values | changes)

    def __str__(self):
        def spelled(value):
            if isinstance(value, list | tuple):
                return ",".join(map(spelled, value))
            if isinstance(value, bool):
                return f".{value}.".lower()
            return f"'{value}'" if isinstance(value, str) else str(value)

        lines = [f"  {name} = {spelled(value)}," for name, value in self.values.items() if value is not None]
        ending = "&L2CONTRACT\n/\n" if self.name == "DENINP" else ""
        return "\n".join([f"&{self.name}", *lines, "/", ending])
