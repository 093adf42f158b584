"""H c for determinants with two electrons at most in virtual orbitals, without forming H.

With the one-electron part folded in, H = sum over p < q and r < s of <pq||rs> a+_p a+_q a_s a_r. Between
its two halves stands a determinant of N - 2 electrons, which has no, one or two virtual ones. Each case is
a dense product on D[P, r, s] = <P| a_s a_r |c>, where P has active electrons alone:

    none    Y[P, p, q] += sum <pq||rs> D[P, r, s]
    one     Y[P', p, c] += sum <pj||rk> <P'|a+_j a_k|P> D[P, r, c]    for active j and k, and a virtual c
    two     Y[P', c, d] += sum <P'|H|P> D[P, c, d]                    for virtual c and d

and H c is Y, taken back to the determinants. In the second line an active p or r counts half, since its pair
comes in both orders. Indices are spin-orbitals, numbered as in ``electron_pairs``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from cdenprop_mpi import tuning
from cdenprop_mpi.arrays import Floats, Ints, Words, as_slice, slabs
from cdenprop_mpi.kernels.hamiltonian import hamiltonian
from cdenprop_mpi.physics.electron_pairs import PairRemovals, pair_removals
from cdenprop_mpi.physics.expansion import detach, number_determinants


@dataclass(frozen=True, kw_only=True, eq=False)
class CorrelatedOrbitals:
    """Frozen, then ``active``, then ``virtual`` orbitals, with so many ``electrons`` outside the frozen ones.

    ``one_electron`` [n, n] includes the field of the frozen orbitals, and ``core_energy`` their energy
    and that of the nuclei. ``repulsion`` gives (pq|rs) for four index arrays that broadcast.
    """

    active: range
    virtual: range
    irreps: Ints
    electrons: int
    core_energy: float
    one_electron: Floats
    repulsion: Callable[[Ints, Ints, Ints, Ints], Floats]

    @property
    def size(self) -> int:
        return self.virtual.stop

    def folded(self, p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        """(pq|rs) + (h_pq delta_rs + delta_pq h_rs) / (N - 1): each electron has N - 1 partners."""
        h = self.one_electron / (self.electrons - 1)
        return np.asarray(self.repulsion(p, q, r, s) + h[p, q] * (r == s) + (p == q) * h[r, s])

    def antisymmetrised(self, p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        """<pq||rs> = (pr|qs) - (ps|qr) of those, between spin-orbitals."""
        (p_spin, p), (q_spin, q), (r_spin, r), (s_spin, s) = (
            np.divmod(each, self.size) for each in (p, q, r, s)
        )
        direct = self.folded(p, r, q, s) * ((p_spin == r_spin) & (q_spin == s_spin))
        exchange = self.folded(p, s, q, r) * ((p_spin == s_spin) & (q_spin == r_spin))
        allowed = self.irreps[p] ^ self.irreps[q] == self.irreps[r] ^ self.irreps[s]
        return np.asarray((direct - exchange) * allowed)

    def between_internal(self, determinants: Words) -> Floats:
        """The matrix of the folded integrals between determinants without a virtual electron.

        For all N electrons it is H - ``core_energy``.
        """
        integrals = np.zeros((self.active.stop,) * 4)  # 0 for a frozen orbital
        p, q, r, s = np.ix_(self.active, self.active, self.active, self.active)
        integrals[p, q, r, s] = self.folded(p, q, r, s)
        return hamiltonian(determinants, determinants, np.zeros(integrals.shape[:2]), integrals)

    def diagonal(self, determinants: Words) -> Floats:
        """<I|H|I>, with the core's energy."""
        p = np.arange(self.active.start, self.size)
        q = p[:, None]
        coulomb, exchange = self.repulsion(p, p, q, q), self.repulsion(p, q, q, p)
        energies = np.empty(len(determinants))
        for rows in map(as_slice, slabs(range(len(determinants)), tuning.STREAM_BYTES // len(p))):
            bits = np.unpackbits(determinants[rows].view(np.uint8), axis=1, bitorder="little")
            alpha, beta = (half[:, p].astype(np.float64) for half in np.hsplit(bits, 2))
            both = alpha + beta
            pairs = (
                np.vecdot(both @ coulomb, both)
                - np.vecdot(alpha @ exchange, alpha)
                - np.vecdot(beta @ exchange, beta)
            )
            energies[rows] = self.core_energy + both @ self.one_electron[p, p] + pairs / 2
        return energies


@dataclass(frozen=True, kw_only=True, eq=False)
class _Sector:
    """The pairs r < s of one spin and irrep, for the cases with no and with two virtual electrons.

    ``to_pairs`` gives D [P, pair] from c. This rank has the rows ``own`` of <pq||rs>, as ``repulsion``.
    """

    to_pairs: "csr_array[np.float64]"
    own: Ints
    repulsion: Floats
    own_virtual: Ints  # those of ``own`` with two virtual orbitals
    internal: Floats  # <P'|H|P>

    def times(self, vector: Floats) -> Floats:
        d = np.asarray(self.to_pairs @ vector).reshape(len(self.internal), -1)
        y = np.zeros_like(d)
        y[:, self.own] = d @ self.repulsion.T
        y[:, self.own_virtual] += self.internal @ d[:, self.own_virtual]
        return np.asarray(self.to_pairs.T @ y.ravel())


@dataclass(frozen=True, kw_only=True, eq=False)
class _Move:
    """a+_j a_k takes the P ``before`` to ``signs`` times those ``after``, while r of one spin goes to p."""

    before: Ints
    after: Ints
    signs: Floats
    r: slice
    p: slice
    repulsion: Floats  # <pj||rk> as [p, r]


class SinglesDoubles:
    """Share number ``share`` of ``shares`` of H - ``core_energy``, on determinants of one irrep and M."""

    def __init__(self, orbitals: CorrelatedOrbitals, determinants: Words, share: int, shares: int) -> None:
        self._orbitals, self._count = orbitals, len(determinants)
        self._share, self._shares = share, shares
        removals = pair_removals(determinants, orbitals.active, orbitals.virtual)
        self._sectors = list(self._pair_sectors(removals))

        # P and r fix the spin and the irrep of c, so only its place among those of its kind is kept.
        is_spectator = removals.second % orbitals.size >= orbitals.virtual.start
        places = _places_within_irreps(orbitals)[removals.second[is_spectator] % orbitals.size]
        self._shape = (len(removals.internal), int(places.max(initial=-1)) + 1, 2 * orbitals.size)
        cells = (removals.rests[is_spectator] * self._shape[1] + places) * self._shape[2] + removals.first[
            is_spectator
        ]
        weights = np.where(removals.first[is_spectator] % orbitals.size < orbitals.virtual.start, 0.5, 1.0)
        self._to_spectators = csr_array(
            (removals.signs[is_spectator] * weights, (cells, removals.sources[is_spectator])),
            shape=(int(np.prod(self._shape)), self._count),
        )
        self._moves = list(self._internal_moves(removals.internal)) if len(cells) else []

    def times(self, vector: Floats) -> Floats:
        """This share of (H - ``core_energy``) c."""
        d = np.asarray(self._to_spectators @ vector).reshape(self._shape)  # [P, c, r]
        y = np.zeros_like(d)
        for move in self._moves:
            moved = d[move.before, :, move.r] * move.signs[:, None, None]
            y[move.after, :, move.p] += np.tensordot(moved, move.repulsion, (2, 1))
        result = self._to_spectators.T @ y.ravel()
        for sector in self._sectors:
            result += sector.times(vector)
        return np.asarray(result)

    def _pair_sectors(self, removals: PairRemovals) -> Iterator[_Sector]:
        orbitals, size = self._orbitals, self._orbitals.size
        first, second = removals.first, removals.second
        kinds = 8 * (first // size + second // size) + (
            orbitals.irreps[first % size] ^ orbitals.irreps[second % size]
        )
        is_ordered = first < second
        for kind in np.unique(kinds):
            entries = np.flatnonzero(is_ordered & (kinds == kind))
            pairs, pair_of = np.unique(first[entries] * 2 * size + second[entries], return_inverse=True)
            rests, rest_of = np.unique(removals.rests[entries], return_inverse=True)
            r, s = np.divmod(pairs, 2 * size)
            own = np.arange(self._share, len(pairs), self._shares)
            repulsion = np.empty((len(own), len(pairs)))
            for rows in map(as_slice, slabs(range(len(own)), tuning.STREAM_BYTES // len(pairs))):
                repulsion[rows] = orbitals.antisymmetrised(r[own[rows], None], s[own[rows], None], r, s)
            is_virtual = np.minimum(r % size, s % size) >= orbitals.virtual.start
            internal = removals.internal[rests]
            yield _Sector(
                to_pairs=csr_array(
                    (removals.signs[entries], (rest_of * len(pairs) + pair_of, removals.sources[entries])),
                    shape=(len(rests) * len(pairs), self._count),
                ),
                own=own,
                repulsion=repulsion,
                own_virtual=own[is_virtual[own]],
                internal=orbitals.between_internal(internal),
            )

    def _internal_moves(self, internal: Words) -> Iterator[_Move]:
        """<P'|a+_j a_k|P> is not zero where P' without j is P without k."""
        orbitals, size = self._orbitals, self._orbitals.size
        spin_orbitals = [orbital + size * spin for spin in (0, 1) for orbital in orbitals.active]
        detached = [detach(internal, each % size, each >= size) for each in spin_orbitals]
        _, numbers = number_determinants(np.vstack([rest for _, rest, _ in detached]))
        holes = np.split(numbers, np.cumsum([len(rows) for rows, _, _ in detached])[:-1])
        of_spin = [range(orbitals.active.start + size * spin, size + size * spin) for spin in (0, 1)]

        choices = list(product(range(len(spin_orbitals)), repeat=2))
        for created, removed in choices[self._share :: self._shares]:
            _, in_after, in_before = np.intersect1d(holes[created], holes[removed], True, return_indices=True)
            if not len(in_after):
                continue
            j, k = np.array(spin_orbitals[created]), np.array(spin_orbitals[removed])
            (after, _, after_signs), (before, _, before_signs) = detached[created], detached[removed]
            for r_spin, p_spin in product((0, 1), repeat=2):
                if p_spin + j // size == r_spin + k // size:
                    p, r = of_spin[p_spin], of_spin[r_spin]
                    yield _Move(
                        before=before[in_before],
                        after=after[in_after],
                        signs=before_signs[in_before] * after_signs[in_after],
                        r=as_slice(r),
                        p=as_slice(p),
                        repulsion=orbitals.antisymmetrised(np.array(p)[:, None], j, np.array(r), k),
                    )


def _places_within_irreps(orbitals: CorrelatedOrbitals) -> Ints:
    """For each virtual orbital, how many of its irrep come before it."""
    places = np.zeros(orbitals.size, np.int64)
    for irrep in range(8):
        alike = orbitals.virtual.start + np.flatnonzero(orbitals.irreps[as_slice(orbitals.virtual)] == irrep)
        places[alike] = np.arange(len(alike))
    return places
