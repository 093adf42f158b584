"""CSFs as combinations of distinct determinants."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, Words, as_slice, balanced_parts, slabs
from cdenprop_mpi.errors import fault
from cdenprop_mpi.kernels import contraction
from cdenprop_mpi.kernels.determinants import DeterminantTable, hash_slots, look_up
from cdenprop_mpi.model.occupations import (
    as_integers,
    as_reals,
    as_words,
    check_determinants,
    check_terms,
    count_electrons,
    orbitals_in,
    words_of,
)
from cdenprop_mpi.model.problem import CsfList, Problem
from cdenprop_mpi.model.validation import NORM_TOLERANCE
from cdenprop_mpi.physics.sparse import Sparse


@dataclass(frozen=True, eq=False)
class Expansion:
    """chi_c = sum over I of U[c, I] |I>, with U = ``terms``, I a row of ``determinants`` [ndet, 2 nword]."""

    terms: Sparse
    determinants: Words

    @staticmethod
    def of_terms(indptr: Ints, coefficients: Floats, determinants: Words) -> "Expansion":
        """From a determinant for each term."""
        distinct, columns = number_determinants(determinants)
        return Expansion(Sparse(indptr, columns, coefficients), distinct)

    def __len__(self) -> int:
        return self.terms.row_count

    @property
    def nword(self) -> int:
        return int(self.determinants.shape[1]) // 2

    @cached_property
    def always_occupied(self) -> Words:
        """The spin-orbitals [2 nword] that every determinant occupies."""
        return np.array([np.bitwise_and.reduce(column) for column in self.determinants.T], np.uint64)

    @cached_property
    def orbitals(self) -> Ints:
        """The orbitals that some determinant occupies."""
        ever = np.array([np.bitwise_or.reduce(column) for column in self.determinants.T], np.uint64)
        return orbitals_in(ever[: self.nword] | ever[self.nword :])

    def tile(self, csfs: range) -> "Expansion":
        """Those CSFs alone, with only the determinants that they use."""
        if len(csfs) == len(self):
            return self
        terms = self.terms.rows(csfs)
        used, columns = contraction.renumber(terms.columns, len(self.determinants))
        return Expansion(terms._replace(columns=columns), self.determinants[used])

    def picked(self, csfs: Ints) -> "Expansion":
        """As ``tile``, for CSFs that need not be consecutive."""
        starts = self.terms.indptr[csfs]
        lengths = self.terms.indptr[csfs + 1] - starts
        indptr = np.append(0, np.cumsum(lengths))
        terms = np.repeat(starts - indptr[:-1], lengths) + np.arange(indptr[-1])
        used, columns = contraction.renumber(self.terms.columns[terms], len(self.determinants))
        return Expansion(Sparse(indptr, columns, self.terms.values[terms]), self.determinants[used])

    def as_list(self) -> CsfList:
        alpha, beta = np.hsplit(self.determinants[self.terms.columns], 2)
        return CsfList(indptr=self.terms.indptr, coefficients=self.terms.values, alpha=alpha, beta=beta)

    def l2_part(self, vectors: Floats) -> Floats:
        """b[q, k], the coefficients of these CSFs: the last rows of ``vectors`` [basis, k]."""
        return vectors[len(vectors) - len(self) :]

    def to_determinants(self, vectors: Floats) -> Floats:
        """U^T vectors: from [ncsf, n] to [ndet, n]."""
        return self.terms.transpose_times(vectors, len(self.determinants))


def number_determinants(determinants: Words) -> tuple[Words, Ints]:
    """The distinct rows of [n, 2 nword] in order of appearance, and the position of each row among them."""
    table, numbers = DeterminantTable(determinants.shape[1] // 2), np.empty(len(determinants), np.int64)
    alpha, beta = np.hsplit(np.ascontiguousarray(determinants), 2)
    table.add(alpha, beta, numbers)
    return table.determinants, numbers


@dataclass(frozen=True, eq=False)
class DeterminantIndex:
    """Finds determinants among the distinct rows of ``determinants``, through their hash table ``slots``."""

    determinants: Words
    slots: Ints

    @staticmethod
    def of(determinants: Words) -> "DeterminantIndex":
        return DeterminantIndex(determinants, hash_slots(determinants))

    def find(self, wanted: Words) -> Ints:
        """The row of each, or -1."""
        return look_up(self.determinants, self.slots, wanted)


def read_terms(problem: Problem, path: str, terms: Sparse) -> Words:
    """Read, check and index the CSFs of ``problem.eigenstates[path]``.

    Fills the arrays of ``terms``, which may be shared memory, and returns the distinct determinants.
    """
    csfs = problem.eigenstates[path].csfs
    terms.indptr[:] = as_integers(problem, f"{path}/csfs/indptr", csfs.indptr[:])
    for piece in map(as_slice, slabs(range(len(terms.values)), tuning.STREAM_BYTES // 8)):
        terms.values[piece] = as_reals(csfs.coefficients[piece])
    check_terms(problem, path, terms.indptr, terms.values)

    nword = _stored_words(csfs)
    table = DeterminantTable(nword)
    for piece in map(as_slice, slabs(range(len(terms.columns)), tuning.STREAM_BYTES // (16 * nword))):
        table.add(_resized(csfs.alpha[piece], nword), _resized(csfs.beta[piece], nword), terms.columns[piece])
    determinants = table.determinants
    del table
    check_determinants(problem, path, determinants, terms.columns)
    _check_norms(problem, path, terms)

    # CSFs seldom reach the continuum orbitals, and words that no list stores would only slow every search.
    widest = max(_stored_words(states.csfs) for states in problem.eigenstates.values())
    common = min(widest, problem.word_count)
    if nword == common:
        return determinants
    return np.hstack([_resized(words, common) for words in np.hsplit(determinants, 2)])


def _stored_words(csfs: CsfList) -> int:
    return max(csfs.alpha.shape[1], csfs.beta.shape[1], 1) if csfs.coefficients.shape[0] else 1


def _check_norms(problem: Problem, path: str, terms: Sparse) -> None:
    pieces = 1 + terms.values.nbytes // tuning.STREAM_BYTES
    for span in balanced_parts(terms.indptr, range(terms.row_count), pieces):
        some = terms.rows(span)
        with np.errstate(over="ignore"):
            squares = np.add.reduceat(np.square(some.values), some.indptr[:-1])
            for row in np.flatnonzero(np.abs(squares - 1) > NORM_TOLERANCE).tolist():
                _, columns, values = some.rows(range(row, row + 1))
                # Its terms may repeat a determinant.
                norm = np.linalg.norm(np.bincount(np.unique(columns, return_inverse=True)[1], values))
                if not abs(norm**2 - 1) <= NORM_TOLERANCE:
                    raise fault(problem.source, f"{path}/csfs", f"CSF {span[row]} has norm {norm:.8g}, not 1")


def _resized(words: Words, nword: int) -> Words:
    if words.shape[1] == nword:
        return as_words(words)
    out = np.zeros((len(words), nword), np.uint64)
    out[:, : words.shape[1]] = as_words(words[:, :nword])
    return out


def detach(determinants: Words, orbital: int, beta: bool) -> tuple[Ints, Words, Floats]:
    """Write each determinant that occupies a spin-orbital eta as |I> = sign |I'> ^ eta.

    Returns the rows of those determinants, their I', and the signs.
    """
    width = determinants.shape[1]
    bit = orbital + beta * 32 * width
    word, mask = bit // 64, np.uint64(1 << bit % 64)
    rows = np.flatnonzero(determinants[:, word] & mask)
    rest = determinants[rows]
    rest[:, word] ^= mask
    passed = count_electrons(rest & words_of(np.arange(bit + 1, 64 * width), width))
    return rows, rest, 1.0 - 2.0 * (passed % 2)
