"""Making sure that all ranks of ``comm`` have called one function with the same arguments."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from hashlib import sha256
from numbers import Number
from pathlib import Path

import numpy as np

from cdenprop_mpi.model.identity import fingerprint
from cdenprop_mpi.model.problem import Problem
from cdenprop_mpi.model.validation import validated
from cdenprop_mpi.parallel.agreement import require_agreement
from cdenprop_mpi.parallel.team import Team

# The arguments in which a string is the name of a file, which two working folders would make two files.
_FILES = ("problem", "model", "path", "output", "deck", "folder", "hdf5")

_CURE = (
    "All ranks of 'comm' share one piece of work. For independent work on each, leave 'comm' out or split it "
    "(the command line has CDENPROP_SERIAL=1 for that)"
)


def require_same_call(team: Team, function: str, arguments: Mapping[str, object]) -> None:
    """Collective."""
    if team.comm is None:
        return
    given = {"function": function}
    for name, value in arguments.items():
        if name == "molecule" and value is None:
            continue  # only rank 0 needs to have run PySCF
        given[name] = _described(Path(value) if name in _FILES and isinstance(value, str) else value)
    team.sync()
    require_agreement(team.comm, given, _CURE)


def _described(value: object) -> str:
    """Text that is equal in two processes if the value is."""
    if isinstance(value, os.PathLike):
        return str(Path(value).resolve())
    if isinstance(value, Problem):
        return f"Problem {fingerprint(validated(value))[:16]}"
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"array {value.shape} {sha256(value.tobytes()).hexdigest()[:16]}"
    if value is None or isinstance(value, str | Number | np.generic):
        return str(value)
    if dataclasses.is_dataclass(value):
        return _described({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    if isinstance(value, Mapping):
        return _described({f"{key}={_described(item)}" for key, item in value.items()})
    if isinstance(value, AbstractSet):
        return f"({', '.join(sorted(map(_described, value)))})"
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_described, value))}]"
    if hasattr(value, "mol") and hasattr(value.mol, "atom_coords"):  # a PySCF solver
        return f"{type(value).__name__} with nuclei at {value.mol.atom_coords().round(6).tolist()}"
    return type(value).__name__
