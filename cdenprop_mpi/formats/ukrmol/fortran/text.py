"""Numbers as Fortran writes them."""

import re
from collections.abc import Iterable

import numpy as np

from cdenprop_mpi.arrays import Bytes, Floats
from cdenprop_mpi.kernels.text import format_reals

_LETTERLESS_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d+$)")


def parse_real(field: str) -> float:
    """A finite Fortran real, with D, E or no letter before its exponent. Raises ``ValueError``."""
    value = float(_LETTERLESS_EXPONENT.sub("e", field.strip()).replace("D", "e").replace("d", "e"))
    if not np.isfinite(value):
        raise ValueError(f"'{field.strip()}' is not finite")
    return value


def real_fields(values: Floats | Iterable[float], width: int, digits: int, letter: str = "D") -> Bytes:
    """Fortran's Dw.d or Ew.d of each value, as uint8 [n, width]."""
    array = np.ascontiguousarray(values, np.float64).reshape(-1)
    if not np.isfinite(array).all() or not 0 < digits <= min(width - 7, 17):
        raise ValueError(f"cannot write these numbers as {letter}{width}.{digits}")
    return format_reals(array, width, digits, ord(letter))


def real_field(value: float, width: int = 20, digits: int = 12, letter: str = "D") -> str:
    return real_fields([value], width, digits, letter).tobytes().decode()


def integer_field(value: int, width: int) -> str:
    """Fortran's Iw, with its asterisks for a number that does not fit."""
    text = f"{value:{width}d}"
    return text if len(text) == width else "*" * width
