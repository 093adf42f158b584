/* Loaded before ScaLAPACK, this sends its products to the BLAS that we use. See pdgemm.py. */
#include <stddef.h>

typedef void *P;
void (*our_dgemm)(P, P, P, P, P, P, P, P, P, P, P, P, P, size_t, size_t);
long calls;
int panel_width;

void dgemm_(P ta, P tb, P m, P n, P k, P alpha, P a, P lda, P b, P ldb, P beta, P c, P ldc)
{
    calls++;
    our_dgemm(ta, tb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc, 1, 1);
}

/* The columns that PDGEMM gives BLAS at a time. The reference library's 32 starve it; vendors raise that. */
int pilaenv_(P context, P precision) { return panel_width; }
