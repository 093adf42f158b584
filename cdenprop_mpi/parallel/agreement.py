"""Refusing ranks that were given different work, as in a task farm: they would leave one result of many."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from cdenprop_mpi.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_LONGEST_QUOTE = 300


def require_agreement(comm: "Intracomm", given: Mapping[str, str], cure: str) -> None:
    """Collective. Raise on all ranks if one has another value than rank 0 for something that both have."""
    first: Mapping[str, str] = comm.bcast(given)
    differing = [name for name, value in given.items() if first.get(name, value) != value]
    dissent = comm.allgather(bool(differing))
    if not any(dissent):
        return
    rank, cause = dissent.index(True), None
    if comm.rank == rank:
        name = differing[0]
        cause = f"rank 0 has the {name} {_quoted(first[name])}, but rank {rank} has {_quoted(given[name])}"
    raise InputError(f"{comm.bcast(cause, rank)}. {cure}")


def _quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= _LONGEST_QUOTE else f"'{text[:_LONGEST_QUOTE]}...'"
