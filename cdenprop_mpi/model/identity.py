"""A digest that tells whether two runs had the same input."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping

import numpy as np

from cdenprop_mpi.model.problem import Problem


def fingerprint(problem: Problem) -> str:
    """SHA-256 of all that is in memory. An array left on disk counts by the ``stamp`` of its file."""
    digest = hashlib.sha256()
    for piece in _pieces(dataclasses.replace(problem, source="")):
        digest.update(piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes | memoryview]:
    if hasattr(value, "stamp"):
        yield str(value.stamp).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if field.name not in ("warnings", "shifts"):  # mere records, which earlier releases lack
                yield from _pieces(getattr(value, field.name))
    elif isinstance(value, Mapping):
        for name in sorted(value):
            yield repr(name).encode()
            yield from _pieces(value[name])
    else:
        yield repr(value).encode()
