"""CSFs as combinations of distinct determinants."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, Words, as_slice, slabs
from cdenprop_mpi.errors import fault
from cdenprop_mpi.kernels import contraction
from cdenprop_mpi.kernels.determinants import DeterminantTable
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

    @cached_property
    def table(self) -> DeterminantTable:
        """For looking determinants up."""
        table = DeterminantTable(self.nword)
        alpha, beta = np.hsplit(self.determinants, 2)
        table.add(alpha, beta, np.empty(len(alpha), np.int64))
        return table

    def tile(self, csfs: range) -> "Expansion":
        """Those CSFs alone, with only the determinants that they use."""
        if len(csfs) == len(self):
            return self
        terms = self.terms.rows(csfs)
        used, columns = contraction.renumber(terms.columns, len(self.determinants))
        return Expansion(terms._replace(columns=columns), self.determinants[used])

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


def expand(problem: Problem, path: str) -> Expansion:
    """Read, check and index the CSFs of ``problem.eigenstates[path]``."""
    csfs = problem.eigenstates[path].csfs
    indptr = as_integers(problem, f"{path}/csfs/indptr", csfs.indptr[:])
    coefficients = as_reals(csfs.coefficients[:])
    check_terms(problem, path, indptr, coefficients)

    nword = max(csfs.alpha.shape[1], csfs.beta.shape[1], 1) if len(coefficients) else 1
    table = DeterminantTable(nword)
    columns = np.empty(len(coefficients), np.int64)
    for piece in map(as_slice, slabs(range(len(columns)), tuning.STREAM_BYTES // (16 * nword))):
        table.add(_resized(csfs.alpha[piece], nword), _resized(csfs.beta[piece], nword), columns[piece])
    determinants = table.determinants
    check_determinants(problem, path, determinants, columns)
    if nword != problem.word_count:
        determinants = np.hstack(
            [_resized(words, problem.word_count) for words in np.hsplit(determinants, 2)]
        )
    terms = Sparse(indptr, columns, coefficients)
    _check_norms(problem, path, terms)
    return Expansion(terms, determinants)


def _check_norms(problem: Problem, path: str, terms: Sparse) -> None:
    with np.errstate(over="ignore"):
        squares = np.add.reduceat(np.square(terms.values), terms.indptr[:-1])
        for csf in np.flatnonzero(np.abs(squares - 1) > NORM_TOLERANCE).tolist():
            _, columns, values = terms.rows(range(csf, csf + 1))
            # Its terms may repeat a determinant.
            norm = np.linalg.norm(np.bincount(np.unique(columns, return_inverse=True)[1], values))
            if not abs(norm**2 - 1) <= NORM_TOLERANCE:
                raise fault(problem.source, f"{path}/csfs", f"CSF {csf} has norm {norm:.8g}, not 1")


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
