"""Products of sparse matrices, which are given by rows as (indptr, columns, values)."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t


cdef extern from "intrinsics.h" nogil:
    void prefetch(const void*)
    void combine_rows(int64_t, const int64_t*, const double*, int64_t, const double*, int64_t, double*)
    void spread_row(int64_t, const int64_t*, const double*, const double*, int64_t, double*)

# Spin couplings that cancel leave a few units of rounding; this much of a row's largest is such a zero.
cdef double ROUNDING = 1e-15

ctypedef fused source_number:
    float
    double

ctypedef fused out_number:
    float
    double

cdef enum:
    AHEAD = 8  # rows of the right factor that are fetched early


def multiply(
    const int64_t[::1] indptr,
    const int64_t[::1] columns,
    const double[:] values,
    const double[:, ::1] dense,
    double[:, :] out,
):
    """out = sparse @ dense. The rows of ``out`` are contiguous, but need not be adjacent."""
    cdef int64_t row, start, column, width = dense.shape[1]
    cdef int64_t step = values.strides[0] // <int64_t> sizeof(double)
    if width == 0:
        return
    with nogil:
        for row in range(out.shape[0]):
            start = indptr[row]
            if indptr[row + 1] > start:
                combine_rows(
                    indptr[row + 1] - start, &columns[start], &values[start], step, &dense[0, 0], width,
                    &out[row, 0],
                )
            else:
                for column in range(width):
                    out[row, column] = 0


def add_transposed_product(
    const int64_t[::1] indptr,
    const int64_t[::1] columns,
    const double[::1] values,
    const double[:, ::1] dense,
    double[:, ::1] out,
):
    """out += sparse.T @ dense."""
    cdef int64_t row, start, width = dense.shape[1]
    if width == 0:
        return
    with nogil:
        for row in range(dense.shape[0]):
            start = indptr[row]
            if indptr[row + 1] > start:
                spread_row(
                    indptr[row + 1] - start, &columns[start], &values[start], &dense[row, 0], width,
                    &out[0, 0],
                )


cdef class RowAccumulator:
    """Multiplies sparse matrices a row at a time, in scratch rows that it keeps from call to call.

    One factor has CSF coefficients, values [nnz, 1] that are 1 at most; the other has values [nnz, nop].
    """

    cdef double[:, ::1] sums
    cdef int64_t[::1] touched
    cdef char[::1] seen
    cdef double[::1] largest
    cdef readonly int64_t work  # multiplications so far, for one operator

    def __init__(self, int64_t column_count, int64_t nop):
        self.sums = np.zeros((nop, column_count + 1))
        self.touched = np.empty(column_count + 1, np.int64)
        self.seen = np.zeros(column_count + 1, np.int8)
        self.largest = np.empty(nop)

    def product(self, left, right):
        """left @ right as (indptr, columns, values [nnz, nop])."""
        cdef const int64_t[::1] left_indptr = left[0], left_columns = left[1]
        cdef const int64_t[::1] right_indptr = right[0], right_columns = right[1]
        cdef const double[:, ::1] left_values = left[2], right_values = right[2]
        cdef int64_t rows = left_indptr.shape[0] - 1, nop = self.sums.shape[0]
        cdef int64_t entries = left_columns.shape[0], step = right_values.shape[1]
        cdef int64_t row, i, k, op, column, count, start, stop, used = 0, bound = 0
        cdef int64_t* touched = &self.touched[0]
        cdef char* seen = &self.seen[0]
        cdef const int64_t* first_column = &right_columns[0] if len(right_columns) else NULL
        cdef const double* first_value = &right_values[0, 0] if len(right_columns) else NULL
        cdef const double* factors
        cdef double* sums
        cdef double weight, size
        cdef bint kept

        for i in range(entries):
            bound += right_indptr[left_columns[i] + 1] - right_indptr[left_columns[i]]
        self.work += bound
        bound = min(bound, rows * self.sums.shape[1]) + 1  # pages that stay unused cost nothing
        cdef int64_t[::1] indptr = np.zeros(rows + 1, np.int64)
        cdef int64_t[::1] columns = np.empty(bound, np.int64)
        cdef double[:, ::1] values = np.empty((bound, nop))

        for row in range(rows):
            count = 0
            for op in range(nop):
                sums, size = &self.sums[op, 0], 0
                for i in range(left_indptr[row], left_indptr[row + 1]):
                    if i + AHEAD < entries:
                        start = right_indptr[left_columns[i + AHEAD]]
                        prefetch(first_column + start)
                        prefetch(first_value + step * start)
                    start, stop = right_indptr[left_columns[i]], right_indptr[left_columns[i] + 1]
                    weight = left_values[i, op if left_values.shape[1] > 1 else 0]
                    factors = first_value + (op if step > 1 else 0)
                    for k in range(start, stop):
                        column = touched[count] = first_column[k]
                        count += 1 - seen[column]
                        seen[column] = 1
                        sums[column] += weight * factors[k * step]
                for k in range(count):
                    size = max(size, fabs(sums[touched[k]]))
                self.largest[op] = size

            for k in range(count):
                column = columns[used] = touched[k]
                seen[column] = 0
                kept = False
                for op in range(nop):
                    values[used, op] = self.sums[op, column]
                    kept |= fabs(values[used, op]) > ROUNDING * self.largest[op]
                    self.sums[op, column] = 0
                used += kept
            indptr[row + 1] = used
        return np.asarray(indptr), np.asarray(columns)[:used], np.asarray(values)[:used]


def transpose_sparse(
    const int64_t[::1] indptr, const int64_t[::1] columns, const double[::1] values, int64_t column_count
):
    """The same matrix by columns."""
    cdef int64_t row, k, position
    cdef int64_t[::1] starts = np.zeros(column_count + 1, np.int64)
    cdef int64_t[::1] rows = np.empty(columns.shape[0], np.int64)
    cdef double[::1] moved = np.empty(columns.shape[0])
    with nogil:
        for k in range(columns.shape[0]):
            starts[columns[k]] += 1
        for k in range(column_count):
            starts[k + 1] += starts[k]
        for row in range(indptr.shape[0] - 2, -1, -1):
            for k in range(indptr[row + 1] - 1, indptr[row] - 1, -1):
                starts[columns[k]] -= 1
                position = starts[columns[k]]
                rows[position] = row
                moved[position] = values[k]
    return np.asarray(starts), np.asarray(rows), np.asarray(moved)


def renumber(const int64_t[::1] columns, int64_t column_count):
    """The distinct ``columns`` in order of appearance, and the position of each column among them."""
    cdef int64_t k, count = 0
    cdef int64_t[::1] successor = np.zeros(column_count, np.int64)  # position + 1: zeros cost nothing
    cdef int64_t[::1] distinct = np.empty(min(column_count, columns.shape[0]), np.int64)
    cdef int64_t[::1] positions = np.empty(columns.shape[0], np.int64)
    with nogil:
        for k in range(columns.shape[0]):
            if successor[columns[k]] == 0:
                distinct[count] = columns[k]
                count += 1
                successor[columns[k]] = count
            positions[k] = successor[columns[k]] - 1
    return np.asarray(distinct)[:count], np.asarray(positions)


def transpose(const source_number[:, :] source, out_number[:, :] out, double factor=1):
    """out = factor * source.T, in blocks that stay in the cache. Both have contiguous rows."""
    cdef int64_t rows = source.shape[0], columns = source.shape[1], top, left, row, column, bottom
    cdef out_number* target
    with nogil:
        for top in range(0, rows, 32):
            bottom = min(top + 32, rows)
            for left in range(0, columns, 64):
                for column in range(left, min(left + 64, columns)):
                    target = &out[column, 0]
                    for row in range(top, bottom):
                        target[row] = <out_number> (factor * source[row, column])
