"""IEEE binary128, which NumPy lacks: a sign, 15 bits of exponent and 112 of fraction.

A number is held as two uint64, the more significant one first.
"""

import numpy as np

from cdenprop_mpi.arrays import Floats, Words

_BIAS = 16383


def from_binary128(words: Words) -> Floats:
    """The nearest binary64 of each row of ``words`` [n, 2]. NaN and what is too large become infinite."""
    high, low = words.T
    exponent = (high >> 48 & 0x7FFF).astype(np.int32) - _BIAS
    # The leading 64 bits. The last one also says whether any bit follows, which settles ties in the rounding.
    significand = 1 << 63 | high << 16 >> 1 | low >> 49 | (low << 15 != 0)
    with np.errstate(over="ignore", under="ignore"):
        size = np.ldexp(significand.astype(np.float64), exponent - 63)
    return np.asarray(np.where(high >> 63, -size, size))


def to_binary128(values: Floats) -> Words:
    """Finite ``values`` [n], exactly, as words [n, 2]."""
    significand, exponent = np.frexp(np.abs(values))
    fraction = np.ldexp(significand, 53).astype(np.uint64) & (1 << 52) - 1
    biased = np.where(values == 0, 0, exponent - 1 + _BIAS).astype(np.uint64)
    sign = np.signbit(values).astype(np.uint64)
    return np.stack([sign << 63 | biased << 48 | fraction >> 4, fraction << 60], axis=1)
