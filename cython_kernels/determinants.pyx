"""Numbering of determinants. A determinant is a row of 2 nword uint64: alpha words, then beta words."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t


cdef extern from "intrinsics.h" nogil:
    uint64_t scramble(uint64_t)


cdef inline int64_t find_slot(
    const int64_t* slots, int64_t size, const uint64_t* stored, int64_t nword,
    const uint64_t* alpha, const uint64_t* beta,
) noexcept nogil:
    """The slot that holds this determinant, or the empty one where it belongs. ``size`` is a power of 2."""
    cdef uint64_t key = 0, differ
    cdef int64_t word, slot
    cdef const uint64_t* other
    for word in range(nword):
        key = scramble(key + alpha[word]) + beta[word]
    slot = scramble(key) & (size - 1)
    while slots[slot] >= 0:
        other = stored + 2 * nword * slots[slot]
        differ = 0
        for word in range(nword):
            differ |= (other[word] ^ alpha[word]) | (other[nword + word] ^ beta[word])
        if differ == 0:
            break
        slot = (slot + 1) & (size - 1)
    return slot


def hash_slots(const uint64_t[:, ::1] stored):
    """The hash table of distinct determinants. It is a plain array, so that ranks can share it."""
    cdef int64_t number, nword = stored.shape[1] // 2, size = 4 << int(stored.shape[0]).bit_length()
    cdef int64_t[::1] slots = np.full(size, -1, np.int64)
    for number in range(stored.shape[0]):
        slots[
            find_slot(&slots[0], size, &stored[0, 0], nword, &stored[number, 0], &stored[number, nword])
        ] = number
    return np.asarray(slots)


def look_up(const uint64_t[:, ::1] stored, const int64_t[::1] slots, const uint64_t[:, ::1] wanted):
    """The row of each ``wanted`` determinant in ``stored``, or -1. ``slots`` is from ``hash_slots``."""
    cdef int64_t row, nword = stored.shape[1] // 2, size = slots.shape[0]
    cdef int64_t[::1] numbers = np.full(wanted.shape[0], -1, np.int64)
    if stored.shape[0]:
        for row in range(wanted.shape[0]):
            numbers[row] = slots[
                find_slot(&slots[0], size, &stored[0, 0], nword, &wanted[row, 0], &wanted[row, nword])
            ]
    return np.asarray(numbers)


cdef class DeterminantTable:
    """A hash set that numbers determinants in the order in which they first appear."""

    cdef uint64_t[:, ::1] stored
    cdef int64_t[::1] slots  # open addressing: a determinant's number, or -1
    cdef int64_t count, nword

    def __init__(self, int64_t nword):
        self.nword = nword
        self.count = 0
        self.stored = np.empty((256, 2 * nword), np.uint64)
        self.slots = np.full(1024, -1, np.int64)

    @property
    def determinants(self):
        return np.asarray(self.stored)[: self.count].copy()

    cdef inline int64_t slot_of(self, const uint64_t* alpha, const uint64_t* beta) noexcept nogil:
        return find_slot(&self.slots[0], self.slots.shape[0], &self.stored[0, 0], self.nword, alpha, beta)

    cdef grow(self):
        cdef int64_t number
        stored = np.empty((4 * self.count, 2 * self.nword), np.uint64)
        stored[: self.count] = self.stored
        self.stored = stored
        self.slots = np.full(16 * self.count, -1, np.int64)
        for number in range(self.count):
            self.slots[self.slot_of(&self.stored[number, 0], &self.stored[number, self.nword])] = number

    def add(self, const uint64_t[:, :] alpha, const uint64_t[:, :] beta, int64_t[::1] numbers):
        """Fill ``numbers`` [n] for the determinants (alpha, beta) [n, nword], adding the new ones."""
        cdef int64_t term, slot, word
        for term in range(alpha.shape[0]):
            slot = self.slot_of(&alpha[term, 0], &beta[term, 0])
            if self.slots[slot] >= 0:
                numbers[term] = self.slots[slot]
                continue
            for word in range(self.nword):
                self.stored[self.count, word] = alpha[term, word]
                self.stored[self.count, self.nword + word] = beta[term, word]
            numbers[term] = self.slots[slot] = self.count
            self.count += 1
            if self.count == self.stored.shape[0]:
                self.grow()
