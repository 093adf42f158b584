"""The Slater-Condon rules for the Hamiltonian. It is diagonalised whole, so all pairs are tried."""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint64_t


cdef extern from "intrinsics.h" nogil:
    int lowest_bit(uint64_t)
    int bit_parity(uint64_t)


cdef inline int list_bits(
    const uint64_t* words, const uint64_t* without, int64_t width, int64_t* bits, int most
) noexcept nogil:
    """The bits of ``words`` that ``without`` lacks, ascending. Gives up, with most + 1, beyond ``most``."""
    cdef int count = 0
    cdef int64_t word
    cdef uint64_t left
    for word in range(width):
        left = words[word] & ~without[word]
        while left:
            if count == most:
                return most + 1
            bits[count] = 64 * word + lowest_bit(left)
            left &= left - 1
            count += 1
    return count


cdef inline int parity_before(const uint64_t* words, int64_t bit) noexcept nogil:
    cdef int64_t word
    cdef uint64_t before = words[bit >> 6] & ((1ULL << (bit & 63)) - 1)
    for word in range(bit >> 6):
        before ^= words[word]
    return bit_parity(before)


cdef struct Integrals:
    # As BoundLayout in inner/packing.py describes them, or a dense array if ``numbers`` is NULL
    const double* values
    int64_t orbitals
    const int64_t* numbers
    const int64_t* offsets
    const int64_t* stops
    const int64_t* irrep_stops


cdef inline double integral(const Integrals* eri, int64_t p, int64_t q, int64_t r, int64_t s) noexcept nogil:
    """(pq|rs), or NaN if it was left out."""
    cdef int64_t n = eri.orbitals, low, high
    if eri.numbers == NULL:
        return eri.values[((p * n + q) * n + r) * n + s]
    low = min(eri.numbers[p * n + q], eri.numbers[r * n + s])
    high = max(eri.numbers[p * n + q], eri.numbers[r * n + s])
    if high < eri.stops[low]:
        return eri.values[eri.offsets[low] + high]
    return NAN if high < eri.irrep_stops[low] else 0


cdef inline int64_t spatial(int64_t bit, int64_t half) noexcept nogil:
    return bit if bit < half else bit - half


cdef inline double antisymmetrised(
    const Integrals* eri, int64_t half, int64_t p, int64_t q, int64_t r, int64_t s
) noexcept nogil:
    """(pq|rs) - (ps|rq) over spin-orbitals, of which the first ``half`` are alpha."""
    cdef double value = 0
    if (p < half) == (q < half) and (r < half) == (s < half):
        value += integral(eri, spatial(p, half), spatial(q, half), spatial(r, half), spatial(s, half))
    if (p < half) == (s < half) and (r < half) == (q < half):
        value -= integral(eri, spatial(p, half), spatial(s, half), spatial(r, half), spatial(q, half))
    return value


cdef class PackedIntegrals:
    """(pq|rs) from ``values`` and the tables of their ``BoundLayout``."""

    cdef Integrals eri
    cdef object arrays  # keeps the pointers valid

    def __init__(
        self,
        const double[::1] values,
        const int64_t[:, ::1] numbers,
        const int64_t[::1] offsets,
        const int64_t[::1] stops,
        const int64_t[::1] irrep_stops,
    ):
        self.arrays = (values, numbers, offsets, stops, irrep_stops)
        if numbers.shape[0]:
            self.eri = Integrals(
                NULL, numbers.shape[0], &numbers[0, 0], &offsets[0], &stops[0], &irrep_stops[0]
            )
        if values.shape[0]:
            self.eri.values = &values[0]

    def look_up(
        self, const int64_t[:] p, const int64_t[:] q, const int64_t[:] r, const int64_t[:] s, double[:] out
    ):
        cdef int64_t k
        cdef uint64_t n = self.eri.orbitals
        for k in range(out.shape[0]):
            if <uint64_t>p[k] >= n or <uint64_t>q[k] >= n or <uint64_t>r[k] >= n or <uint64_t>s[k] >= n:
                raise IndexError(f"({p[k]} {q[k]}|{r[k]} {s[k]}) is not among {n} bound orbitals")
            out[k] = integral(&self.eri, p[k], q[k], r[k], s[k])

    def hamiltonian(self, bras, kets, h):
        """As the function of that name."""
        return slater_condon(bras, kets, h, &self.eri)


def hamiltonian(bras, kets, h, const double[:, :, :, ::1] eri):
    """<bra|H|ket> between determinants of one electron count and M, with eri[p, q, r, s] = (pq|rs)."""
    cdef Integrals dense = Integrals(NULL, eri.shape[0], NULL, NULL, NULL, NULL)
    if eri.shape[0]:
        dense.values = &eri[0, 0, 0, 0]
    return slater_condon(bras, kets, h, &dense)


cdef slater_condon(
    const uint64_t[:, ::1] bras, const uint64_t[:, ::1] kets, const double[:, ::1] h, const Integrals* eri
):
    cdef int64_t width = bras.shape[1], half = 32 * width, bra, ket, i, j, k
    cdef double[:, ::1] out = np.zeros((bras.shape[0], kets.shape[0]))
    cdef uint64_t[::1] nothing = np.zeros(width, np.uint64)
    cdef int64_t[::1] occupied = np.empty(64 * width, np.int64)
    cdef int64_t created[2]
    cdef int64_t removed[2]
    cdef int electrons, degree, parity
    cdef double value
    with nogil:
        for bra in range(bras.shape[0]):
            electrons = list_bits(&bras[bra, 0], &nothing[0], width, &occupied[0], 64 * width)
            for ket in range(kets.shape[0]):
                degree = list_bits(&bras[bra, 0], &kets[ket, 0], width, created, 2)
                if degree > 2:
                    continue
                list_bits(&kets[ket, 0], &bras[bra, 0], width, removed, 2)
                value, parity = 0, 0
                for k in range(degree):
                    parity ^= parity_before(&bras[bra, 0], created[k])
                    parity ^= parity_before(&kets[ket, 0], removed[k])
                if degree == 2:
                    value = antisymmetrised(eri, half, created[0], removed[0], created[1], removed[1])
                elif degree == 1:
                    value = h[spatial(created[0], half), spatial(removed[0], half)]
                    for k in range(electrons):
                        i = occupied[k]
                        if i != created[0]:  # its own term is zero, but its integrals may be left out
                            value += antisymmetrised(eri, half, created[0], removed[0], i, i)
                else:
                    for k in range(electrons):
                        i = occupied[k]
                        value += h[spatial(i, half), spatial(i, half)]
                        for j in range(k):
                            value += antisymmetrised(eri, half, i, i, occupied[j], occupied[j])
                out[bra, ket] = -value if parity else value
    return np.asarray(out)
