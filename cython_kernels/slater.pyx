"""Slater's rules for one-electron operators, over connected pairs of determinants only.

    <I| a+_p a_q |J> = sum over K of <K| a_p |I> <K| a_q |J>

so I and J are connected exactly when taking one electron from each leaves the same K, a *hole*. The
kets are sorted once by the hashes of their holes, and each bra then meets only its partners.
"""

import numpy as np

from libc.stdint cimport int64_t, uint64_t


cdef extern from "intrinsics.h" nogil:
    int lowest_bit(uint64_t)
    void prefetch(const void*)
    uint64_t scramble(uint64_t)


# An entry of the index packs, from the top: the ket's number, 7 more bits of the hash, the emptied
# spin-orbital (16 bits), and the parity of the electrons before it.
cdef enum:
    KET_SHIFT = 24
    TAG_SHIFT = 17
    TAG_MASK = 0x7f
    BIT_MASK = 0xffff

cdef struct Hole:
    uint64_t key  # hash of what is left
    int64_t bit  # the emptied spin-orbital
    int64_t parity

cdef struct Link:  # <bra| a+_p a_q |ket> = sign
    int64_t ket
    int64_t p
    int64_t q
    double sign


cdef double[2] SIGNS = [1.0, -1.0]


cdef inline uint64_t bit_in(int64_t word, int64_t bit) noexcept nogil:
    """One word of the determinant that has this spin-orbital alone."""
    return <uint64_t> (bit >> 6 == word) << (bit & 63)


cdef inline int64_t find_holes(
    const uint64_t* determinant, const uint64_t* frozen, int64_t width, const uint64_t* keys, Hole* holes
) noexcept nogil:
    """List the holes of a determinant. Its hash is the XOR of the keys of its spin-orbitals."""
    cdef int64_t word, bit, hole, count = 0, before = 0
    cdef uint64_t left, whole = 0
    for word in range(width):
        left = determinant[word]
        while left:
            bit = lowest_bit(left)
            left &= left - 1
            if not (frozen[word] >> bit) & 1:
                bit += 64 * word
                holes[count] = Hole(keys[bit], bit, before & 1)
                whole ^= keys[bit]
                count += 1
            before += 1
    for hole in range(count):
        holes[hole].key ^= whole
    return count


cdef spin_orbital_keys(int64_t width):
    cdef int64_t bit
    cdef uint64_t[::1] keys = np.empty(64 * width, np.uint64)
    for bit in range(64 * width):
        keys[bit] = scramble(0x9e3779b97f4a7c15ULL * (bit + 1))
    return keys


def sort_holes(const uint64_t[:, ::1] kets, const uint64_t[::1] frozen):
    """Bucket the holes of determinants of one electron count by hash. Returns (starts, entries)."""
    cdef int64_t width = kets.shape[1], ket, hole, count, bucket
    cdef int64_t total = int(np.bitwise_count(np.asarray(kets[:1]) & ~np.asarray(frozen)).sum()) * len(kets)
    cdef int64_t buckets = 1 << max(int(total).bit_length() - 1, 0)
    cdef uint64_t[::1] keys = spin_orbital_keys(width)
    cdef uint64_t[::1] scratch = np.empty(3 * 64 * width, np.uint64)
    cdef Hole* holes = <Hole*> &scratch[0]
    cdef int64_t[::1] starts = np.zeros(buckets + 1, np.int64)
    cdef uint64_t[::1] entries = np.empty(total, np.uint64)
    with nogil:
        for ket in range(kets.shape[0]):
            count = find_holes(&kets[ket, 0], &frozen[0], width, &keys[0], holes)
            for hole in range(count):
                starts[holes[hole].key & (buckets - 1)] += 1
        for bucket in range(buckets):
            starts[bucket + 1] += starts[bucket]
        for ket in range(kets.shape[0] - 1, -1, -1):
            count = find_holes(&kets[ket, 0], &frozen[0], width, &keys[0], holes)
            for hole in range(count):
                bucket = holes[hole].key & (buckets - 1)
                starts[bucket] -= 1
                entries[starts[bucket]] = (
                    <uint64_t> ket << KET_SHIFT
                    | (holes[hole].key >> 57) << TAG_SHIFT
                    | <uint64_t> (holes[hole].bit << 1 | holes[hole].parity)
                )
    return np.asarray(starts), np.asarray(entries)


cdef int64_t fullest_bucket(const int64_t[::1] starts) noexcept:
    cdef int64_t bucket, most = 0
    for bucket in range(starts.shape[0] - 1):
        most = max(most, starts[bucket + 1] - starts[bucket])
    return most


cdef inline void add_outer_products(
    double sign, const double* left, const double* right,
    int64_t terms, int64_t rows, int64_t columns, double* out,
) noexcept nogil:
    """out[a, b] += sign * sum over k of left[k, a] right[k, b]. The innermost loop never has length 1."""
    cdef int64_t k, a, b
    cdef double factor, total = 0
    if columns > 1:
        for k in range(terms):
            for a in range(rows):
                factor = sign * left[k * rows + a]
                for b in range(columns):
                    out[a * columns + b] += factor * right[k * columns + b]
    elif rows > 1:
        for k in range(terms):
            factor = sign * right[k]
            for a in range(rows):
                out[a] += factor * left[k * rows + a]
    else:
        for k in range(terms):
            total += left[k] * right[k]
        out[0] += sign * total


cdef class HoleIndex:
    """Finds the kets that differ from a bra by one electron at most.

    ``frozen`` marks spin-orbitals that every bra and ket occupies; it must leave one electron out.
    """

    cdef const uint64_t[:, ::1] kets
    cdef const uint64_t[::1] frozen, entries, keys
    cdef const int64_t[::1] starts, frozen_orbitals
    cdef uint64_t[::1] candidates, hole_memory, link_memory
    cdef Hole* holes
    cdef Link* links
    cdef const uint64_t* first_entry
    cdef const uint64_t* first_ket
    cdef int64_t width, hole_count
    cdef int64_t row_length  # room for a row of the next result, learnt from those before

    def __init__(self, kets, frozen, starts, entries):
        self.kets, self.frozen, self.starts, self.entries = kets, frozen, starts, entries
        self.width = kets.shape[1]
        self.row_length = 24
        self.keys = spin_orbital_keys(self.width)
        bits = np.flatnonzero((frozen[:, None] >> np.arange(64, dtype=np.uint64)) & np.uint64(1))
        self.frozen_orbitals = bits % (32 * self.width)
        electrons = int(np.bitwise_count(kets[:1]).sum())
        self.first_entry = &self.entries[0] if len(entries) else NULL
        self.first_ket = &self.kets[0, 0] if len(kets) else NULL
        self.candidates = np.empty(2 * (electrons + 1) * (fullest_bucket(starts) + 1), np.uint64)
        self.hole_memory = np.empty(3 * 3 * 64 * self.width, np.uint64)
        self.link_memory = np.empty(4 * (electrons + 1) * 32 * self.width, np.uint64)
        self.holes = <Hole*> &self.hole_memory[0]
        self.links = <Link*> &self.link_memory[0]

    cdef inline void look_ahead(self, const uint64_t* bras, int64_t row, int64_t rows) noexcept nogil:
        """Hash a bra two turns early, and fetch the next one's buckets: they are not in the cache."""
        cdef int64_t h, mask = self.starts.shape[0] - 2, capacity = 64 * self.width
        cdef Hole* holes
        if row + 2 < rows:
            holes = self.holes + (row + 2) % 3 * capacity
            self.hole_count = find_holes(
                bras + (row + 2) * self.width, &self.frozen[0], self.width, &self.keys[0], holes
            )
            for h in range(self.hole_count):
                prefetch(&self.starts[holes[h].key & mask])
        if 0 <= row + 1 < rows:
            holes = self.holes + (row + 1) % 3 * capacity
            for h in range(self.hole_count):
                prefetch(self.first_entry + self.starts[holes[h].key & mask])

    cdef int64_t connect(self, const uint64_t* bras, int64_t row, int64_t rows) noexcept nogil:
        """Fill ``links`` for one bra and return their number. A ket equal to it has one an electron.

        Call it for each of the rows in turn. They all have the same number of electrons.
        """
        cdef const int64_t* starts = &self.starts[0]
        cdef const uint64_t* entries = self.first_entry
        cdef const uint64_t* bra = bras + row * self.width
        cdef const uint64_t* kets = self.first_ket
        cdef uint64_t* candidates = &self.candidates[0]  # pairs of an entry and the bra's spin-orbital
        cdef Hole* holes = self.holes + row % 3 * 64 * self.width
        cdef Link* links = self.links
        cdef int64_t width = self.width, mask = self.starts.shape[0] - 2, found = 0, count = 0, same = -1
        cdef int64_t h, bucket, position, ket, word, p, q, spin_offset
        cdef uint64_t entry, differ, tag

        for h in range(-2 if row == 0 else row, row + 1):
            self.look_ahead(bras, h, rows)
        for h in range(self.hole_count):
            tag, bucket = holes[h].key >> 57, holes[h].key & mask
            for position in range(starts[bucket], starts[bucket + 1]):
                entry = entries[position]
                prefetch(kets + (entry >> KET_SHIFT) * width)
                candidates[2 * found], candidates[2 * found + 1] = entry ^ holes[h].parity, holes[h].bit
                found += (entry >> TAG_SHIFT) & TAG_MASK == tag

        # Equal hashes only suggest a pair; the occupations decide.
        for position in range(found):
            entry, p = candidates[2 * position], candidates[2 * position + 1]
            ket, q = entry >> KET_SHIFT, (entry >> 1) & BIT_MASK
            differ = 0
            for word in range(width):
                differ |= bra[word] ^ kets[ket * width + word] ^ bit_in(word, p) ^ bit_in(word, q)
            if differ == 0:
                spin_offset = 32 * width * (p >= 32 * width)
                links[count] = Link(ket, p - spin_offset, q - spin_offset, SIGNS[entry & 1])
                count += 1
                same = ket if p == q else same

        if same >= 0:
            for h in range(self.frozen_orbitals.shape[0]):
                links[count] = Link(same, self.frozen_orbitals[h], self.frozen_orbitals[h], 1.0)
                count += 1
        return count

    def operator_rows(self, const uint64_t[:, ::1] bras, const double[:, :, ::1] mu):
        """<bra| sum mu[op, p, q] E_pq |ket> as (indptr, kets, values [nnz, nop]), a row for each bra."""
        cdef int64_t nop = mu.shape[0], used = 0, bra, link, count, op, diagonal, position
        cdef int64_t[::1] indptr = np.zeros(bras.shape[0] + 1, np.int64)
        cdef int64_t[::1] kets = np.empty(self.row_length * bras.shape[0], np.int64)
        cdef double[:, ::1] values = np.empty((kets.shape[0], nop))
        cdef Link found
        for bra in range(bras.shape[0]):
            count = self.connect(&bras[0, 0], bra, bras.shape[0])
            if used + count > kets.shape[0]:
                kets = np.resize(kets, 2 * (used + count))
                values = np.resize(values, (kets.shape[0], nop))
            diagonal = -1
            for link in range(count):
                found = self.links[link]
                if found.p == found.q and diagonal >= 0:
                    for op in range(nop):
                        values[diagonal, op] += mu[op, found.p, found.p]
                    continue
                position = used
                used += 1
                kets[position] = found.ket
                for op in range(nop):
                    values[position, op] = found.sign * mu[op, found.p, found.q]
                if found.p == found.q:
                    diagonal = position
            indptr[bra + 1] = used
        self.row_length = max(self.row_length, 3 * used // (2 * bras.shape[0] + 1))
        return np.asarray(indptr), np.asarray(kets)[:used], np.asarray(values)[:used]

    def add_densities(
        self,
        const uint64_t[:, ::1] bras,
        const double[:, :, ::1] left,
        const double[:, :, ::1] right,
        double[:, :, :, ::1] densities,
    ):
        """densities[p, q, a, b] += sum over I, J, k of left[I, k, a] <I|E_pq|J> right[J, k, b]."""
        cdef int64_t bra, link
        cdef Link found
        if left.shape[1] == 0 or left.shape[2] == 0 or right.shape[2] == 0:
            return
        with nogil:
            for bra in range(bras.shape[0]):
                for link in range(self.connect(&bras[0, 0], bra, bras.shape[0])):
                    found = self.links[link]
                    add_outer_products(
                        found.sign, &left[bra, 0, 0], &right[found.ket, 0, 0],
                        left.shape[1], left.shape[2], right.shape[2], &densities[found.p, found.q, 0, 0],
                    )
